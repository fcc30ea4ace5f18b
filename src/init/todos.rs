//! How a TODO is written in a draft, and how it is found again in a mapping's text.
//!
//! A TODO is a comment above the setting that it is about:
//!
//! ```toml
//! # TODO (money): no column was recognised for the price; without it, lines get their list price
//! # "OrderItem.UnitPrice" = ""
//! ```
//!
//! The step that has a doubt words the TODO, and attaches it with `Setting::todo` or `Setting::money_todo`.

use crate::support::text::{count, first_few, printable};

const MARK: &str = "# TODO";
const MONEY_MARK: &str = "# TODO (money)";

/// Something that the export does not show, and that the user must decide.
#[derive(Debug, Clone)]
pub enum Todo {
    Plain(String),
    /// Until the user settles this TODO, the org may get other amounts than the export has.
    Money(String),
}

impl Todo {
    pub fn write(&self, out: &mut String) {
        let (mark, text) = match self {
            Self::Plain(text) => (MARK, text),
            Self::Money(text) => (MONEY_MARK, text),
        };
        *out += &format!("{mark}: {}\n", printable(text));
    }
}

pub fn count_in(mapping: &str) -> usize {
    mapping.lines().filter(|line| line.starts_with(MARK)).count()
}

/// The warning that `check` and `import` give while a mapping's text still has a money TODO in it.
pub fn unsettled_money(mapping: &str) -> Option<String> {
    let mut line_numbers = Vec::new();
    for (index, line) in mapping.lines().enumerate() {
        if line.starts_with(MONEY_MARK) {
            line_numbers.push((index + 1).to_string());
        }
    }
    if line_numbers.is_empty() {
        return None;
    }
    let todos = count(line_numbers.len(), "TODO");
    let lines = first_few(&line_numbers, 5);
    Some(format!(
        "the mapping has {todos} about money (line {lines}), so amounts may be wrong; settle each, and delete it"
    ))
}
