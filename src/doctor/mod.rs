//! `doctor`: whether an org and its user are set up for imports, whatever the file.

pub mod checks;
pub mod permissions;
pub mod probe;
