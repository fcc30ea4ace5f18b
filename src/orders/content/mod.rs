//! What the files say of each record, in the form that the journal keeps and that the org is compared with.
//!
//! Users' journals hold these types as JSON, so their serde names and shapes must not change.

pub mod field_set;
pub mod file_view;
