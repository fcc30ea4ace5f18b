//! Columns to typed field values.

mod assign;
mod bind;
mod cancellation;
mod cells;
mod column;
mod convention;
mod convert;
mod copies;
mod damage;
mod date;
mod document;
pub mod draft;
mod evidence;
mod extra;
mod field;
mod file;
mod formula;
mod furniture;
pub mod line_total;
mod map_file;
mod names;
mod number;
mod overlap;
pub mod picklist;
mod purpose;
pub mod reading;
pub mod residue;
mod resolve;
pub mod rounding;
mod rows;
mod rule;
mod schema;
mod skip;
mod spellings;
mod supply;
mod survey;
mod suspicions;
mod swapped;
mod translation;
mod twin;
mod value;
mod worked;
mod wrong;

use std::path::PathBuf;

use anyhow::{Context, Result};
use rayon::prelude::*;

pub use bind::Bound;
pub use cancellation::{is_plainly_cancelled, reads_as_cancellation};
pub use field::{Field, Role, Source, UNRESOLVED, is_literal, is_unresolved};
pub use file::{Mapping, Per, TableMap};
pub use map_file::MapFiles;
pub use number::whole_of_float;
pub use resolve::standard_entities;
pub use rows::{ForMissing, Rows};
pub use rule::PerOrder;
pub use schema::Schema;

use crate::input::{self, Table};
use crate::model::Diagnostics;
use crate::support::failure::Failure;

/// Reads the files, and finds each target's column in them.
pub fn read(paths: &[PathBuf], names: &[String], mapping: Mapping, diagnostics: &mut Diagnostics) -> Result<Bound> {
    let read = |(number, path): (usize, &PathBuf)| {
        let name = names.get(number).cloned().unwrap_or_else(|| path.display().to_string());
        let tables = input::open(path, number).and_then(|file| {
            let mut tables = assign::tables_of(file.bytes, &name, &mapping)?;
            tables.iter_mut().for_each(|(table, _)| table.source = file.source.clone());
            Ok(tables)
        });
        tables.with_context(|| format!("cannot read {name}"))
    };
    let files = paths.par_iter().enumerate().map(read).collect::<Result<Vec<_>>>()?;
    let with_rows: Vec<&Table> =
        files.iter().filter_map(|tables| tables.iter().map(|(table, _)| table).find(|table| table.len() > 0)).collect();
    for (position, table) in with_rows.iter().enumerate() {
        if let Some(same) = with_rows[..position].iter().find(|earlier| earlier.source.digest == table.source.digest) {
            let message = format!("{} is the same as {}, which would double each line", table.name, same.name);
            return Err(Failure::new(message).hint("name only one of them").into());
        }
    }
    Ok(Bound::new(files.into_iter().flatten().collect(), mapping, diagnostics))
}

#[cfg(test)]
pub mod tests;
