//! Reads Data Loader's mapping files (`.sdl`), which `init --sdl` converts.
//!
//! They are Java properties files, with lines such as `ORDER_NO=OrderReferenceNumber`.

use super::toml_text::string;
use crate::model::{OBJECTS, Target};
use crate::support::failure::Failure;
use crate::support::text::quoted;

#[derive(Debug)]
pub struct Sdl {
    /// The file's name.
    pub name: String,
    /// The object that the file loads. An `.sdl` does not say, so the user does.
    pub object: &'static str,
    pub entries: Vec<Entry>,
}

/// One line of the file.
#[derive(Debug)]
pub struct Entry {
    /// A header, several headers with commas between them, or a constant in double quotes.
    pub key: String,
    /// Empty for a column that was left unmapped.
    pub fields: Vec<String>,
}

impl Sdl {
    pub fn parse(object: &str, name: &str, bytes: &[u8]) -> Result<Self, Failure> {
        let object = OBJECTS.into_iter().find(|known| known.eq_ignore_ascii_case(object)).ok_or_else(|| {
            Failure::new(format!("{} is none of {}", quoted(object), OBJECTS.join(", "))).hint("write --sdl Order=FILE")
        })?;
        // Properties files are in Latin-1, where each byte is one character.
        let text: String = bytes.iter().map(|&byte| char::from(byte)).collect();
        let mut entries: Vec<Entry> = Vec::new();
        for line in logical_lines(&text) {
            let (key, value) = key_and_value(&line);
            let key = unescape(key);
            let fields =
                unescape(value).split(',').map(str::trim).filter(|field| !field.is_empty()).map(Into::into).collect();
            // Of two lines with the same key, the later one counts.
            entries.retain(|earlier| !earlier.key.eq_ignore_ascii_case(&key));
            entries.push(Entry { key, fields });
        }
        Ok(Self { name: name.into(), object, entries })
    }

    /// Our target for a field as Data Loader writes it: `PoNumber`, `Account:Ext__c` or `Owner:User-Username`.
    pub fn target(&self, field: &str) -> Option<String> {
        let path = match field.split_once(':') {
            Some((relationship, by)) => format!("{relationship}.{}", by.rsplit('-').next()?),
            None => field.into(),
        };
        // An import writes `order_key` into OrderReferenceNumber by itself, and a line finds its order by that key.
        let target = match (self.object, path.to_lowercase().as_str()) {
            ("Order", "orderreferencenumber") => "order_key".into(),
            ("OrderItem", path) if path.starts_with("order.") => "order_key".into(),
            _ => format!("{}.{path}", self.object),
        };
        Target::parse(&target).map(|target| target.to_string())
    }

    /// The keys of the entries that give `order_key`.
    pub fn order_key_headers(&self) -> impl Iterator<Item = &str> {
        let is_order_key = |field: &String| self.target(field).as_deref() == Some("order_key");
        self.entries.iter().filter(move |entry| entry.fields.iter().any(is_order_key)).map(|entry| &*entry.key)
    }
}

impl Entry {
    /// The headers that the entry reads. `Street,City` is two headers, unless the export has a column of that name.
    pub fn headers(&self, has_column: impl Fn(&str) -> bool) -> Vec<&str> {
        if self.constant().is_some() {
            Vec::new()
        } else if has_column(&self.key) {
            vec![&self.key]
        } else {
            self.key.split(',').map(str::trim).collect()
        }
    }

    /// The option of a rule that gives the entry's value: `value`, `column`, or a `formula` that joins several columns.
    pub fn input_option(&self, headers: &[&str]) -> (&'static str, String) {
        if let Some(value) = self.constant() {
            return ("value", string(value));
        }
        if let [only] = headers {
            return ("column", string(only));
        }
        let cells: Vec<String> = headers.iter().map(|header| format!("{{{header}}}")).collect();
        ("formula", string(&format!("concat({})", cells.join(", \", \", "))))
    }

    fn constant(&self) -> Option<&str> {
        self.key.strip_prefix('"')?.strip_suffix('"')
    }
}

/// The lines without comments and empty lines. A line that ends in an odd number of backslashes continues on the next.
fn logical_lines(text: &str) -> Vec<String> {
    let mut lines = Vec::new();
    let mut unfinished: Option<String> = None;
    for line in text.replace("\r\n", "\n").split(['\n', '\r']) {
        let line = line.trim_start_matches([' ', '\t', '\x0c']);
        if unfinished.is_none() && (line.is_empty() || line.starts_with(['#', '!'])) {
            continue;
        }
        let mut whole = unfinished.take().unwrap_or_default() + line;
        let backslashes = line.len() - line.trim_end_matches('\\').len();
        if backslashes % 2 == 1 {
            whole.pop();
            unfinished = Some(whole);
        } else {
            lines.push(whole);
        }
    }
    lines.extend(unfinished);
    lines
}

/// The key ends at the first `=`, `:`, space or tab that is not escaped with a backslash.
fn key_and_value(line: &str) -> (&str, &str) {
    let mut chars = line.char_indices();
    while let Some((position, c)) = chars.next() {
        if c == '\\' {
            chars.next();
        } else if "=: \t".contains(c) {
            let (key, rest) = line.split_at(position);
            return (key, rest.trim_start().strip_prefix(['=', ':']).unwrap_or(rest).trim_start());
        }
    }
    (line, "")
}

/// Java's escapes count in UTF-16, so one character may be written as two `\uXXXX`.
fn unescape(text: &str) -> String {
    let mut units: Vec<u16> = Vec::new();
    let mut chars = text.chars();
    while let Some(c) = chars.next() {
        if c != '\\' {
            units.push(c as u16);
            continue;
        }
        match chars.next() {
            Some('u') => {
                let digits: String = chars.by_ref().take(4).collect();
                units.extend(u16::from_str_radix(&digits, 16).ok());
            }
            Some('t') => units.push('\t' as u16),
            Some('n') => units.push('\n' as u16),
            Some('r') => units.push('\r' as u16),
            Some('f') => units.push('\x0c' as u16),
            Some(other) => units.push(other as u16),
            None => {}
        }
    }
    String::from_utf16_lossy(&units)
}
