//! Telling which of the org's records is which of the file's, and how they differ.

pub mod compare;
pub mod fields;
pub mod matcher;
pub mod pairing;
pub mod recognise;
