//! Limits far above any real order file, so that a hostile or wrong file is refused before it fills the memory.

use std::io::{Read, Write};

use crate::support::failure::Failure;
use crate::support::text::thousands;

pub const FILE_BYTES: u64 = 2 << 30;
pub const CELL_BYTES: usize = 1 << 20;
pub const COLUMNS: usize = 2000;
pub const CELLS: usize = 400_000_000;
pub const JSON_DEPTH: usize = 32;
/// This limit and the next are for `.xls`, `.xlsb` and `.ods`, whose readers need far more memory than that of `.xlsx`.
const WORKBOOK_BYTES: usize = 64 << 20;
pub const WORKBOOK_CELLS: usize = 5_000_000;
/// A gzip file or a zipped workbook may unpack to this many times its size.
const UNPACKED_RATIO: u64 = 200;
/// Up to this many unpacked bytes, any ratio is allowed.
const ALWAYS_UNPACKED: u64 = 64 << 20;

pub fn check_file(size: u64) -> Result<(), Failure> {
    if size > FILE_BYTES {
        return Err(Failure::new("it is larger than the limit of 2 GiB").hint("split it between two orders"));
    }
    Ok(())
}

pub fn check_rarer_workbook(size: usize, format: &str) -> Result<(), Failure> {
    if size > WORKBOOK_BYTES {
        return Err(
            Failure::new(format!("it is larger than the limit of 64 MiB for {format}")).hint("save it as .xlsx or CSV")
        );
    }
    Ok(())
}

/// Subtracts `cells` from `room`, the number of cells that a workbook may still have. Fails if there are too many.
pub fn take_cells(room: &mut usize, cells: usize) -> Result<(), Failure> {
    *room = room.checked_sub(cells).ok_or_else(|| {
        Failure::new("it has more than the limit of 5 million cells for .xls, .xlsb and .ods")
            .hint("save it as .xlsx or CSV")
    })?;
    Ok(())
}

pub fn check_columns(columns: usize) -> Result<(), Failure> {
    if columns > COLUMNS {
        return Err(Failure::new(format!("it has more than the limit of {} columns", thousands(COLUMNS))));
    }
    Ok(())
}

pub fn cell_too_large(row: u32) -> Failure {
    Failure::new(format!("a cell of row {row} is larger than the limit of 1 MiB"))
}

/// The most bytes that an archive of `packed` bytes may unpack to.
pub fn unpacked_bytes(packed: usize) -> u64 {
    (packed as u64).saturating_mul(UNPACKED_RATIO).clamp(ALWAYS_UNPACKED, FILE_BYTES)
}

/// Copies the output of a decompressor, and subtracts its size from `room`. Fails as soon as the room is used up.
pub fn unpack(from: impl Read, to: &mut impl Write, room: &mut u64) -> Result<(), Failure> {
    let copied = std::io::copy(&mut from.take(*room + 1), to);
    let copied = copied.map_err(|error| Failure::new(format!("it is damaged or cut off: {error}")))?;
    *room = room.checked_sub(copied).ok_or_else(|| {
        Failure::new(format!("it unpacks to more than the limit of {UNPACKED_RATIO} times its size, or 2 GiB"))
            .hint("if it really is an order file, unpack it first or save it as CSV")
    })?;
    Ok(())
}
