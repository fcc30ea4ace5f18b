//! Records as the org holds them, and the queries that read them.

pub mod dependants;
pub mod product_spelling;
pub mod record;
pub mod snapshot;
