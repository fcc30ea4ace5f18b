//! What the terminal shows.

pub mod console;
pub mod outcome;
pub mod progress;
pub mod summary;
