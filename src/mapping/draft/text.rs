//! A draft as TOML.

use std::fmt::Write;

use crate::support::text::printable;

/// One line of a mapping, with what is to be said of it.
#[derive(Debug, Clone, Default)]
pub struct Setting {
    pub key: String,
    /// As TOML.
    pub value: String,
    pub remark: Option<String>,
    pub todo: Option<String>,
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

    fn write(&self, out: &mut String) {
        out.extend(self.todo.iter().map(|todo| format!("# TODO: {}\n", printable(todo))));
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
            let Setting { todo, is_off, .. } = &settings[0];
            out.push('\n');
            out.extend(todo.iter().map(|todo| format!("# TODO: {}\n", printable(todo))));
            let _ = writeln!(out, "{}[[{prefix}extra_lines]]", if *is_off { "# " } else { "" });
            settings.iter().for_each(|setting| Setting { todo: None, is_off: *is_off, ..setting.clone() }.write(out));
        }
    }
}
