//! Finding rows that can be read, and still must not be taken as they stand.

pub mod copies;
pub mod damage;
pub mod footers;
pub mod overlap;
pub mod purpose;
pub mod rounding;
pub mod suspicions;
pub mod swapped_dates;
