//! Past imports: what is kept of each, and what can be done with one afterwards.

mod archive;
mod carry_out;
pub mod inputs;
pub mod manifest;
mod revert;
pub mod undo;
pub mod verify;

pub use archive::{Run, new_id};
