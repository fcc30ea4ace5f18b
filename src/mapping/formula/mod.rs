//! The formulas of a mapping: their text, their types and their values. They know columns by name, and nothing of files.

mod evaluate;
mod mistake;
mod program;
mod syntax;
mod value;

pub use evaluate::{Cells, Fault};
pub use program::{Kind, Program};
pub use value::Value;

use crate::support::failure::Failure;
use mistake::place;
use syntax::{Expr, Form};

#[derive(Debug)]
pub struct Formula {
    text: String,
    root: Expr,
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
