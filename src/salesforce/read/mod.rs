//! Reading records: SOQL queries, and the GET resources of Place Order.

pub mod children;
pub mod filter;
pub mod soql;
