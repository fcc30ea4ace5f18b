//! Grouping the rows into contracts, orders and lines.

mod broken_rows;
pub mod grouping;
mod keyed_rows;
mod keyless_rows;
mod layout;
mod merge;
mod row_groups;
mod tables;
