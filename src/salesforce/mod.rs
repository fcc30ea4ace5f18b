//! Everything that talks to Salesforce: signing in, HTTP, SOQL, describe, and the resources that write records.
//!
//! Start with [`Client`]. This module deals in sObjects and fields, and knows nothing of files or rows.

pub mod auth;
mod client;
mod composite_response;
pub mod describe;
mod error;
pub mod http;
mod id;
mod limits;
pub mod read;
mod shared_reads;
pub mod write;

pub use client::{Client, ClientOptions};
pub use error::{ApiError, OrgError, failure_of};
pub use id::Id;
pub use limits::{LONGEST_CALL, MAX_RECORDS};
