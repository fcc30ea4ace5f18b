//! What the checks find: mistakes in rows, mistakes in columns, and things worth a word.

use std::sync::Arc;

use super::{Entity, ErrorCode};
use crate::support::failure::Failure;

/// A row's position among the rows of all files, from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Row(pub u32);

impl Row {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a mistake keeps out of the org.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scope {
    Order,
    Contract,
}

/// A kind of mistake and its words, shared by all the rows that make it.
#[derive(Debug, Clone)]
pub struct Cause {
    pub code: ErrorCode,
    pub scope: Scope,
    pub column: String,
    /// Where the mistake is in the value of one.
    pub target: String,
    pub message: String,
    pub hint: Option<String>,
    /// Set where the mistake is just an unresolved value of this kind of record. The rows can then still be compared
    /// with what was imported.
    pub unresolved_in: Option<Entity>,
}

#[derive(Debug, Clone)]
pub struct Problem {
    pub row: Row,
    pub cause: Arc<Cause>,
}

#[derive(Debug, Default)]
pub struct Diagnostics {
    pub problems: Vec<Problem>,
    /// Mistakes that no single row is to blame for. With any, nothing is sent.
    pub fatal: Vec<Failure>,
    pub warnings: Vec<String>,
    pub notices: Vec<String>,
    /// What could not be checked without an org.
    pub unchecked: Vec<String>,
}

impl Cause {
    /// A mistake of a whole row, or of a column that the file lacks.
    pub fn new(code: ErrorCode, scope: Scope, message: impl Into<String>) -> Self {
        Self {
            code,
            scope,
            column: String::new(),
            target: String::new(),
            message: message.into(),
            hint: None,
            unresolved_in: None,
        }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        self.maybe_hint(Some(hint.into()))
    }

    pub fn maybe_hint(self, hint: Option<String>) -> Self {
        Self { hint: hint.or(self.hint), ..self }
    }
}

impl Diagnostics {
    pub fn add(&mut self, row: Row, cause: impl Into<Arc<Cause>>) {
        self.problems.push(Problem { row, cause: cause.into() });
    }

    pub fn absorb(&mut self, other: Self) {
        self.problems.extend(other.problems);
        // One rule can read several files, and two rules one column.
        for failure in other.fatal {
            if self.fatal.iter().all(|known| known.message != failure.message) {
                self.fatal.push(failure);
            }
        }
        for warning in other.warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        self.notices.extend(other.notices);
        self.unchecked.extend(other.unchecked);
    }
}
