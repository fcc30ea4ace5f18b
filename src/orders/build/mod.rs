//! Grouping the rows into contracts, orders and lines.

mod broken;
pub mod group;
mod groups;
mod merge;
mod named;
mod plant;
mod strays;
mod tables;
