//! Cutting delimited text into rows, without letting a stray quote swallow the next.

use std::ops::Range;

use csv::StringRecord;

const BYTE_ORDER_MARK: char = '\u{feff}';

#[derive(Default)]
pub struct Row {
    pub number: u32,
    pub cells: StringRecord,
    pub bad_quote: bool,
}

/// The rows that are not empty, numbered as a spreadsheet numbers them.
pub struct Rows<'a> {
    text: &'a str,
    reader: csv::Reader<&'a [u8]>,
    /// Where in `text` the reader began.
    reader_start: usize,
    has_seen_quote: bool,
    pub delimiter: u8,
    width: usize,
    pub number: u32,
}

enum Quoting {
    Sound,
    /// Sound but for spaces around quoted cells, which this text is without.
    Padded(String),
    Broken,
}

impl<'a> Rows<'a> {
    /// `before` is the number of the row above the text.
    pub fn after(self, before: u32) -> Self {
        Self { number: before, ..self }
    }

    pub fn new(text: &'a str, delimiter: u8, width: usize) -> Self {
        let text = text.trim_start_matches(BYTE_ORDER_MARK);
        let reader = reader(text, delimiter);
        Self { text, reader, reader_start: 0, has_seen_quote: false, delimiter, width, number: 0 }
    }

    pub fn read(&mut self, row: &mut Row) -> bool {
        loop {
            let start = self.position();
            // The text is UTF-8 and in memory, and rows may have any length, so only the end of the text stops this.
            if !self.reader.read_record(&mut row.cells).unwrap_or(false) {
                return false;
            }
            let span = self.text.get(start..self.position()).unwrap_or_default();
            let has_quote = memchr::memchr(b'"', span.as_bytes()).is_some();
            if has_quote && !self.has_seen_quote {
                self.has_seen_quote = true;
                // An export with quotes that was appended to one without may begin with a byte-order mark, which would
                // hide its first quote. The csv crate skips that mark only where it begins to read.
                if span.starts_with(BYTE_ORDER_MARK) {
                    self.reader = reader(&self.text[start..], self.delimiter);
                    self.reader_start = start;
                    continue;
                }
            }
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
        self.reader_start + self.reader.position().byte() as usize
    }

    /// What follows the last row and its line end.
    pub fn rest(&self) -> &'a str {
        let (read, rest) = self.text.split_at_checked(self.position()).unwrap_or_default();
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

pub fn split_line(text: &str) -> (&str, &str) {
    let (line, rest) = text.split_at(text.find(['\r', '\n']).unwrap_or(text.len()));
    (line, rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or_default())
}

/// Two stray quotes pair up as sound CSV. The rows between them may be faulty too, so not every line need be a whole row.
fn lines_look_like_rows(raw: &str, delimiter: char, width: usize) -> bool {
    let lines: Vec<&str> = raw.split(['\r', '\n']).filter(|line| !line.trim().is_empty()).collect();
    let is_a_row = |line: &&str| line.split(delimiter).count() >= width && are_alike(lines[0], line, delimiter);
    let [first, .., last] = &lines[..] else { return false };
    width > 2
        && ((is_a_row(first) && is_a_row(last)) || 2 * lines.iter().copied().filter(is_a_row).count() > lines.len())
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_byte_order_mark_does_not_hide_the_first_quote_of_an_appended_export() {
        let mut rows = Rows::new("a,b\n\u{feff}\"b\",\"a\"\n1,2\n", b',', 2);
        let mut row = Row::default();
        for (number, cells) in [(1, ["a", "b"]), (2, ["b", "a"]), (3, ["1", "2"])] {
            assert!(rows.read(&mut row));
            assert_eq!(row.number, number);
            assert_eq!(row.cells, cells[..]);
        }
        assert!(!rows.read(&mut row));
    }
}
