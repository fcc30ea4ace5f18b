//! Finding the files' orders and contracts in the org, and reading their records.

pub mod product_spelling;
pub mod snapshot;
