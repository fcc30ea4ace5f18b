//! Splits CSV text into numbered rows.
//!
//! The csv crate does the splitting, but it accepts any quoting. After `1,"12 inch pipe,5` it would take the following
//! rows for the rest of one cell, and their orders would vanish. So the quotes of each row are checked here too.

use std::ops::Range;

use csv::StringRecord;

const BYTE_ORDER_MARK: char = '\u{feff}';

#[derive(Default)]
pub struct Row {
    pub number: u32,
    pub cells: StringRecord,
    /// A quote is not closed where its cell ends. `cells` is then the line split at every delimiter.
    pub bad_quote: bool,
}

/// The rows that are not empty, numbered as a spreadsheet numbers them.
pub struct Rows<'a> {
    text: &'a str,
    reader: csv::Reader<&'a [u8]>,

    pub delimiter: u8,
    /// The number of columns in the header.
    width: usize,
    /// The number of the last row that was read.
    pub number: u32,
}

enum Quoting {
    Sound,
    /// Sound except for spaces around quoted cells, as in `1, "a,b" ,2`. This is the row without those spaces.
    Padded(String),
    Broken,
}

impl<'a> Rows<'a> {
    /// Goes on counting rows after the number `before`, for text that is not the beginning of its file.
    pub fn after(self, before: u32) -> Self {
        Self { number: before, ..self }
    }

    pub fn new(text: &'a str, delimiter: u8, width: usize) -> Self {
        let text = text.trim_start_matches(BYTE_ORDER_MARK);
        let reader = reader(text, delimiter);
        Self { text, reader, delimiter, width, number: 0 }
    }

    /// Reads the next row that is not empty into `row`. Returns false at the end of the text.
    pub fn read(&mut self, row: &mut Row) -> bool {
        loop {
            let start = self.position();
            // The text is UTF-8 and in memory, and rows may have any length, so only the end of the text stops this.
            if !self.reader.read_record(&mut row.cells).unwrap_or(false) {
                return false;
            }
            let span = self.text.get(start..self.position()).unwrap_or_default();
            let has_quote = memchr::memchr(b'"', span.as_bytes()).is_some();
            let raw = span.trim_start_matches(['\r', '\n']);
            let raw_start = start + span.len() - raw.len();
            self.number += 1 + self.empty_lines(start..raw_start);
            row.number = self.number;
            row.bad_quote = false;
            if has_quote {
                self.check_quotes(raw.trim_end_matches(['\r', '\n']), raw_start, row);
            }
            if !row.cells.as_slice().trim_start().is_empty() {
                return true;
            }
        }
    }

    fn position(&self) -> usize {
        self.reader.position().byte() as usize
    }

    /// What follows the last row and its line end.
    pub fn rest(&self) -> &'a str {
        let (read, rest) = self.text.split_at_checked(self.position()).unwrap_or_default();
        rest.strip_prefix('\n').filter(|_| read.ends_with('\r')).unwrap_or(rest)
    }

    /// Counts the empty lines in the line ends that the reader skipped before a row. The LF of a CRLF is not a line of
    /// its own, and may belong to the row before: the reader ends a row at the CR.
    fn empty_lines(&self, skipped: Range<usize>) -> u32 {
        let bytes = self.text.as_bytes();
        skipped.filter(|&at| !(bytes[at] == b'\n' && at > 0 && bytes[at - 1] == b'\r')).count() as u32
    }

    /// Corrects `row` if its quoting is not sound. `raw` is the row as it is written, from `raw_start` in the text. A
    /// row with a stray quote is cut back to its first line, and reading goes on from its second line.
    fn check_quotes(&mut self, raw: &str, raw_start: usize, row: &mut Row) {
        let delimiter = char::from(self.delimiter);
        let is_multiline = raw.contains(['\r', '\n']);
        match quoting(raw.trim_start_matches(BYTE_ORDER_MARK), self.delimiter) {
            Quoting::Sound if !(is_multiline && lines_look_like_rows(raw, delimiter, self.width)) => {}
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

/// The first line without its line end, and the text after that line.
pub fn split_line(text: &str) -> (&str, &str) {
    let (line, rest) = text.split_at(text.find(['\r', '\n']).unwrap_or(text.len()));
    (line, rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or_default())
}

/// Whether a row of several lines is really several rows. Two stray quotes in different rows pair up as sound CSV, just
/// like a description with line breaks. The rows between them may be faulty too, so it is enough if the first and the
/// last line look like whole rows, or if most lines do.
fn lines_look_like_rows(raw: &str, delimiter: char, width: usize) -> bool {
    let lines: Vec<&str> = raw.split(['\r', '\n']).filter(|line| !line.trim().is_empty()).collect();
    let is_a_row = |line: &&str| line.split(delimiter).count() >= width && are_alike(lines[0], line, delimiter);
    let [first, .., last] = &lines[..] else { return false };
    width > 2
        && ((is_a_row(first) && is_a_row(last)) || 2 * lines.iter().copied().filter(is_a_row).count() > lines.len())
}

/// Whether two lines have numbers and words in mostly the same columns. Rows of a table do, and lines of prose do not.
fn are_alike(first: &str, other: &str, delimiter: char) -> bool {
    let is_word = |cell: &str| cell.trim_matches([' ', '"']).chars().next().map(char::is_alphabetic);
    let mut compared = 0_usize;
    let mut same = 0;
    for (ours, theirs) in first.split(delimiter).zip(other.split(delimiter)) {
        if let (Some(ours), Some(theirs)) = (is_word(ours), is_word(theirs)) {
            compared += 1;
            if ours == theirs {
                same += 1;
            }
        }
    }
    same * 3 >= compared * 2
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes())
}

/// Checks that each cell that begins with a quote also ends with one. A quote inside a plain cell, as in `12" pipe`, is
/// allowed.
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
        let Some(after) = after_closing_quote(bytes, opening) else { return Quoting::Broken };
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

/// The position after the quote that closes the one at `opening`. A doubled quote is part of the cell's text.
fn after_closing_quote(bytes: &[u8], opening: usize) -> Option<usize> {
    let mut after = opening + 1;
    loop {
        after += memchr::memchr(b'"', &bytes[after..])? + 1;
        if bytes.get(after) != Some(&b'"') {
            return Some(after);
        }
        after += 1;
    }
}
