//! Rows to contract and order trees, and the rules that need no org.

pub mod audit_fields;
mod build;
pub mod content;
mod digests;
mod fingerprint;
mod forest;
pub mod keys;
pub mod rules;
pub mod statuses;

pub use build::grouping::build;
pub use fingerprint::Fingerprint;
pub use forest::{Forest, Rec};

#[cfg(test)]
pub mod tests;
