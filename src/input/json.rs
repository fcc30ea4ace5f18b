//! JSON and JSON Lines. Nested objects become dotted columns, and each element of the array of lines a row.

use std::collections::{HashMap, HashSet};

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{Cell, Column, Options, Table, limits};
use crate::support::failure::Failure;

/// A row that cannot be read has no cells, so its message keeps this much of its text.
const KEPT_CHARACTERS: usize = 2000;

pub fn is_json(text: &str) -> bool {
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), _) | (Some('['), Some('{' | '[' | ']' | '"') | None))
}

pub fn read(text: &str, options: &Options) -> Result<Table, Failure> {
    let mut rows = Flattener {
        options,
        table: Table::default(),
        positions: HashMap::new(),
        chosen: HashMap::new(),
        seen: HashSet::new(),
    };
    let lines = || text.split(['\r', '\n']).filter(|line| !line.trim().is_empty());
    let is_object = |line: &str| line.starts_with('{') && serde_json::from_str::<Members>(line).is_ok();
    match serde_json::from_str::<&RawValue>(text) {
        Ok(whole) => {
            for item in items(whole, options) {
                rows.add(item.get())?;
            }
        }
        Err(_) if text.trim_start().starts_with('{') && lines().take(3).any(is_object) => {
            for line in lines() {
                rows.add(line)?;
            }
        }
        Err(error) => return Err(Failure::new(format!("it is not valid JSON: {error}"))),
    }
    rows.table.layout.format = "json";
    rows.table.layout.evidence.insert("format", "it begins as JSON does".into());
    Ok(rows.table.finish())
}

/// The rows of a document: an array, an envelope around one, or a single row.
fn items<'a>(whole: &'a RawValue, options: &Options) -> Vec<&'a RawValue> {
    let Ok(Members(members)) = serde_json::from_str(whole.get()) else {
        return serde_json::from_str(whole.get()).unwrap_or_else(|_| vec![whole]);
    };
    let is_named =
        |name: &str| options.arrays.iter().flatten().any(|array| *array == format!("{}[]", name.to_lowercase()));
    let is_envelope = members.iter().all(|(name, _)| !(options.is_column_name)(name));
    let mut arrays = members
        .iter()
        .filter_map(|(name, value)| Some((name, serde_json::from_str::<Vec<&RawValue>>(value.get()).ok()?)));
    match (arrays.next(), arrays.next()) {
        (Some((name, items)), None) if is_envelope && (items.is_empty() || !is_named(name)) => items,
        _ => vec![whole],
    }
}

/// An object's members as written: in order, repeated names kept, and numbers still text.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Collect;
        impl<'de> Visitor<'de> for Collect {
            type Value = Members<'de>;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Members)
            }
        }
        deserializer.deserialize_map(Collect)
    }
}

struct Flattener<'a> {
    options: &'a Options<'a>,
    table: Table,
    /// Each column's position, by its name in lower case.
    positions: HashMap<String, usize>,
    /// Where no mapping says: the array of lines below each path, which is the first that was met.
    chosen: HashMap<String, String>,
    /// The objects so far that hold lines.
    seen: HashSet<blake3::Hash>,
}

/// An object's cells, and its array of lines with that array's path.
#[derive(Default)]
struct Flat<'a> {
    cells: Vec<(usize, Cell)>,
    lines: Option<(String, Vec<&'a RawValue>)>,
    fault: Option<String>,
}

impl Flattener<'_> {
    fn add(&mut self, item: &str) -> Result<(), Failure> {
        self.rows_of(item, "", &Flat::default(), 0)
    }

    /// Adds one row for the object, or one for each of its lines.
    fn rows_of(&mut self, object: &str, prefix: &str, outer: &Flat, depth: usize) -> Result<(), Failure> {
        let mut flat = Flat { cells: outer.cells.clone(), lines: None, fault: outer.fault.clone() };
        self.flatten(object, prefix, prefix, &mut flat, depth)?;
        match flat.lines.take() {
            Some((path, lines)) if !lines.is_empty() => {
                if !self.seen.insert(blake3::hash(object.as_bytes())) && self.table.warnings.is_empty() {
                    let row = self.table.len() + 1;
                    self.table.warnings.push(format!(
                        "the object of row {row} is there twice, and its lines are taken twice; do pages overlap?"
                    ));
                }
                lines.iter().try_for_each(|line| self.rows_of(line.get(), &format!("{path}."), &flat, depth + 1))
            }
            _ => self.push_row(flat, object),
        }
    }

    fn flatten<'j>(
        &mut self,
        object: &'j str,
        row_prefix: &str,
        prefix: &str,
        flat: &mut Flat<'j>,
        depth: usize,
    ) -> Result<(), Failure> {
        if depth >= limits::JSON_DEPTH {
            return Err(too_deep());
        }
        let members = serde_json::from_str::<Members>(object).unwrap_or_else(|error| {
            flat.fault = Some(format!(
                "this row is not a JSON object ({error}): {}",
                object.chars().take(KEPT_CHARACTERS).collect::<String>()
            ));
            Members(Vec::new())
        });
        for (name, value) in members.0 {
            let path = format!("{prefix}{}", name.trim());
            let raw = value.get();
            if raw.starts_with(['[', '{']) && self.holds_lines(&path, row_prefix, raw) {
                let lines = serde_json::from_str(raw).unwrap_or_else(|_| vec![value]);
                if let Some((other, _)) = flat.lines.replace((format!("{path}[]"), lines)) {
                    return Err(Failure::new(format!(
                        "`{other}` and `{path}[]` are two arrays of lines in one object"
                    ))
                    .hint("map the fields of one array only"));
                }
                continue;
            }
            match raw.as_bytes().first() {
                Some(b'{') => self.flatten(raw, row_prefix, &format!("{path}."), flat, depth + 1)?,
                Some(b'[') if depth + nesting(raw) > limits::JSON_DEPTH => return Err(too_deep()),
                Some(b'[') if raw[1..].trim_start().starts_with(']') => {}
                Some(b'n') => self.put(&path, "", false, flat)?,
                Some(b'"') => match serde_json::from_str::<String>(raw) {
                    Ok(text) => self.put(&path, &text, false, flat)?,
                    Err(error) => flat.fault = Some(format!("`{path}` is not valid text: {error}")),
                },
                first => self.put(&path, raw, matches!(first, Some(b'-' | b'0'..=b'9')), flat)?,
            }
        }
        Ok(())
    }

    fn holds_lines(&mut self, path: &str, row_prefix: &str, raw: &str) -> bool {
        let path = format!("{}[]", path.to_lowercase());
        match &self.options.arrays {
            Some(named) => named.contains(&path),
            None if raw.starts_with('[') && raw[1..].trim_start().starts_with('{') => {
                *self.chosen.entry(row_prefix.into()).or_insert_with(|| path.clone()) == path
            }
            None => false,
        }
    }

    fn put(&mut self, path: &str, text: &str, is_number: bool, flat: &mut Flat) -> Result<(), Failure> {
        if text.len() > limits::CELL_BYTES {
            return Err(limits::cell_too_large(self.table.len() as u32 + 1));
        }
        let columns = &mut self.table.columns;
        let position = *self.positions.entry(path.to_lowercase()).or_insert(columns.len());
        if position == columns.len() {
            limits::check_columns(position + 1)?;
            columns.push(Column { cells: vec![Cell::EMPTY; self.table.numbers.len()], ..Column::named(path) });
        }
        if flat.cells.iter().any(|&(other, _)| other == position) {
            flat.fault = Some(format!("this row has `{path}` twice"));
        } else {
            flat.cells.push((position, columns[position].cell_for(text, is_number)));
        }
        Ok(())
    }

    fn push_row(&mut self, flat: Flat, raw: &str) -> Result<(), Failure> {
        let index = self.table.len();
        self.table.columns.iter_mut().for_each(|column| column.cells.push(Cell::EMPTY));
        for &(position, cell) in &flat.cells {
            self.table.columns[position].cells[index] = cell;
        }
        if let Some(why) = flat.fault {
            let cells = flat.cells.iter().map(|&(position, _)| self.table.columns[position].text(index));
            let pieces = cells.chain(raw.split('"')).chain(raw.split([':', ',', '}']));
            let pieces: Vec<String> = pieces.take(limits::COLUMNS).map(Into::into).collect();
            self.table.mark_broken(index, why, pieces);
        }
        self.table.end_row(index as u32 + 1)
    }
}

/// How many arrays open one inside the other at the start of `raw`.
fn nesting(raw: &str) -> usize {
    raw.chars().filter(|c| !c.is_whitespace()).take_while(|&c| c == '[').count()
}

fn too_deep() -> Failure {
    Failure::new(format!("it is nested deeper than the limit of {} levels", limits::JSON_DEPTH))
}
