//! The formulas of a mapping: their text, their types and their values. They know columns by name, and nothing of files.

mod evaluate;
mod syntax;
mod types;

pub use evaluate::{Cells, Fault, Value};
pub use types::{Kind, Program};

use crate::support::failure::Failure;
use crate::support::text::clipped;
use syntax::{Expr, Form};

#[derive(Debug)]
pub struct Formula {
    text: String,
    root: Expr,
}

/// What is wrong with a formula itself.
#[derive(Debug)]
struct Mistake {
    /// How many bytes of the formula are left from there on.
    rest: usize,
    message: String,
    hint: Option<String>,
}

impl Mistake {
    fn new(rest: usize, message: impl Into<String>) -> Self {
        Self { rest, message: message.into(), hint: None }
    }

    fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    fn in_text(self, text: &str) -> Failure {
        Failure::new(format!("{}: {}", place(text, self.rest), self.message)).maybe_hint(self.hint)
    }
}

fn place(text: &str, rest: usize) -> String {
    let (before, after) = text.split_at(text.len() - rest);
    match after.trim() {
        "" => "at the end of the formula".into(),
        after => format!("at character {} of the formula (`{}`)", before.chars().count() + 1, clipped(after)),
    }
}

impl Formula {
    /// Finds every mistake that does not depend on the files or on the target's type.
    pub fn parse(text: &str) -> Result<Self, Failure> {
        let root = syntax::parse(text).map_err(|mistake| mistake.in_text(text))?;
        let formula = Self { text: text.into(), root };
        formula.program(Kind::Text).map(|_| formula)
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The formula as one that gives this kind of value.
    pub fn program(&self, kind: Kind) -> Result<Program, Failure> {
        Program::new(&self.root, kind).map_err(|mistake| mistake.in_text(&self.text))
    }

    /// Each column that it names, with where it first does.
    pub fn columns(&self) -> Vec<(&str, String)> {
        let (mut columns, mut open): (Vec<(&str, String)>, _) = (Vec::new(), vec![&self.root]);
        while let Some(expr) = open.pop() {
            match &expr.form {
                Form::Column(name) if columns.iter().all(|(known, _)| known != name) => {
                    columns.push((name, place(&self.text, expr.rest)))
                }
                Form::Apply(_, arguments) => open.extend(arguments.iter().rev()),
                _ => {}
            }
        }
        columns
    }
}

#[cfg(test)]
mod tests;
