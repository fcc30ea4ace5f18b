//! Finding the files' orders and contracts in the org, and reading their records.

pub mod contracts;
pub mod prefetch;
pub mod product_spelling;
pub mod search;
pub mod snapshot;
