//! The stages from files to reports.

mod connection;

pub use connection::Connection;
