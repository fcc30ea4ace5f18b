//! Rows to contract and order trees, and the rules that need no org.

pub mod audit_fields;
mod build;
pub mod content;
mod forest;
pub mod keys;
pub mod rules;
pub mod statuses;

pub use build::group::build;
pub use content::fingerprint::Fingerprint;
pub use forest::{Forest, Rec};

#[cfg(test)]
pub mod tests;
