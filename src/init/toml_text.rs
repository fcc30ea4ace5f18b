//! The settings of a draft, and their text as TOML.
//!
//! The text is written by hand and not with serde, because much of a draft is comments: remarks, TODOs, and settings
//! that are left for the user to switch on.

use super::todos::Todo;
use crate::model::Target;
use crate::support::text::printable;

/// One line of a mapping, such as `order_key = "Order no"`, with its comments.
#[derive(Debug, Clone)]
pub struct Setting {
    pub key: String,
    /// Already written as TOML, by [`string`] or [`rule`].
    pub value: String,
    /// A comment at the end of the line.
    pub remark: Option<String>,
    pub todo: Option<Todo>,
    /// The line is commented out, for the user to switch on.
    pub is_off: bool,
}

/// One `[[extra_lines]]` section, which adds an order product for an amount such as shipping.
#[derive(Debug)]
pub struct ExtraLine {
    pub settings: Vec<Setting>,
    /// With a TODO, the whole section is commented out.
    pub todo: Option<Todo>,
}

/// The draft for one kind of file. If a mapping has several, each becomes a `[tables.NAME]`.
#[derive(Debug, Default)]
pub struct TableDraft {
    pub format: Vec<Setting>,
    pub rows: Vec<Setting>,
    pub fields: Vec<Setting>,
    pub extra_lines: Vec<ExtraLine>,
    /// A commented-out line for each column that the draft does not read.
    pub unused: Vec<Setting>,
    /// The columns that `fields::add` has mapped, and does not offer to a second field.
    pub used_columns: Vec<usize>,
}

/// A text as a TOML string, in quotes.
pub fn string(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// A field's rule, such as `{ column = "Note", truncate = true }`. The values of `options` are TOML already. A rule
/// that only names a column is written in the short form, `"Note"`.
pub fn rule(options: &[(&str, String)]) -> String {
    if let [("column", header)] = options {
        return header.clone();
    }
    let pairs: Vec<String> = options.iter().map(|(key, value)| format!("{key} = {value}")).collect();
    format!("{{ {} }}", pairs.join(", "))
}

/// Several drafts are written as tables named `orders`, `lines`, `lines2` and so on. A single draft needs no name.
pub fn write_tables(drafts: &[&TableDraft], out: &mut String) {
    if let [only] = drafts {
        return only.write("", out);
    }
    for (index, draft) in drafts.iter().enumerate() {
        let name = draft.name();
        let prefix = match drafts[..index].iter().filter(|earlier| earlier.name() == name).count() {
            0 => format!("tables.{name}."),
            namesakes => format!("tables.{name}{}.", namesakes + 1),
        };
        draft.write(&prefix, out);
    }
}

impl Setting {
    pub fn new(key: &str, value: impl Into<String>) -> Self {
        Self { key: key.into(), value: value.into(), remark: None, todo: None, is_off: false }
    }

    pub fn remark(self, remark: impl Into<String>) -> Self {
        Self { remark: Some(remark.into()), ..self }
    }

    pub fn todo(self, text: impl Into<String>) -> Self {
        Self { todo: Some(Todo::Plain(text.into())), ..self }
    }

    pub fn money_todo(self, text: impl Into<String>) -> Self {
        Self { todo: Some(Todo::Money(text.into())), ..self }
    }

    pub fn off(self) -> Self {
        Self { is_off: true, ..self }
    }

    fn write(&self, out: &mut String) {
        if let Some(todo) = &self.todo {
            todo.write(out);
        }
        let key = if self.key.contains(['.', '?']) { string(&self.key) } else { self.key.clone() };
        let line = format!("{key} = {}", self.value);
        if self.is_off {
            // A header may have a line break in it, and what follows the break must be commented out too.
            *out += &format!("# {}", line.replace('\n', "\n# "));
        } else {
            *out += &line;
        }
        if let Some(remark) = &self.remark {
            *out += &format!("  # {}", printable(remark));
        }
        out.push('\n');
    }
}

impl ExtraLine {
    fn write(&self, prefix: &str, out: &mut String) {
        out.push('\n');
        if let Some(todo) = &self.todo {
            todo.write(out);
            out.push_str("# ");
        }
        *out += &format!("[[{prefix}extra_lines]]\n");
        for setting in &self.settings {
            Setting { is_off: self.todo.is_some(), ..setting.clone() }.write(out);
        }
    }
}

impl TableDraft {
    /// Adds a field, unless the draft already gives the same thing: `Order.Account.Name` is not added beside
    /// `Order.AccountId`. A field that is commented out is always added. Returns whether the field was added.
    pub fn add_field(&mut self, setting: Setting) -> bool {
        let job = |key: &str| Target::parse(key).map(|target| target.what_it_fills());
        if !setting.is_off && self.has_field(|key| job(key) == job(&setting.key)) {
            return false;
        }
        self.fields.push(setting);
        true
    }

    /// Fields that are commented out do not count.
    pub fn has_field(&self, is_wanted: impl Fn(&str) -> bool) -> bool {
        self.fields.iter().any(|field| !field.is_off && is_wanted(&field.key))
    }

    /// Whether any setting names this column, as `"Qty"` or in a formula as `{Qty}`, even if it is commented out.
    pub fn mentions(&self, header: &str) -> bool {
        let quoted = string(header);
        let in_formula = format!("{{{header}}}");
        let of_extra_lines = self.extra_lines.iter().flat_map(|line| &line.settings);
        let mut settings = self.fields.iter().chain(&self.rows).chain(of_extra_lines);
        settings.any(|setting| setting.value.contains(&quoted) || setting.value.contains(&in_formula))
    }

    fn name(&self) -> &'static str {
        if self.has_field(|key| key == "Order.EffectiveDate") {
            "orders"
        } else if self.has_field(|key| key.starts_with("Contract.")) {
            "contracts"
        } else {
            "lines"
        }
    }

    /// `prefix` is `tables.NAME.`, or empty.
    fn write(&self, prefix: &str, out: &mut String) {
        write_section(&format!("[{prefix}format]"), &self.format, out);
        write_section(&format!("[{prefix}rows]"), &self.rows, out);
        write_section(&format!("[{prefix}fields]"), &self.fields, out);
        write_section("# These columns are ignored unless you give them a target.", &self.unused, out);
        for line in &self.extra_lines {
            line.write(prefix, out);
        }
    }
}

fn write_section(heading: &str, settings: &[Setting], out: &mut String) {
    if !settings.is_empty() {
        *out += &format!("\n{heading}\n");
    }
    for setting in settings {
        setting.write(out);
    }
}
