//! CSV and its relatives.

mod rows;

use std::ops::Range;
use std::sync::mpsc::sync_channel;

use csv::StringRecord;
use rayon::prelude::*;

use self::rows::{Row, Rows, split_line};
use super::header::{self, Header, Sampled};
use super::options::{Options, SET_IN_MAPPING};
use super::{Table, limits};
use crate::support::failure::Failure;
use crate::support::text::count;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// One thread parses batches of so many cells, and others store their columns.
const BATCH_CELLS: usize = 1 << 17;
const BATCHES_WAITING: usize = 2;
/// A text is read in so many legs, and after each gives back the memory of what is read.
const LEGS: usize = 5;

pub fn read(whole: String, options: &Options) -> Result<Table, Failure> {
    let (text, declared) = strip_sep_line(&whole);
    let delimiter = declared.unwrap_or_else(|| choose_delimiter(text, options));
    let header = header::find(&sample(text, delimiter, options), options)?;
    let mut table = header.empty_table();
    (table.layout.format, table.layout.delimiter) = ("csv", Some(delimiter));
    let evidence = match (declared, options.delimiter) {
        (Some(_), _) => "its `sep=` line".into(),
        (_, Some(given)) if given == delimiter => SET_IN_MAPPING.into(),
        _ => format!("it cuts the header into {}", count(header.names.len(), "name")),
    };
    table.layout.evidence.extend([("delimiter", evidence), ("format", "it is text, and no JSON".into())]);
    if options.delimiter.is_some_and(|given| given != delimiter) {
        table.warnings.push(format!(
            "it is read with {:?} between its cells, not with the mapping's `delimiter`",
            char::from(delimiter)
        ));
    }

    table.layout.ends_openly = !text.ends_with(['\n', '\r', '"']);

    let (length, lines) = (text.len(), memchr::memchr_iter(b'\n', text.as_bytes()).count());
    table.reserve(lines.min(length / header.names.len().max(1)));
    std::thread::scope(|scope| {
        let ((parsed, to_store), header) = (sync_channel(BATCHES_WAITING), &header);
        let parser = scope.spawn(move || parse(whole, length, delimiter, header, |batch| parsed.send(batch).is_ok()));
        to_store.into_iter().try_for_each(|batch: Batch| batch.store(&mut table))?;
        parser.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })?;
    let padded = std::mem::take(&mut table.padded);
    // A few rows with one empty cell too many have had their values pushed along by a stray delimiter.
    if padded.len() * 2 <= table.len() {
        table.break_rows(padded, &format!("this row has more cells than the header's {}", header.cells));
    } else {
        table.padded = padded;
    }
    Ok(table.finish())
}

/// The table is the last `unread` bytes of the text. `take` says whether it wants another batch.
fn parse(
    mut text: String,
    mut unread: usize,
    delimiter: u8,
    header: &Header,
    take: impl Fn(Batch) -> bool,
) -> Result<(), Failure> {
    let (leg, mut number) = (unread.div_ceil(LEGS), 0);
    loop {
        let mut rows = Rows::new(&text[text.len() - unread..], delimiter, header.names.len()).after(number);
        while unread - rows.rest().len() < leg || rows.rest().is_empty() {
            let batch = Batch::read(&mut rows, header)?;
            if batch.numbers.is_empty() || !take(batch) {
                return Ok(());
            }
        }
        (unread, number) = (rows.rest().len(), rows.number);
        text.drain(..text.len() - unread);
        text.shrink_to_fit();
    }
}

/// Excel does not show a `sep=` line, so it is not counted as a row.
fn strip_sep_line(text: &str) -> (&str, Option<u8>) {
    let (first, rest) = split_line(text);
    match first.strip_prefix('"').and_then(|line| line.strip_suffix('"')).unwrap_or(first).as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter] => (rest, Some(*delimiter)),
        _ => (text, None),
    }
}

fn sample(text: &str, delimiter: u8, options: &Options) -> Vec<Sampled> {
    let mut rows = Rows::new(text, delimiter, usize::MAX);
    let mut row = Row::default();
    let cells = |row: &Row| row.cells.iter().take(limits::COLUMNS + 1).map(Into::into).collect();
    let wanted = header::SEARCHED_ROWS + options.header_row.unwrap_or(0) as usize;
    std::iter::from_fn(|| rows.read(&mut row).then(|| (row.number, cells(&row)))).take(wanted).collect()
}

/// The delimiter that gives the most known names, or else the most rows of one width. One that the user
/// has given stands unless only another gives any name: a spreadsheet saves with its own.
fn choose_delimiter(text: &str, options: &Options) -> u8 {
    let score = |&delimiter: &u8| {
        let rows = sample(text, delimiter, options);
        let known = rows.iter().map(|(_, cells)| header::known_names(cells, options)).max();
        let alike = |width| rows.iter().filter(|(_, cells)| cells.len() == width).count();
        (
            known,
            rows.iter()
                .map(|(_, cells)| cells.len())
                .filter(|&width| width > 1)
                .map(|width| (alike(width), width))
                .max(),
        )
    };
    let finds_names = |delimiter: &u8| score(delimiter).0 > Some(0);
    let detected = || DELIMITERS.into_iter().rev().max_by_key(score).unwrap_or(b',');
    match options.delimiter {
        Some(given) if finds_names(&given) => given,
        Some(given) => Some(detected()).filter(finds_names).unwrap_or(given),
        None => detected(),
    }
}

/// Rows that are parsed and not yet stored.
struct Batch {
    /// All cells, joined.
    text: String,
    /// By column and row: where the cell is in `text`.
    spans: Vec<Vec<Range<usize>>>,
    numbers: Vec<u32>,
    /// By its place in the batch, each row of which the table must know more than its cells.
    remarks: Vec<(usize, Remark)>,
}

enum Remark {
    FollowsAHeader,
    Broken(String, StringRecord),
    /// It is too long by empty cells only.
    Padded,
}

impl Batch {
    fn read(rows: &mut Rows, header: &Header) -> Result<Self, Failure> {
        let most = BATCH_CELLS.div_ceil(header.names.len().max(1));
        let mut batch = Self {
            text: String::with_capacity(BATCH_CELLS * 16),
            spans: header.names.iter().map(|_| Vec::with_capacity(most)).collect(),
            numbers: Vec::with_capacity(most),
            remarks: Vec::new(),
        };
        let (mut row, mut follows_a_header) = (Row::default(), false);
        while batch.numbers.len() < most && rows.read(&mut row) {
            if row.cells.as_slice().len() > limits::CELL_BYTES
                && row.cells.iter().any(|cell| cell.len() > limits::CELL_BYTES)
            {
                return Err(limits::cell_too_large(row.number));
            }
            limits::check_columns(row.cells.len())?;
            if row.number <= header.number {
                continue;
            }
            if header.is_repeated_by(row.cells.iter()) {
                follows_a_header = true;
            } else if header.is_shuffled_by(row.cells.iter()) {
                return Err(Header::shuffled_at(row.number));
            } else {
                if std::mem::take(&mut follows_a_header) {
                    batch.remarks.push((batch.numbers.len(), Remark::FollowsAHeader));
                }
                batch.push(&row, header, char::from(rows.delimiter));
            }
        }
        Ok(batch)
    }

    fn push(&mut self, row: &Row, header: &Header, delimiter: char) {
        let (cells, width, start) = (&row.cells, header.names.len(), self.text.len());
        self.text.push_str(cells.as_slice());
        for (position, spans) in self.spans.iter_mut().enumerate() {
            spans.push(cells.range(position).map_or(0..0, |cell| start + cell.start..start + cell.end));
        }
        let has_surplus = cells.len() > width && cells.iter().skip(width).any(|cell| !cell.trim().is_empty());
        // The last column takes what has no column, so that `errors.csv` loses nothing.
        if let Some(last) = self.spans.last_mut().and_then(|spans| spans.last_mut()).filter(|_| has_surplus) {
            let start = self.text.len();
            self.text += &Vec::from_iter(cells.iter().skip(width - 1)).join(&delimiter.to_string());
            *last = start..self.text.len();
        }
        let at = self.numbers.len();
        if row.bad_quote {
            let why = "a quote in this row is not closed where its cell ends";
            self.remarks.push((at, Remark::Broken(why.into(), cells.clone())));
        } else if cells.len() < width || has_surplus {
            let why = format!("this row has {}, and the header has {width}", count(cells.len(), "cell"));
            self.remarks.push((at, Remark::Broken(why, cells.clone())));
        } else if cells.len() > header.cells {
            self.remarks.push((at, Remark::Padded));
        }
        self.numbers.push(row.number);
    }

    fn store(self, table: &mut Table) -> Result<(), Failure> {
        table.columns.par_iter_mut().zip(self.spans).for_each(|(column, spans)| {
            column.push_texts(&Vec::from_iter(spans.into_iter().map(|span| &self.text[span])));
        });
        let first = table.len();
        for (at, remark) in self.remarks {
            match remark {
                Remark::FollowsAHeader => table.sections.push(first + at),
                Remark::Broken(why, cells) => table.mark_broken(first + at, why, &cells),
                Remark::Padded => table.padded.push(first + at),
            }
        }
        self.numbers.iter().try_for_each(|&number| table.end_row(number))
    }
}
