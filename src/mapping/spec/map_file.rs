//! A rule's `map_file = { path = "buyers.csv", from = "id", to = "number" }`, which translates cells by another file.

use std::path::{Path, PathBuf};

use foldhash::HashMap;
use serde::Deserialize;

use super::column_names::{position_of, same_name};
use crate::input;
use crate::mapping::values::placeholders::{unprotected, without_apostrophe};
use crate::mapping::values::value_type::tidy;
use crate::salesforce::{Id, failure_of};
use crate::support::failure::Failure;
use crate::support::invisible::as_seen;
use crate::support::text::{did_you_mean, first_few};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MapFileSpec {
    path: PathBuf,
    from: String,
    to: String,
}

#[derive(Debug)]
pub struct MapFile {
    pub name: String,
    /// For each text under `from`, up to two different texts under `to`. A second one makes the text an error.
    pairs: HashMap<String, Vec<String>>,
}

/// Finds and loads the files that a mapping names.
#[derive(Default)]
pub struct MapFiles<'a> {
    /// A relative path is tried in each of these, in turn.
    pub folders: Vec<&'a Path>,
    /// When a killed run is reported, its archived copies are read instead. This gives the path of the nth copy.
    pub copies: Option<&'a dyn Fn(usize) -> PathBuf>,
    /// Each file that has been read, with its bytes.
    pub read: Vec<(PathBuf, Vec<u8>)>,
}

/// The form in which texts are compared: an Id has 18 characters, and `'0010` and `="0010"` are `0010`.
fn comparable(text: &str) -> String {
    let seen = as_seen(text);
    let bare = tidy(without_apostrophe(unprotected(&seen), true));
    bare.parse::<Id>().map_or_else(|_| bare.into_owned(), |id| id.to_string())
}

impl MapFile {
    pub fn get(&self, text: &str) -> &[String] {
        self.pairs.get(&comparable(text)).map_or(&[], Vec::as_slice)
    }
}

impl MapFiles<'_> {
    pub fn load(&mut self, spec: &MapFileSpec) -> Result<MapFile, Failure> {
        let found = match self.copies {
            Some(copy) => Some(copy(self.read.len())),
            None => self.folders.iter().map(|folder| folder.join(&spec.path)).find(|path| path.is_file()),
        };
        let path = found.ok_or_else(|| {
            Failure::new(format!("there is no map file {}", spec.path.display()))
                .hint("put it beside the mapping or the order files, or give its whole path")
        })?;
        let in_file =
            |failure: Failure| Failure { message: format!("{}: {}", path.display(), failure.message), ..failure };
        let bytes = input::load(&path).map_err(|error| in_file(failure_of(&error)))?;
        let pairs = read_pairs(bytes.clone(), spec).map_err(in_file)?;
        self.read.push((path, bytes));
        Ok(MapFile { name: spec.path.display().to_string(), pairs })
    }
}

fn read_pairs(bytes: Vec<u8>, spec: &MapFileSpec) -> Result<HashMap<String, Vec<String>>, Failure> {
    let is_column_name = |name: &str| same_name(name, &spec.from) || same_name(name, &spec.to);
    let table = input::parse(bytes, &input::Options::detecting(&is_column_name))?;
    let column = |name: &String| {
        let names: Vec<&str> = table.columns.iter().map(|column| column.name.as_str()).collect();
        position_of(&table, name).map(|position| &table.columns[position]).ok_or_else(|| {
            let missing = Failure::new(format!("it has no column \"{name}\""));
            missing.hint(format!("its columns are {}", first_few(&names, 12))).maybe_hint(did_you_mean(name, names))
        })
    };
    let from = column(&spec.from)?;
    let to = column(&spec.to)?;
    if let Some(broken) = table.broken.first() {
        return Err(Failure::new(format!("row {}: {}", table.numbers[broken.index], broken.why)));
    }
    let mut pairs: HashMap<String, Vec<String>> = HashMap::default();
    for index in 0..table.len() {
        let translations = pairs.entry(comparable(from.text(index))).or_default();
        let text = tidy(to.text(index));
        if translations.len() < 2 && !translations.iter().any(|known| *known == text) {
            translations.push(text.into_owned());
        }
    }
    Ok(pairs)
}
