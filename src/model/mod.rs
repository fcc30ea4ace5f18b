//! The words that every stage shares. Nothing here reads a file or calls the org.

mod creatable;
mod error_code;
mod value;

pub use creatable::{CreatableKind, CreateMissing};
pub use error_code::ErrorCode;
pub use value::{PendingId, Value};
