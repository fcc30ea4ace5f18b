//! Reads JSON and JSON Lines, and flattens their objects into rows.
//!
//! `{"id": 7, "customer": {"name": "Ann"}, "lines": [{"sku": "A"}, {"sku": "B"}]}` gives two rows, one for each line,
//! with the columns `id`, `customer.name` and `lines[].sku`.

mod envelope;
mod members;

use std::collections::{HashMap, HashSet};

use serde_json::value::RawValue;

use super::options::Options;
use super::{Cell, Column, Table, limits};
use crate::support::failure::Failure;
use crate::support::text::quoted;
use envelope::{ENVELOPE_DEPTH, Position, sign_of_more};
use members::Members;

pub fn is_json(text: &str) -> bool {
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), _) | (Some('['), Some('{' | '[' | ']' | '"') | None))
}

pub fn read(text: &str, options: &Options) -> Result<Table, Failure> {
    let mut rows = Flattener::new(options);
    let lines = || text.split(['\r', '\n']).filter(|line| !line.trim().is_empty());
    let is_object = |line: &str| line.starts_with('{') && serde_json::from_str::<Members>(line).is_ok();
    // The file may hold several documents: JSON Lines does, and so does the output of a script that fetches pages.
    match serde_json::Deserializer::from_str(text).into_iter().collect::<Result<Vec<&RawValue>, _>>() {
        Ok(documents) => {
            let position = if documents.len() == 1 { Position::WholeFile } else { Position::AmongOthers };
            for document in documents {
                rows.add_all(document, position, 0)?;
            }
        }
        // JSON Lines with a damaged line. That line becomes a broken row, and the other lines are read.
        Err(_) if text.trim_start().starts_with('{') && lines().take(3).any(is_object) => {
            for line in lines() {
                match serde_json::from_str(line) {
                    Ok(document) => rows.add_all(document, Position::AmongOthers, 0)?,
                    Err(_) => rows.add(line)?,
                }
            }
        }
        Err(error) => return Err(Failure::new(format!("it is not valid JSON: {error}"))),
    }
    let mut table = rows.into_table();
    table.layout.format = "json";
    table.layout.may_be_cut_off = !text.trim_end().ends_with(['}', ']']);
    table.layout.evidence.insert("format", "it begins as JSON does".into());
    Ok(table)
}

/// Builds a table from JSON values. A column is added when its name first occurs.
struct Flattener<'a> {
    options: &'a Options<'a>,
    table: Table,
    /// Each column's position, by its name in lower case.
    positions: HashMap<String, usize>,
    /// If no mapping names the arrays of lines, the first array of objects is taken. This has its path, by the prefix
    /// of the row that it was found in.
    chosen_arrays: HashMap<String, String>,
    /// A digest of each object with lines so far, to recognise an order that is repeated exactly.
    seen: HashSet<blake3::Hash>,
    /// The index and the text of each row that is not a JSON object.
    unread: Vec<(usize, String)>,
    /// How the last envelope says that another page follows, if it does.
    sign_of_more: Option<String>,
}

/// What was found in an object, together with the cells of the objects that it is a line of.
#[derive(Default)]
struct FlatObject<'a> {
    /// Each cell with the position of its column.
    cells: Vec<(usize, Cell)>,
    lines: Option<Lines<'a>>,
    /// Why the object's rows are broken, if they are.
    fault: Option<String>,
}

/// An array whose elements each become a row.
struct Lines<'a> {
    /// Such as `details[]`.
    path: String,
    elements: Vec<&'a RawValue>,
}

impl<'a> Flattener<'a> {
    fn new(options: &'a Options<'a>) -> Self {
        Self {
            options,
            table: Table::default(),
            positions: HashMap::new(),
            chosen_arrays: HashMap::new(),
            seen: HashSet::new(),
            unread: Vec::new(),
            sign_of_more: None,
        }
    }

    fn into_table(mut self) -> Table {
        if let Some(sign) = self.sign_of_more {
            self.table
                .warnings
                .push(format!("its last page has {sign}, so rows are missing, perhaps of its last order"));
        }
        // A row that could not be read has no cells. Its text goes into the last column, so that `errors.csv` has it.
        if let Some(column) = self.table.columns.last_mut() {
            for (index, text) in self.unread {
                let cell = column.cell_for(&text, false);
                column.set(index, cell);
            }
        }
        self.table.finish()
    }

    /// Adds the rows of a value. The value is one row, or an array or an envelope that holds rows or pages of rows.
    fn add_all(&mut self, value: &RawValue, position: Position, depth: usize) -> Result<(), Failure> {
        let array = if value.get().starts_with('[') {
            Some(value)
        } else {
            envelope::rows_in(value, position, self.options, 0)
        };
        let items = array
            .filter(|_| depth < ENVELOPE_DEPTH)
            .and_then(|array| serde_json::from_str::<Vec<&RawValue>>(array.get()).ok());
        // An inner array of plain values, as in `[[1, 2], [3, 4]]`, is one row without column names, and so is broken.
        let Some(items) =
            items.filter(|items| depth == 0 || items.iter().all(|item| item.get().starts_with(['{', '['])))
        else {
            return self.add(value.get());
        };
        if value.get().starts_with('{') {
            self.sign_of_more = sign_of_more(value);
        }
        if self.table.len() > 0 {
            self.table.sections.push(self.table.len());
        }
        items.into_iter().try_for_each(|item| self.add_all(item, Position::AmongOthers, depth + 1))
    }

    fn add(&mut self, item: &str) -> Result<(), Failure> {
        self.rows_of(item, "", &FlatObject::default(), 0)
    }

    /// Adds one row for the object, or one for each of its lines.
    fn rows_of(&mut self, object: &str, prefix: &str, outer: &FlatObject, depth: usize) -> Result<(), Failure> {
        let mut flat = FlatObject { cells: outer.cells.clone(), lines: None, fault: outer.fault.clone() };
        self.flatten(object, prefix, prefix, &mut flat, depth)?;
        let Some(lines) = flat.lines.take().filter(|lines| !lines.elements.is_empty()) else {
            return self.push_row(flat, object);
        };
        let first = self.table.len();
        let is_repeat = depth == 0 && !self.seen.insert(blake3::hash(object.as_bytes()));
        if depth == 0 && first > 0 {
            self.table.objects.push(first);
        }
        let line_prefix = format!("{}.", lines.path);
        for line in lines.elements {
            self.rows_of(line.get(), &line_prefix, &flat, depth + 1)?;
        }
        if is_repeat {
            for index in first..self.table.len() {
                self.table.skip(index, "an object above is just the same, with all its lines");
            }
        }
        Ok(())
    }

    /// Puts an object's members into `flat`. `prefix` is the object's path, such as `lines[].product.`, and
    /// `row_prefix` is the path of the row that the object belongs to, such as `lines[].`.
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
                if let Some(other) = &flat.lines {
                    let message = format!("`{}` and `{path}[]` are two arrays of lines in one object", other.path);
                    return Err(Failure::new(message).hint("map the fields of one array only"));
                }
                // Some exports write an order's only line as an object, without an array around it.
                let elements = serde_json::from_str(raw).unwrap_or_else(|_| vec![value]);
                flat.lines = Some(Lines { path: format!("{path}[]"), elements });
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
                *self.chosen_arrays.entry(row_prefix.into()).or_insert_with(|| path.clone()) == path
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
        for column in &mut self.table.columns {
            column.push("", false);
        }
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
