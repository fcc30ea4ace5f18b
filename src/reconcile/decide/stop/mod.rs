//! Why an order or a contract is left out. [`reason`] has the rules, and [`message`] only puts them into words.

mod differences;
pub mod message;
pub mod reason;
