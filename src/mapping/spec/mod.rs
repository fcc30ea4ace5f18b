//! What a mapping file says, and reading it.

pub mod column_names;
pub mod map_file;
pub mod mapping_file;
pub mod parse;
pub mod rule;
