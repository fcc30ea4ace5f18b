//! JSON and JSON Lines. Nested objects become dotted columns, and each element of the array of lines a row.

mod envelope;
mod members;

use std::collections::{HashMap, HashSet};

use serde_json::value::RawValue;

use super::options::Options;
use super::{Cell, Column, Table, limits};
use crate::support::failure::Failure;
use crate::support::text::quoted;
use envelope::{ENVELOPE_DEPTH, sign_of_more, unwrapped};
use members::Members;

pub fn is_json(text: &str) -> bool {
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), _) | (Some('['), Some('{' | '[' | ']' | '"') | None))
}

pub fn read(text: &str, options: &Options) -> Result<Table, Failure> {
    let (table, positions, chosen, seen, unread, more) = Default::default();
    let mut rows = Flattener { options, table, positions, chosen, seen, unread, more };
    let lines = || text.split(['\r', '\n']).filter(|line| !line.trim().is_empty());
    let is_object = |line: &str| line.starts_with('{') && serde_json::from_str::<Members>(line).is_ok();
    // A script that fetches pages often writes them one after the other.
    match serde_json::Deserializer::from_str(text).into_iter().collect::<Result<Vec<&RawValue>, _>>() {
        Ok(documents) => {
            let is_alone = documents.len() == 1;
            documents.into_iter().try_for_each(|document| rows.add_all(document, is_alone, 0))?;
        }
        Err(_) if text.trim_start().starts_with('{') && lines().take(3).any(is_object) => {
            for line in lines() {
                match serde_json::from_str(line) {
                    Ok(document) => rows.add_all(document, false, 0)?,
                    Err(_) => rows.add(line)?,
                }
            }
        }
        Err(error) => return Err(Failure::new(format!("it is not valid JSON: {error}"))),
    }
    let warning = |sign| format!("its last page has {sign}, so rows are missing, perhaps of its last order");
    rows.table.warnings.extend(rows.more.map(warning));
    // So that `errors.csv` loses nothing of a row that has no cells.
    for (index, text) in rows.unread {
        if let Some(column) = rows.table.columns.last_mut() {
            let cell = column.cell_for(&text, false);
            column.set(index, cell);
        }
    }
    (rows.table.layout.format, rows.table.layout.ends_openly) = ("json", !text.trim_end().ends_with(['}', ']']));
    rows.table.layout.evidence.insert("format", "it begins as JSON does".into());
    Ok(rows.table.finish())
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
    /// The rows that are no objects, each with its text.
    unread: Vec<(usize, String)>,
    /// How the last envelope says that another page follows.
    more: Option<String>,
}

/// An object's cells, and its array of lines with that array's path.
#[derive(Default)]
struct FlatObject<'a> {
    cells: Vec<(usize, Cell)>,
    lines: Option<(String, Vec<&'a RawValue>)>,
    fault: Option<String>,
}

impl Flattener<'_> {
    /// A row, or an array or an envelope of rows or of pages of rows.
    fn add_all(&mut self, value: &RawValue, is_alone: bool, depth: usize) -> Result<(), Failure> {
        let array =
            if value.get().starts_with('[') { Some(value) } else { unwrapped(value, is_alone, self.options, 0) };
        let items = array
            .filter(|_| depth < ENVELOPE_DEPTH)
            .and_then(|array| serde_json::from_str::<Vec<&RawValue>>(array.get()).ok());
        // An array of anything else is a row without names, and broken.
        let Some(items) =
            items.filter(|items| depth == 0 || items.iter().all(|item| item.get().starts_with(['{', '['])))
        else {
            return self.add(value.get());
        };
        if value.get().starts_with('{') {
            self.more = sign_of_more(value);
        }
        self.table.sections.extend(Some(self.table.len()).filter(|&start| start > 0));
        items.into_iter().try_for_each(|item| self.add_all(item, false, depth + 1))
    }

    fn add(&mut self, item: &str) -> Result<(), Failure> {
        self.rows_of(item, "", &FlatObject::default(), 0)
    }

    /// Adds one row for the object, or one for each of its lines.
    fn rows_of(&mut self, object: &str, prefix: &str, outer: &FlatObject, depth: usize) -> Result<(), Failure> {
        let mut flat = FlatObject { cells: outer.cells.clone(), lines: None, fault: outer.fault.clone() };
        self.flatten(object, prefix, prefix, &mut flat, depth)?;
        match flat.lines.take() {
            Some((path, lines)) if !lines.is_empty() => {
                let (first, is_repeat) =
                    (self.table.len(), depth == 0 && !self.seen.insert(blake3::hash(object.as_bytes())));
                self.table.objects.extend(Some(first).filter(|&start| depth == 0 && start > 0));
                lines.iter().try_for_each(|line| self.rows_of(line.get(), &format!("{path}."), &flat, depth + 1))?;
                for index in (first..self.table.len()).filter(|_| is_repeat) {
                    self.table.skip(index, "an object above is just the same, with all its lines");
                }
                Ok(())
            }
            _ => self.push_row(flat, object),
        }
    }

    fn flatten<'j>(
        &mut self,
        object: &'j str,
        row_prefix: &str,
        prefix: &str,
        flat: &mut FlatObject<'j>,
        depth: usize,
    ) -> Result<(), Failure> {
        if depth >= limits::JSON_DEPTH {
            return Err(too_deep());
        }
        let members = serde_json::from_str::<Members>(object).unwrap_or_else(|error| {
            flat.fault = Some(format!("this row is not a JSON object ({error}): {}", quoted(object)));
            self.unread.push((self.table.len(), object.chars().take(limits::CELL_BYTES / 4).collect()));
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

    fn put(&mut self, path: &str, text: &str, is_number: bool, flat: &mut FlatObject) -> Result<(), Failure> {
        if text.len() > limits::CELL_BYTES {
            return Err(limits::cell_too_large(self.table.len() as u32 + 1));
        }
        let columns = &mut self.table.columns;
        let position = *self.positions.entry(path.to_lowercase()).or_insert(columns.len());
        if position == columns.len() {
            limits::check_columns(position + 1)?;
            columns.push(Column::blank(path, self.table.numbers.len()));
        }
        if flat.cells.iter().any(|&(other, _)| other == position) {
            flat.fault = Some(format!("this row has `{path}` twice"));
        } else {
            flat.cells.push((position, columns[position].cell_for(text, is_number)));
        }
        Ok(())
    }

    fn push_row(&mut self, flat: FlatObject, raw: &str) -> Result<(), Failure> {
        let index = self.table.len();
        self.table.columns.iter_mut().for_each(|column| column.push("", false));
        for &(position, cell) in &flat.cells {
            self.table.columns[position].set(index, cell);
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
