//! Rows to contract and order trees, and the rules that need no org.

pub mod audit;
mod fingerprint;
mod forest;
mod group;
pub mod keys;
pub mod rules;
pub mod shape;
pub mod statuses;
mod strays;
pub mod view;

pub use fingerprint::Fingerprint;
pub use forest::{Forest, Rec};
pub use group::build;
