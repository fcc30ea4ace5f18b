//! What the files say of each record, in the form that the journal keeps and the org is compared with.

pub mod field_set;
pub mod file_view;
