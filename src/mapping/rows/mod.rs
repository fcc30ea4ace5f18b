//! The result of the mapping: every row's typed values, one column for each field.

pub mod field;
pub mod reading;
pub mod table;
