//! Reads CSV, with a comma, a semicolon, a tab or another character between its cells.
//!
//! One thread splits the text into batches of rows, while other threads store the batches in the columns of the table.

mod rows;

use std::ops::Range;
use std::sync::mpsc::{SyncSender, sync_channel};

use csv::StringRecord;
use rayon::prelude::*;

use self::rows::{Row, Rows, split_line};
use super::header::{self, Header, SampleRow};
use super::options::{Options, SET_IN_MAPPING};
use super::{Table, limits};
use crate::support::failure::Failure;
use crate::support::text::count;

const DELIMITERS: [u8; 4] = *b",;\t|";
const CELLS_PER_BATCH: usize = 1 << 17;
const BATCHES_WAITING: usize = 2;
/// The text is parsed in this many parts, and the memory of each part is freed once the part is parsed. So a large file
/// and its table are never both whole in memory.
const PARTS: usize = 5;

pub fn read(whole: String, options: &Options) -> Result<Table, Failure> {
    let (text, declared) = strip_sep_line(&whole);
    let delimiter = declared.unwrap_or_else(|| choose_delimiter(text, options));
    let header = header::find(&sample(text, delimiter, options), options)?;
    let mut table = header.empty_table();
    table.layout.format = "csv";
    table.layout.delimiter = Some(delimiter);
    table.layout.may_be_cut_off = !text.ends_with(['\n', '\r', '"']);
    let evidence = if declared.is_some() {
        "its `sep=` line".into()
    } else if options.delimiter == Some(delimiter) {
        SET_IN_MAPPING.into()
    } else {
        format!("it cuts the header into {}", count(header.names.len(), "name"))
    };
    table.layout.evidence.insert("delimiter", evidence);
    table.layout.evidence.insert("format", "it is text, and no JSON".into());
    if options.delimiter.is_some_and(|given| given != delimiter) {
        table.warnings.push(format!(
            "it is read with {:?} between its cells, not with the mapping's `delimiter`",
            char::from(delimiter)
        ));
    }

    let length = text.len();
    let lines = memchr::memchr_iter(b'\n', text.as_bytes()).count();
    table.reserve(lines.min(length / header.names.len().max(1)));
    std::thread::scope(|scope| {
        let (sender, batches) = sync_channel(BATCHES_WAITING);
        let parser = scope.spawn(|| parse(whole, length, delimiter, &header, sender));
        for batch in batches {
            batch.store(&mut table)?;
        }
        parser.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })?;

    // If most rows have an extra empty cell, the export ends each row with a delimiter. If only a few do, a stray
    // delimiter has pushed their values into the wrong columns.
    if table.padded.len() * 2 <= table.len() {
        let padded = std::mem::take(&mut table.padded);
        table.break_rows(padded, &format!("this row has more cells than the header's {}", header.cells));
    }
    Ok(table.finish())
}

/// Parses the last `unread` bytes of the text and sends their rows, until they end or the receiver stops listening.
fn parse(
    mut text: String,
    mut unread: usize,
    delimiter: u8,
    header: &Header,
    sender: SyncSender<Batch>,
) -> Result<(), Failure> {
    let part_bytes = unread.div_ceil(PARTS);
    let mut last_number = 0;
    loop {
        let mut rows = Rows::new(&text[text.len() - unread..], delimiter, header.names.len()).after(last_number);
        while unread - rows.rest().len() < part_bytes || rows.rest().is_empty() {
            let batch = Batch::read(&mut rows, header)?;
            if batch.numbers.is_empty() || sender.send(batch).is_err() {
                return Ok(());
            }
        }
        unread = rows.rest().len();
        last_number = rows.number;
        text.drain(..text.len() - unread);
        text.shrink_to_fit();
    }
}

/// A first line such as `sep=;` tells Excel the delimiter. Returns the text after that line, and the delimiter. Excel
/// does not show the line, so it is not counted as a row.
fn strip_sep_line(text: &str) -> (&str, Option<u8>) {
    let (first, rest) = split_line(text);
    match first.strip_prefix('"').and_then(|line| line.strip_suffix('"')).unwrap_or(first).as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter] => (rest, Some(*delimiter)),
        _ => (text, None),
    }
}

fn sample(text: &str, delimiter: u8, options: &Options) -> Vec<SampleRow> {
    let mut rows = Rows::new(text, delimiter, usize::MAX);
    let mut row = Row::default();
    let mut sample = Vec::new();
    while sample.len() < header::sample_size(options) && rows.read(&mut row) {
        let cells = row.cells.iter().take(limits::COLUMNS + 1).map(Into::into).collect();
        sample.push(SampleRow { number: row.number, cells });
    }
    sample
}

/// Chooses the delimiter that fits the first rows best. The mapping's `delimiter` wins, unless it finds no known column
/// name and the best delimiter does. That happens when a spreadsheet has saved the file with its own delimiter.
fn choose_delimiter(text: &str, options: &Options) -> u8 {
    let fit = |delimiter: u8| Fit::of(&sample(text, delimiter, options), options);
    let finds_names = |delimiter: u8| fit(delimiter).known_names > Some(0);
    if let Some(given) = options.delimiter
        && finds_names(given)
    {
        return given;
    }
    // `max_by_key` gives the last of equal delimiters, so the search goes backwards.
    let best = DELIMITERS.into_iter().rev().max_by_key(|&delimiter| fit(delimiter)).unwrap_or(b',');
    match options.delimiter {
        Some(given) if !finds_names(best) => given,
        _ => best,
    }
}

/// How well a delimiter splits the first rows. The fields are compared in their order, and more is better.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    /// The most known column names in one row. None if there are no rows.
    known_names: Option<usize>,
    /// How many rows have `usual_width` cells.
    rows_of_usual_width: usize,
    /// The most common number of cells, among rows with more than one.
    usual_width: usize,
}

impl Fit {
    fn of(rows: &[SampleRow], options: &Options) -> Self {
        let widths = || rows.iter().map(|row| row.cells.len()).filter(|&width| width > 1);
        let rows_of_width = |width| widths().filter(|&other| other == width).count();
        let usual_width = widths().max_by_key(|&width| (rows_of_width(width), width)).unwrap_or(0);
        let known_names = rows.iter().map(|row| row.known_names(options)).max();
        Self { known_names, rows_of_usual_width: rows_of_width(usual_width), usual_width }
    }
}

/// Rows that are parsed and not yet stored.
struct Batch {
    /// All cells, joined.
    text: String,
    /// `spans[column][row]` is where that cell is in `text`.
    spans: Vec<Vec<Range<usize>>>,
    numbers: Vec<u32>,
    /// What is special about some of the rows, each with the row's position in the batch.
    remarks: Vec<(usize, Remark)>,
}

enum Remark {
    FollowsAHeader,
    Broken {
        why: String,
        cells: StringRecord,
    },
    /// The row has more cells than the header, but the extra cells are empty.
    Padded,
}

impl Batch {
    fn read(rows: &mut Rows, header: &Header) -> Result<Self, Failure> {
        let most = CELLS_PER_BATCH.div_ceil(header.names.len().max(1));
        let mut batch = Self {
            text: String::with_capacity(CELLS_PER_BATCH * 16),
            spans: header.names.iter().map(|_| Vec::with_capacity(most)).collect(),
            numbers: Vec::with_capacity(most),
            remarks: Vec::new(),
        };
        let mut row = Row::default();
        let mut follows_a_header = false;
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
        let cells = &row.cells;
        let width = header.names.len();
        let start = self.text.len();
        self.text.push_str(cells.as_slice());
        for (position, spans) in self.spans.iter_mut().enumerate() {
            spans.push(cells.range(position).map_or(0..0, |cell| start + cell.start..start + cell.end));
        }
        let has_surplus = cells.len() > width && cells.iter().skip(width).any(|cell| !cell.trim().is_empty());
        // Surplus cells are appended to the last column, so that `errors.csv` loses nothing.
        if has_surplus && let Some(last) = self.spans.last_mut().and_then(|spans| spans.last_mut()) {
            let start = self.text.len();
            self.text += &cells.iter().skip(width - 1).collect::<Vec<_>>().join(&delimiter.to_string());
            *last = start..self.text.len();
        }
        let at = self.numbers.len();
        if row.bad_quote {
            let why = "a quote in this row is not closed where its cell ends";
            self.remarks.push((at, Remark::Broken { why: why.into(), cells: cells.clone() }));
        } else if cells.len() < width || has_surplus {
            let why = format!("this row has {}, and the header has {width}", count(cells.len(), "cell"));
            self.remarks.push((at, Remark::Broken { why, cells: cells.clone() }));
        } else if cells.len() > header.cells {
            self.remarks.push((at, Remark::Padded));
        }
        self.numbers.push(row.number);
    }

    fn store(self, table: &mut Table) -> Result<(), Failure> {
        table.columns.par_iter_mut().zip(self.spans).for_each(|(column, spans)| {
            let texts: Vec<&str> = spans.into_iter().map(|span| &self.text[span]).collect();
            column.push_texts(&texts);
        });
        let first = table.len();
        for (at, remark) in self.remarks {
            match remark {
                Remark::FollowsAHeader => table.sections.push(first + at),
                Remark::Broken { why, cells } => table.mark_broken(first + at, why, &cells),
                Remark::Padded => table.padded.push(first + at),
            }
        }
        self.numbers.iter().try_for_each(|&number| table.end_row(number))
    }
}
