//! Columns to typed field values.

pub mod bind;
pub mod checks;
pub mod convert;
pub mod formula;
pub mod rows;
pub mod schema;
pub mod spec;
pub mod values;

use std::path::PathBuf;

use anyhow::{Context, Result};
use rayon::prelude::*;

pub use bind::columns::Bound;
pub use rows::field::{Field, Role, Source, UNRESOLVED, is_literal, is_unresolved};
pub use rows::standard_entities;
pub use rows::{ForMissing, Rows};
pub use schema::Schema;
pub use spec::map_file::MapFiles;
pub use spec::mapping_file::Mapping;
pub use spec::rule::PerOrder;
pub use spec::table_map::{Per, TableMap};
pub use values::cancellation::{is_plainly_cancelled, reads_as_cancellation};
pub use values::number::whole_of_float;

use crate::input::{self, Table};
use crate::model::Diagnostics;
use crate::support::failure::Failure;

/// Reads the files, and finds each target's column in them.
pub fn read(paths: &[PathBuf], names: &[String], mapping: Mapping, diagnostics: &mut Diagnostics) -> Result<Bound> {
    let read = |(number, path): (usize, &PathBuf)| {
        let name = names.get(number).cloned().unwrap_or_else(|| path.display().to_string());
        let tables = input::open(path, number).and_then(|file| {
            let mut tables = bind::tables::tables_of(file.bytes, &name, &mapping)?;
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
