//! A draft as TOML.

use std::fmt::Write;

use crate::support::text::{count, first_few, printable};

const MONEY_TODO: &str = "# TODO (money)";

/// A warning for a mapping that was drafted, and still leaves some money open.
pub fn unsettled_money(mapping: &str) -> Option<String> {
    let todos = (1..).zip(mapping.lines()).filter(|(_, line)| line.starts_with(MONEY_TODO));
    let lines: Vec<String> = todos.map(|(number, _): (usize, _)| number.to_string()).collect();
    (!lines.is_empty()).then(|| {
        let (todos, lines) = (count(lines.len(), "TODO"), first_few(&lines, 5));
        format!(
            "the mapping has {todos} about money (line {lines}), so amounts may be wrong; settle each, and delete it"
        )
    })
}

/// One line of a mapping, with what is to be said of it.
#[derive(Debug, Clone, Default)]
pub struct Setting {
    pub key: String,
    /// As TOML.
    pub value: String,
    pub remark: Option<String>,
    pub todo: Option<String>,
    /// Until its TODO is settled, the org may get other amounts than the source has.
    pub is_of_money: bool,
    /// It is a comment, for the user to switch on.
    pub is_off: bool,
}

/// The draft for one kind of file.
#[derive(Debug, Default)]
pub struct Drafted {
    pub format: Vec<Setting>,
    pub rows: Vec<Setting>,
    pub fields: Vec<Setting>,
    /// The first setting of each says whether it is off, and why.
    pub extra_lines: Vec<Vec<Setting>>,
    pub unused: Vec<Setting>,
}

pub fn string(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// A rule from its keys and their values, which are TOML. A column alone is just its name.
pub fn rule(options: &[(&str, String)]) -> String {
    match options {
        [("column", name)] => name.clone(),
        _ => format!(
            "{{ {} }}",
            Vec::from_iter(options.iter().map(|(key, value)| format!("{key} = {value}"))).join(", ")
        ),
    }
}

impl Setting {
    pub fn new(key: &str, value: impl Into<String>) -> Self {
        Self { key: key.into(), value: value.into(), ..Self::default() }
    }

    pub fn remark(self, remark: impl Into<String>) -> Self {
        Self { remark: Some(remark.into()), ..self }
    }

    pub fn todo(self, todo: impl Into<String>) -> Self {
        Self { todo: Some(todo.into()), ..self }
    }

    pub fn off(self) -> Self {
        Self { is_off: true, ..self }
    }

    fn write_todo(&self, out: &mut String) {
        let mark = if self.is_of_money { MONEY_TODO } else { "# TODO" };
        out.extend(self.todo.iter().map(|todo| format!("{mark}: {}\n", printable(todo))));
    }

    fn write(&self, out: &mut String) {
        self.write_todo(out);
        let key = if self.key.contains(['.', '?']) { string(&self.key) } else { self.key.clone() };
        // A header with a line break in it must not end the comment.
        let line = format!("{key} = {}", self.value);
        let _ = if self.is_off { write!(out, "# {}", line.replace('\n', "\n# ")) } else { write!(out, "{line}") };
        out.extend(self.remark.iter().map(|remark| format!("  # {}", printable(remark))));
        out.push('\n');
    }
}

impl Drafted {
    pub fn has(&self, wanted: impl Fn(&str) -> bool) -> bool {
        self.fields.iter().any(|field| !field.is_off && wanted(&field.key))
    }

    /// `prefix` is `tables.NAME.`, or empty.
    pub fn write(&self, prefix: &str, out: &mut String) {
        for (name, settings) in [("format", &self.format), ("rows", &self.rows), ("fields", &self.fields)] {
            out.extend((!settings.is_empty()).then(|| format!("\n[{prefix}{name}]\n")));
            settings.iter().for_each(|setting| setting.write(out));
        }
        if !self.unused.is_empty() {
            out.push_str("\n# These columns are ignored unless you give them a target.\n");
            self.unused.iter().for_each(|setting| setting.write(out));
        }
        for settings in &self.extra_lines {
            let Setting { is_off, .. } = &settings[0];
            out.push('\n');
            settings[0].write_todo(out);
            let _ = writeln!(out, "{}[[{prefix}extra_lines]]", if *is_off { "# " } else { "" });
            settings.iter().for_each(|setting| Setting { todo: None, is_off: *is_off, ..setting.clone() }.write(out));
        }
    }
}
