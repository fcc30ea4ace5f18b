//! Turning the files' cells into typed values of Salesforce fields.
//!
//! This is how the cell `1.234,50` in the column `Preis` becomes an OrderItem's `UnitPrice`:
//! 1. [`spec`] parses the mapping, which has the rule `"OrderItem.UnitPrice" = "Preis"`.
//! 2. [`bind`] finds the column `Preis` in each file. That is all that [`read`] does, and it needs no org.
//! 3. [`Bound::convert`] goes on once the org's [`schema`] is known: `bind` finds that the target is a currency field.
//! 4. [`convert`] leaves out the rows to skip, works out the file's decimal mark, and applies each rule to each
//!    distinct cell. [`values`] parses the cell as `1234.5`, and [`formula`] computes a rule that has a formula.
//! 5. [`checks`] looks for footers, damaged rows, overlapping exports and suspicious values along the way.
//! 6. [`rows`] holds the result: a [`Field`] for each target, with a value for each row.
//!
//! Each folder imports only from those before it in this list: `formula`, `values`, `schema`, `spec`, `rows`, `bind`,
//! `checks`, `convert`.

pub mod bind;
pub mod checks;
pub mod convert;
pub mod formula;
pub mod rows;
pub mod schema;
pub mod spec;
pub mod values;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use rayon::prelude::*;

pub use rows::field::{Field, Role, Source, UNRESOLVED, is_literal, is_unresolved};
pub use rows::standard_entities;
pub use rows::{CreateRule, Rows};
pub use schema::Schema;
pub use spec::map_file::MapFiles;
pub use spec::mapping_file::Mapping;
pub use spec::rule::PerOrder;
pub use spec::table_map::{Per, TableMap};
pub use values::cancellation::{is_plainly_cancelled, reads_as_cancellation};
pub use values::number::whole_of_float;

use self::bind::columns::BoundTarget;
use self::bind::tables::Assigned;
use self::rows::bound_rule::BoundRule;
use crate::input::{self, Table};
use crate::model::{Diagnostics, Target};
use crate::support::failure::Failure;

/// Parses the files, and finds each rule's columns in them. `names` are what reports call the files, if not their
/// paths.
pub fn read(paths: &[PathBuf], names: &[String], mapping: Mapping, diagnostics: &mut Diagnostics) -> Result<Bound> {
    let read_file = |(number, path): (usize, &PathBuf)| {
        let name = names.get(number).cloned().unwrap_or_else(|| path.display().to_string());
        let tables = input::open(path, number).and_then(|file| {
            let mut tables = bind::tables::tables_of(file.bytes, &name, &mapping)?;
            for (table, _) in &mut tables {
                table.source = file.source.clone();
            }
            Ok(tables)
        });
        tables.with_context(|| format!("cannot read {name}"))
    };
    let files = paths.par_iter().enumerate().map(read_file).collect::<Result<Vec<_>>>()?;
    refuse_identical_files(&files)?;
    Ok(Bound::new(files.into_iter().flatten().collect(), mapping, diagnostics))
}

/// Files that have no rows may be identical.
fn refuse_identical_files(files: &[Vec<Assigned>]) -> Result<(), Failure> {
    let with_rows: Vec<&Table> =
        files.iter().filter_map(|tables| tables.iter().map(|(table, _)| table).find(|table| table.len() > 0)).collect();
    for (position, table) in with_rows.iter().enumerate() {
        if let Some(same) = with_rows[..position].iter().find(|earlier| earlier.source.digest == table.source.digest) {
            let message = format!("{} is the same as {}, which would double each line", table.name, same.name);
            return Err(Failure::new(message).hint("name only one of them"));
        }
    }
    Ok(())
}

/// The files, with each rule's columns found. Their cells are still text, since types need the schema.
pub struct Bound {
    pub tables: Vec<Table>,
    pub mapping: Arc<Mapping>,
    /// For each of `tables`, the position of its rules in [`Mapping::tables`].
    maps: Vec<usize>,
    targets: Vec<BoundTarget>,
}

impl Bound {
    pub fn new(tables: Vec<Assigned>, mapping: Mapping, diagnostics: &mut Diagnostics) -> Self {
        let (mut tables, maps): (Vec<Table>, Vec<usize>) = tables.into_iter().unzip();
        let mut files = Vec::new();
        for (table, &map) in tables.iter_mut().zip(&maps) {
            let map = &mapping.tables[map];
            table.nulls = map.format.null.clone().unwrap_or_default();
            files.push((&*table, map));
        }
        let targets = bind::columns::bind(&files, &mapping, diagnostics);
        Self { tables, mapping: mapping.into(), maps, targets }
    }

    pub fn targets(&self) -> Vec<Target> {
        self.targets.iter().map(|bound| bound.target.clone()).collect()
    }

    /// Whether any file has a column that some target uses. Without one, checking the rows would tell nothing.
    pub fn has_columns(&self) -> bool {
        self.targets.iter().flat_map(|bound| &bound.rules).flatten().any(BoundRule::is_of_the_file)
    }

    pub fn convert(self, schema: &Schema, diagnostics: &mut Diagnostics) -> Rows {
        convert::convert(Rows::new(self.tables, self.mapping, self.maps), &self.targets, schema, diagnostics)
    }
}

#[cfg(test)]
pub mod tests;
