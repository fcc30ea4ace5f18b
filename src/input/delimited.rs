//! CSV and its relatives.

use std::ops::Range;
use std::sync::mpsc::sync_channel;

use csv::StringRecord;

use super::header::{self, Header, Sampled};
use super::{Options, Table, limits};
use crate::support::failure::Failure;
use crate::support::text::count;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// One thread parses batches of so many cells, and another stores them.
const BATCH_CELLS: usize = 1 << 14;
const BATCHES_WAITING: usize = 32;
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
        (_, Some(given)) if given == delimiter => super::SET.into(),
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
        let mut rows = Rows { number, ..Rows::new(&text[text.len() - unread..], delimiter, header.names.len()) };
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

fn split_line(text: &str) -> (&str, &str) {
    let (line, rest) = text.split_at(text.find(['\r', '\n']).unwrap_or(text.len()));
    (line, rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or_default())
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

#[derive(Default)]
struct Row {
    number: u32,
    cells: StringRecord,
    bad_quote: bool,
}

/// The rows that are not empty, numbered as a spreadsheet numbers them.
struct Rows<'a> {
    /// From where `reader` began.
    text: &'a str,
    reader: csv::Reader<&'a [u8]>,
    delimiter: u8,
    width: usize,
    number: u32,
}

impl<'a> Rows<'a> {
    fn new(text: &'a str, delimiter: u8, width: usize) -> Self {
        Self { text, reader: reader(text, delimiter), delimiter, width, number: 0 }
    }

    fn read(&mut self, row: &mut Row) -> bool {
        loop {
            let start = self.reader.position().byte() as usize;
            // The text is UTF-8 and in memory, and any row length is allowed, so only its end stops this.
            if !self.reader.read_record(&mut row.cells).unwrap_or(false) {
                return false;
            }
            let span = self.text.get(start..self.reader.position().byte() as usize).unwrap_or_default();
            let raw = span.trim_start_matches(['\r', '\n']);
            let raw_start = start + span.len() - raw.len();
            self.number += 1 + self.empty_lines(start..raw_start);
            row.number = self.number;
            row.bad_quote = false;
            if memchr::memchr(b'"', raw.as_bytes()).is_some() {
                self.check_quotes(raw.trim_end_matches(['\r', '\n']), raw_start, row);
            }
            if !row.cells.as_slice().trim_start().is_empty() {
                return true;
            }
        }
    }

    /// What follows the last row and its line end.
    fn rest(&self) -> &'a str {
        let (read, rest) = self.text.split_at_checked(self.reader.position().byte() as usize).unwrap_or_default();
        rest.strip_prefix('\n').filter(|_| read.ends_with('\r')).unwrap_or(rest)
    }

    /// The reader skips empty lines, and leaves the LF of a CRLF for the next row to skip.
    fn empty_lines(&self, skipped: Range<usize>) -> u32 {
        let bytes = self.text.as_bytes();
        skipped.filter(|&at| !(bytes[at] == b'\n' && at > 0 && bytes[at - 1] == b'\r')).count() as u32
    }

    /// The reader accepts any quoting, and lets a stray quote swallow the rows after it.
    /// Here such a row is cut back to its first line, and reading goes on from the second.
    fn check_quotes(&mut self, raw: &str, raw_start: usize, row: &mut Row) {
        let delimiter = char::from(self.delimiter);
        let is_multiline = raw.contains(['\r', '\n']);
        let lines_look_like_rows = || {
            let lines: Vec<&str> = raw.split(['\r', '\n']).filter(|line| !line.is_empty()).collect();
            let is_a_row =
                |line: &&str| line.split(delimiter).count() >= self.width && are_alike(lines[0], line, delimiter);
            self.width > 2 && lines.iter().all(is_a_row)
        };
        match quoting(raw.trim_start_matches('\u{feff}'), self.delimiter) {
            Quoting::Sound if !(is_multiline && lines_look_like_rows()) => {}
            Quoting::Padded(tidy) if !is_multiline => {
                row.bad_quote = !reader(&tidy, self.delimiter).read_record(&mut row.cells).unwrap_or(false);
            }
            _ => {
                let (line, rest) = split_line(&self.text[raw_start..]);
                row.cells = line.split(delimiter).collect();
                row.bad_quote = true;
                if is_multiline {
                    *self = Self { number: self.number, ..Self::new(rest, self.delimiter, self.width) };
                }
            }
        }
    }
}

/// Whether two lines have their numbers and their words in mostly the same places. Those of a paragraph do not.
fn are_alike(first: &str, other: &str, delimiter: char) -> bool {
    let kind = |cell: &str| cell.trim_matches([' ', '"']).chars().next().map(|c| c.is_alphabetic());
    let pairs = first.split(delimiter).zip(other.split(delimiter)).filter_map(|(a, b)| kind(a).zip(kind(b)));
    let (same, all) = pairs.fold((0, 0), |(same, all), (a, b)| (same + usize::from(a == b), all + 1));
    same * 3 >= all * 2
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes())
}

enum Quoting {
    Sound,
    /// Sound but for spaces around quoted cells, which this text is without.
    Padded(String),
    Broken,
}

fn quoting(raw: &str, delimiter: u8) -> Quoting {
    let bytes = raw.as_bytes();
    let skip_spaces =
        |from: usize| from + bytes[from..].iter().take_while(|&&byte| byte == b' ' && delimiter != b' ').count();
    let mut padding = Vec::new();
    let mut at = 0;
    while at < bytes.len() {
        let opening = skip_spaces(at);
        if bytes.get(opening) != Some(&b'"') {
            at = memchr::memchr(delimiter, &bytes[at..]).map_or(bytes.len(), |found| at + found + 1);
            continue;
        }
        let mut after = opening + 1;
        loop {
            let Some(found) = memchr::memchr(b'"', &bytes[after..]) else { return Quoting::Broken };
            after += found + 1;
            if bytes.get(after) != Some(&b'"') {
                break;
            }
            after += 1;
        }
        let end = skip_spaces(after);
        if bytes.get(end).is_some_and(|&next| next != delimiter) {
            return Quoting::Broken;
        }
        padding.extend([at..opening, after..end].into_iter().filter(|spaces| !spaces.is_empty()));
        at = end + 1;
    }
    if padding.is_empty() {
        return Quoting::Sound;
    }
    let mut tidy = String::new();
    let mut from = 0;
    for spaces in padding {
        tidy.push_str(&raw[from..spaces.start]);
        from = spaces.end;
    }
    Quoting::Padded(tidy + &raw[from..])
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
        for (column, spans) in table.columns.iter_mut().zip(self.spans) {
            column.push_texts(&Vec::from_iter(spans.into_iter().map(|span| &self.text[span])));
        }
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
