//! The Salesforce side: sign-in, HTTP, the write resources, SOQL and describe. Knows nothing of rows.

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
mod reads;
mod send;
pub mod soql;
mod waiting_reads;
pub mod write;

pub use client::{Client, ClientOptions};
pub use error::{ApiError, OrgError, failure_of};
pub use id::Id;
pub use limits::{LONGEST_CALL, MAX_RECORDS};
