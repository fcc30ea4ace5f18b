//! Turns the rows of the files into trees of contracts, orders and lines, and checks them. Nothing here calls the org.
//!
//! [`build()`] groups the rows into a [`Forest`], which every later stage reads. `keys`, `statuses`, `rules` and
//! `audit_fields` hold what a record needs before the org will create it. `digests` and `content` describe the records
//! in the forms that the journal stores.

pub mod audit_fields;
mod build;
pub mod content;
mod digests;
mod fingerprint;
mod forest;
pub mod keys;
mod records;
pub mod rules;
pub mod statuses;

pub use build::build;
pub use fingerprint::Fingerprint;
pub use forest::Forest;
pub use records::Rec;

#[cfg(test)]
pub mod tests;
