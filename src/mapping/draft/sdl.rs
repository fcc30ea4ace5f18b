//! Data Loader's mapping files, which are Java properties: `column=Field`.

use super::toml_text::string;
use crate::mapping::target::{OBJECTS, Target};
use crate::support::failure::Failure;
use crate::support::text::quoted;

#[derive(Debug)]
pub struct Sdl {
    pub name: String,
    pub object: &'static str,
    /// Each key with its fields, of which an unmapped column has none.
    pub entries: Vec<(String, Vec<String>)>,
}

impl Sdl {
    pub fn parse(object: &str, name: &str, bytes: &[u8]) -> Result<Self, Failure> {
        let object = OBJECTS.into_iter().find(|known| known.eq_ignore_ascii_case(object)).ok_or_else(|| {
            Failure::new(format!("{} is none of {}", quoted(object), OBJECTS.join(", "))).hint("write --sdl Order=FILE")
        })?;
        let mut entries: Vec<(String, Vec<String>)> = Vec::new();
        for line in logical_lines(&bytes.iter().map(|&byte| char::from(byte)).collect::<String>()) {
            let (key, value) = split(&line);
            let fields =
                unescaped(value).split(',').map(str::trim).filter(|field| !field.is_empty()).map(Into::into).collect();
            let key = unescaped(key);
            entries.retain(|(earlier, _)| !earlier.eq_ignore_ascii_case(&key));
            entries.push((key, fields));
        }
        Ok(Self { name: name.into(), object, entries })
    }

    /// The columns that a key reads. `has_column` tells a header with a comma in it from two headers.
    pub fn columns(key: &str, has_column: impl Fn(&str) -> bool) -> Vec<&str> {
        match key {
            _ if constant(key).is_some() => Vec::new(),
            _ if has_column(key) => vec![key],
            _ => key.split(',').map(str::trim).collect(),
        }
    }

    /// What a key gives, as a rule's option.
    pub fn input(key: &str, columns: &[&str]) -> (&'static str, String) {
        let joined = || Vec::from_iter(columns.iter().map(|column| format!("{{{column}}}"))).join(", \", \", ");
        match (constant(key), columns) {
            (Some(value), _) => ("value", string(value)),
            (None, [only]) => ("column", string(only)),
            _ => ("formula", string(&format!("concat({})", joined()))),
        }
    }

    /// A field, `Relationship:Field` or `Relationship:Object-Field`.
    pub fn target(&self, field: &str) -> Option<String> {
        let path = match field.split_once(':') {
            Some((relationship, by)) => format!("{relationship}.{}", by.rsplit('-').next()?),
            None => field.into(),
        };
        // We write the key into this field ourselves, and a line finds its order by that key.
        let target = match (self.object, path.to_lowercase().as_str()) {
            ("Order", "orderreferencenumber") => "order_key".into(),
            ("OrderItem", path) if path.starts_with("order.") => "order_key".into(),
            _ => format!("{}.{path}", self.object),
        };
        Target::parse(&target).map(|target| target.to_string())
    }
}

fn constant(key: &str) -> Option<&str> {
    key.strip_prefix('"')?.strip_suffix('"')
}

/// Without comments and empty lines. A line that ends in an odd number of backslashes goes on in the next.
fn logical_lines(text: &str) -> Vec<String> {
    let (mut lines, mut open) = (Vec::new(), None::<String>);
    for line in text.replace("\r\n", "\n").split(['\n', '\r']).map(|line| line.trim_start_matches([' ', '\t', '\x0c']))
    {
        if open.is_none() && (line.is_empty() || line.starts_with(['#', '!'])) {
            continue;
        }
        let mut whole = open.take().unwrap_or_default() + line;
        if (line.len() - line.trim_end_matches('\\').len()) % 2 == 1 {
            whole.pop();
            open = Some(whole);
        } else {
            lines.push(whole);
        }
    }
    lines.into_iter().chain(open).collect()
}

/// The key ends at the first `=`, `:` or space that is not escaped.
fn split(line: &str) -> (&str, &str) {
    let mut is_escaped = false;
    let ends = |c: char| {
        let was_escaped = std::mem::replace(&mut is_escaped, false);
        is_escaped = c == '\\' && !was_escaped;
        !was_escaped && "=: \t".contains(c)
    };
    let (key, rest) = line.split_at(line.find(ends).unwrap_or(line.len()));
    (key, rest.trim_start().strip_prefix(['=', ':']).unwrap_or(rest).trim_start())
}

fn unescaped(text: &str) -> String {
    let (mut units, mut chars) = (Vec::<u16>::new(), text.chars());
    while let Some(c) = chars.next() {
        units.extend(match (c == '\\').then(|| chars.next()) {
            Some(Some('u')) => u16::from_str_radix(&chars.by_ref().take(4).collect::<String>(), 16).ok(),
            Some(escaped) => escaped.map(|c| "tnrf".find(c).map_or(c as u16, |at| b"\t\n\r\x0c"[at].into())),
            None => Some(c as u16),
        });
    }
    String::from_utf16_lossy(&units)
}
