//! Everything that talks to Salesforce: signing in, HTTP, SOQL, describe, and the resources that write records.
//!
//! Start with [`Client`]. This module deals in sObjects and fields, and knows nothing of files or rows.

pub mod auth;
pub mod children;
mod client;
pub mod collections;
pub mod composite;
pub mod describe;
mod error;
pub mod filter;
pub mod graph;
pub mod http;
mod id;
mod limits;
mod place_order;
mod send;
mod shared_reads;
pub mod soql;
pub mod write;

pub use client::{Client, ClientOptions};
pub use error::{ApiError, OrgError, failure_of};
pub use id::Id;
pub use limits::{LONGEST_CALL, MAX_RECORDS};
