//! Finding rows that can be read, and still must not be taken as they stand.

pub mod column_use;
pub mod copies;
pub mod damaged_rows;
pub mod footers;
pub mod lost_values;
pub mod overlap;
pub mod rounding;
pub mod suspicions;
pub mod swapped_dates;
