//! Columns to typed field values.

mod bind;
mod cells;
mod column;
mod convention;
mod convert;
mod damage;
mod date;
mod document;
pub mod draft;
mod entity;
mod evidence;
mod extra;
mod field;
mod file;
mod formula;
mod furniture;
pub mod line_total;
mod map_file;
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
mod suspicions;
mod swapped;
mod target;
mod translation;
mod value;
mod worked;

use std::path::PathBuf;

use anyhow::Result;
use rayon::prelude::*;

pub use bind::Bound;
pub use entity::{CONTRACT, Entity, EntityDef, LINE, ORDER};
pub use field::{Field, Role, Source, UNRESOLVED, Value, is_unresolved};
pub use file::{Mapping, Per};
pub use map_file::Shelf;
pub use number::whole_of_float;
pub use resolve::standard_entities;
pub use rows::Rows;
pub use rule::PerOrder;
pub use schema::Schema;
pub use target::{Leaf, Target};

use crate::input;
use crate::problem::Diagnostics;
use crate::support::failure::Failure;

/// Reads the files, and finds each target's column in them.
pub fn read(paths: &[PathBuf], names: &[String], mapping: Mapping, diagnostics: &mut Diagnostics) -> Result<Bound> {
    let is_column_name = mapping.tables[0].column_names();
    let options = mapping.tables[0].input_options(&is_column_name);
    let mut tables = paths.par_iter().map(|path| input::read(path, &options)).collect::<Result<Vec<_>>>()?;
    tables.iter_mut().zip(names).for_each(|(table, name)| table.name.clone_from(name));
    for (position, table) in tables.iter().enumerate().filter(|(_, table)| table.len() > 0) {
        if let Some(same) = tables[..position].iter().find(|earlier| earlier.digest == table.digest) {
            let message = format!("{} is the same as {}, which would double each line", table.name, same.name);
            return Err(Failure::new(message).hint("name only one of them").into());
        }
    }
    drop(is_column_name);
    Ok(Bound::new(tables.into_iter().map(|table| (table, 0)).collect(), mapping, diagnostics))
}

#[cfg(test)]
pub mod tests;
