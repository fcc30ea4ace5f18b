//! Applying the rules to the files' cells.

pub mod cells;
pub mod code_fields;
pub mod column;
pub mod evidence;
pub mod extra_lines;
pub mod formula_cells;
pub mod line_total;
pub mod skip;
pub mod spellings;
pub mod steps;
pub mod survey;
pub mod translation;
