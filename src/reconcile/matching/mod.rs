//! Telling which of the org's records is which of the file's, and how they differ.

pub mod comparison;
pub mod fields;
pub mod import_matcher;
pub mod matcher;
pub mod pairing;
