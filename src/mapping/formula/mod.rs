//! The formula language of a mapping, as in `{Price} * (1 - coalesce({Discount}, 0))`.
//!
//! `syntax` parses a formula's text into a tree. `program` checks the tree's types, and decides whether each column is
//! read as a number, a date or a text. `evaluate` then computes the value for one row. A formula knows columns only by
//! name: the caller supplies their values through [`Cells`].

mod evaluate;
mod mistake;
mod program;
mod syntax;
mod value;

pub use evaluate::{Cells, Fault};
pub use program::Program;
pub use value::{Kind, Value};

use crate::support::failure::Failure;
use mistake::describe_position;
use syntax::{Expr, Form};

#[derive(Debug)]
pub struct Formula {
    text: String,
    root: Expr,
}

impl Formula {
    /// Also checks the types, so that a mistake shows when the mapping is loaded. Every kind of value can be written as
    /// text, so this check finds all the mistakes that do not depend on the files or on the target's type.
    pub fn parse(text: &str) -> Result<Self, Failure> {
        let root = syntax::parse(text).map_err(|mistake| mistake.into_failure(text))?;
        let formula = Self { text: text.into(), root };
        formula.program(Kind::Text)?;
        Ok(formula)
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Prepares the formula for a target that takes this kind of value.
    pub fn program(&self, kind: Kind) -> Result<Program, Failure> {
        Program::new(&self.root, kind).map_err(|mistake| mistake.into_failure(&self.text))
    }

    /// Each column that the formula names, with words for an error message that say where it is first named.
    pub fn columns(&self) -> Vec<(&str, String)> {
        let mut columns: Vec<(&str, String)> = Vec::new();
        let mut unvisited = vec![&self.root];
        while let Some(expr) = unvisited.pop() {
            match &expr.form {
                Form::Column(name) if columns.iter().all(|(known, _)| known != name) => {
                    columns.push((name, describe_position(&self.text, expr.bytes_left)));
                }
                Form::Apply(_, arguments) => unvisited.extend(arguments.iter().rev()),
                _ => {}
            }
        }
        columns
    }
}

#[cfg(test)]
mod tests;
