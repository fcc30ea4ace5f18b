//! Past imports: what is kept of each, and what can be done with one afterwards.

mod archive;
pub mod inputs;
pub mod manifest;
pub mod resolve;
pub mod undo;
pub mod verify;

pub use archive::{Run, new_id};
