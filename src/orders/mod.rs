//! Rows to contract and order trees, and the rules that need no org.

pub mod audit;
mod broken;
mod digests;
mod fingerprint;
mod forest;
mod group;
mod groups;
pub mod keys;
mod merge;

mod named;
mod plant;
pub mod rules;
pub mod shape;
pub mod statuses;
mod strays;
mod tables;
pub mod view;

pub use fingerprint::Fingerprint;
pub use forest::{Forest, Rec};
pub use group::build;
