//! Finding rows and values that can be read, but should not be imported as they stand, or not without a warning.
//!
//! `footers` and `damaged_rows` look at a file's text before any field is built. `swapped_dates` and `suspicions` look
//! at one column while it is read. The others look at the finished rows.

pub mod column_use;
pub mod copies;
pub mod damaged_rows;
pub mod footers;
pub mod lost_values;
pub mod overlap;
pub mod rounding;
pub mod suspicions;
pub mod swapped_dates;
