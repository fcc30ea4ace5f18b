//! What the columns of an export hold.

pub mod export;
pub mod headers;
pub mod required;
