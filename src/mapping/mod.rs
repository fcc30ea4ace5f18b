//! Columns to typed field values.

mod bind;
mod column;
mod convention;
mod convert;
mod date;
pub mod draft;
mod file;
mod line_total;
mod number;
mod resolve;
mod rows;
mod schema;
mod target;
mod value;

use std::path::PathBuf;

use anyhow::Result;
use rayon::prelude::*;

pub use bind::Bound;
pub use file::Mapping;
pub use rows::{BAD, CONTRACT, Entity, Field, LINE, ORDER, Role, Rows, Source};
pub use schema::Schema;
pub use target::{Leaf, Target};

use crate::failure::Failure;
use crate::input;
use crate::problem::Diagnostics;

/// Reads the files, and finds each target's column in them.
pub fn read(paths: &[PathBuf], mapping: Mapping, diagnostics: &mut Diagnostics) -> Result<Bound> {
    let identities: Vec<PathBuf> =
        paths.iter().map(|path| path.canonicalize().unwrap_or_else(|_| path.clone())).collect();
    if let Some(twice) = (1..paths.len()).find(|&at| identities[..at].contains(&identities[at])) {
        let message = format!("{} is named twice, which would double each of its lines", paths[twice].display());
        return Err(Failure::new(message).into());
    }
    let is_column_name = |name: &str| mapping.knows_column(name);
    let options = mapping.input_options(&is_column_name);
    let tables = paths.par_iter().map(|path| input::read(path, &options)).collect::<Result<Vec<_>>>()?;
    Ok(Bound::new(tables, mapping, diagnostics))
}

#[cfg(test)]
pub mod tests;
