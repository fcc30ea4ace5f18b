//! What the checks find: mistakes in rows, mistakes in columns or settings, warnings and notices.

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

/// What a mistake keeps out of the org: the row's order, or its contract with all of that contract's orders.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scope {
    Order,
    Contract,
}

/// A mistake and its message. All the rows that make the same mistake share one.
#[derive(Debug, Clone)]
pub struct Cause {
    pub code: ErrorCode,
    pub scope: Scope,
    /// The file's name for the column at fault. Empty for a mistake of the whole row.
    pub column: String,
    /// The target that the column is mapped to, such as `OrderItem.Quantity`.
    pub target: String,
    pub message: String,
    pub hint: Option<String>,
    /// Set if the mistake is only that one value of this kind of record is unresolved, as when a lookup finds nothing.
    /// The order can then still be compared with the org. If it is there already, the mistake does not matter.
    pub unresolved_in: Option<Entity>,
}

/// A mistake in one row.
#[derive(Debug, Clone)]
pub struct Problem {
    pub row: Row,
    pub cause: Arc<Cause>,
}

/// All that the stages of a run have to tell the user.
#[derive(Debug, Default)]
pub struct Diagnostics {
    pub problems: Vec<Problem>,
    /// Mistakes in a column or a setting. If there is one, nothing is sent.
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
        // The same message can come twice, since one rule can read several files, and two rules can read one column.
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
