//! Stage 1: the files are read, and each rule of the mapping has found its column.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::init::unsettled_money;
use crate::mapping::{self, Bound, MapFiles, Mapping};
use crate::model::Diagnostics;
use crate::support::failure::Failure;

/// The cells are still text. Their types depend on the org's fields, which the next stage knows.
pub struct Read {
    pub bound: Bound,
    pub diagnostics: Diagnostics,
}

/// The mapping at `path`. Without one, each header of a file is taken for a target.
pub fn load_mapping(path: Option<&Path>, files: &[PathBuf]) -> Result<Mapping> {
    let Some(path) = path else { return Ok(Mapping::default()) };
    // A map file is looked for beside the mapping, then beside each order file, then in the working folder.
    let beside = [path].into_iter().chain(files.iter().map(PathBuf::as_path)).filter_map(Path::parent);
    Mapping::load(path, MapFiles { folders: beside.chain([Path::new("")]).collect(), ..MapFiles::default() })
}

/// `names` is what messages call the files, if that is not their paths.
///
/// The outer error is a file that cannot be read. The inner one lists why none of the files' columns can be used.
pub fn read(files: &[PathBuf], mapping: Mapping, names: &[String]) -> Result<Result<Read, Vec<Failure>>> {
    let mut diagnostics = Diagnostics::default();
    diagnostics.notices.extend(mapping.map_files.iter().map(|(path, _)| format!("translating by {}", path.display())));
    diagnostics.warnings.extend(unsettled_money(&mapping.text));
    let bound = mapping::read(files, names, mapping, &mut diagnostics)?;
    for notice in diagnostics.notices.drain(..) {
        tracing::info!("{notice}");
    }
    if !bound.has_columns() && !diagnostics.fatal.is_empty() {
        return Ok(Err(diagnostics.fatal));
    }
    Ok(Ok(Read { bound, diagnostics }))
}
