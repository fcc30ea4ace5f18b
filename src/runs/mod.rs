//! Past imports: what is kept of each in the state folder, and the commands that work on that.
//!
//! `archive` is a run's folder. It holds the run's reports, its `manifest` and, until the run ends, its `inputs`.
//! `verify`, `undo` and `resolve` are the commands of those names, without their printing, which is in `cli`.

mod archive;
pub mod inputs;
pub mod manifest;
pub mod resolve;
pub mod undo;
pub mod verify;

pub use archive::{Run, new_id};
