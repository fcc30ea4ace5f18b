//! Telling which of the org's records is which of the file's, and how they differ. Nothing here calls the org.
//!
//! A record of the file is named by its position in its unit, a `usize` that is usually called `at`. The root is at 0.

pub mod comparison;
pub mod fields;
mod import_matcher;
pub mod matcher;
pub mod pairing;
pub mod siblings;
