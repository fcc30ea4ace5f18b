//! Cutting delimited text into rows, without letting a stray quote swallow the next.

use std::ops::Range;

use csv::StringRecord;

#[derive(Default)]
pub struct Row {
    pub number: u32,
    pub cells: StringRecord,
    pub bad_quote: bool,
}

/// The rows that are not empty, numbered as a spreadsheet numbers them.
pub struct Rows<'a> {
    text: &'a str,
    /// How much of the text was read without `reader`.
    plain: usize,
    /// From the first row with a quote on. Before that a row is a line, and cutting those takes half the time.
    reader: Option<csv::Reader<&'a [u8]>>,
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
        Self {
            text: text.strip_prefix('\u{feff}').unwrap_or(text),
            plain: 0,
            reader: None,
            delimiter,
            width,
            number: 0,
        }
    }

    pub fn read(&mut self, row: &mut Row) -> bool {
        loop {
            let start = self.position();
            if !self.read_cells(&mut row.cells) {
                return false;
            }
            let span = self.text.get(start..self.position()).unwrap_or_default();
            let raw = span.trim_start_matches(['\r', '\n']);
            let raw_start = start + span.len() - raw.len();
            self.number += 1 + self.empty_lines(start..raw_start);
            row.number = self.number;
            row.bad_quote = false;
            if self.reader.is_some() && memchr::memchr(b'"', raw.as_bytes()).is_some() {
                self.check_quotes(raw.trim_end_matches(['\r', '\n']), raw_start, row);
            }
            if !row.cells.as_slice().trim_start().is_empty() {
                return true;
            }
        }
    }

    fn position(&self) -> usize {
        self.plain + self.reader.as_ref().map_or(0, |reader| reader.position().byte() as usize)
    }

    fn read_cells(&mut self, cells: &mut StringRecord) -> bool {
        if self.reader.is_none() {
            let rest = self.text[self.plain..].trim_start_matches(['\r', '\n']);
            let end = memchr::memchr3(b'\r', b'\n', b'"', rest.as_bytes()).unwrap_or(rest.len());
            if !rest[end..].starts_with('"') {
                let mut from = 0;
                cells.clear();
                for cut in memchr::memchr_iter(self.delimiter, &rest.as_bytes()[..end]) {
                    cells.push_field(&rest[from..cut]);
                    from = cut + 1;
                }
                cells.push_field(&rest[from..end]);
                self.plain = self.text.len() - rest.len().saturating_sub(end + 1);
                return !rest.is_empty();
            }
        }
        let reader = self.reader.get_or_insert_with(|| reader(&self.text[self.plain..], self.delimiter));
        // The text is UTF-8 and in memory, and any row length is allowed, so only its end stops this.
        reader.read_record(cells).unwrap_or(false)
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
        match quoting(raw.trim_start_matches('\u{feff}'), self.delimiter) {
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
    fn lines_are_cut_as_the_csv_reader_cuts_them() {
        let read = |mut rows: Rows| {
            let mut row = Row::default();
            Vec::from_iter(std::iter::from_fn(|| {
                rows.read(&mut row).then(|| (row.number, row.cells.clone(), row.bad_quote, rows.rest().len()))
            }))
        };
        let pieces = ["a", "é", "1", " ", ",", ",", ",", "\n", "\n", "\r\n", "\r\n", "\r", "\"", "\"x,\ny\""];
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..5000 {
            let text: String = (0..random.usize(..30)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let by_the_reader = Rows { reader: Some(reader(&text, b',')), ..Rows::new(&text, b',', 3) };
            assert_eq!(read(Rows::new(&text, b',', 3)), read(by_the_reader), "{text:?}");
        }
    }
}
