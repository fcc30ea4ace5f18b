//! The result of one of `doctor`'s checks.

use crate::support::failure::Failure;

/// One line of `doctor`'s output.
pub struct Check {
    pub name: &'static str,
    pub health: Health,
}

/// A failure's hint is printed as the fix.
pub enum Health {
    Good(String),
    /// Imports can work, but something is less safe than it could be, or the org would not tell.
    Doubtful(Failure),
    /// `doctor` exits with 1.
    Bad(Failure),
}

impl Health {
    pub fn is_bad(&self) -> bool {
        matches!(self, Self::Bad(_))
    }
}
