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
mod place_order;
mod reads;
mod send;
mod slow_fields;
pub mod soql;
mod usage;
mod waiting_reads;
pub mod write;

pub use client::{Client, ClientOptions};
pub use error::{ApiError, OrgError, failure_of};
pub use id::Id;

/// The longest that Salesforce works on a call.
pub const LONGEST_CALL: std::time::Duration = std::time::Duration::from_secs(600);
/// The most records that one Place Order request may hold.
pub const MAX_RECORDS: usize = 2000;

/// Of one Composite call.
pub const MAX_SUBREQUESTS: usize = 25;

/// Queries count as collections do.
pub const MAX_COLLECTIONS: usize = 5;
