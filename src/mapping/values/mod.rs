//! Reading one cell as a number, a date, an Id or a picklist value. Nothing here knows of mappings or rows.

pub mod bad_value;
pub mod cancellation;
pub mod convention;
pub mod date;
pub mod number;
pub mod picklist;
pub mod placeholders;
pub mod value_type;
