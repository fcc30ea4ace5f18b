//! The words that every stage shares. Nothing here reads a file or calls the org.

mod creatable;
mod entity;
mod error_code;
mod problem;
mod status;
mod target;
mod value;

pub use creatable::{CreatableKind, CreateMissing};
pub use entity::{CONTRACT, Entity, EntityDef, LINE, ORDER};
pub use error_code::ErrorCode;
pub use problem::{Cause, Diagnostics, Problem, Row, Scope};
pub use status::Status;
pub use target::{Leaf, OBJECTS, Target};
pub use value::{PendingId, Value};
