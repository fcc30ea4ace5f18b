//! Records that a lookup has not found: listing them for `missing.csv`, and creating them for `--create-missing`.
//!
//! 1. During the preflight, each lookup that finds nothing notes a [`MissingRecord`] in the [`MissingRecords`]. If the
//!    record may be created, the row gets a pending Id in place of an error.
//! 2. After all other checks, [`Creator::plan`] chooses the records that an order which can go in still needs.
//! 3. [`Creator::create`] creates them before any order is sent, and the rows get their real Ids.
//!
//! The kinds of record that can be created are listed in `model/creatable.rs`.

mod creator;
mod list;
mod near_names;
mod record;

pub use creator::{Creator, planned_writes};
pub use list::MissingRecords;
pub use near_names::NAMES_COMPARED;
pub use record::{MissingRecord, Price, State};
