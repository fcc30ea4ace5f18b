//! The words that every stage shares. Nothing here reads a file or calls the org.

mod error_code;

pub use error_code::ErrorCode;
