//! `undo`: taking back what one run did, and nothing else.

mod delete;
pub mod plan;
mod updates;
