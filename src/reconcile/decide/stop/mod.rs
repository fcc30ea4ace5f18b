//! Why an order or a contract is left out, and what a person can do about it.

pub mod differences;
pub mod message;
