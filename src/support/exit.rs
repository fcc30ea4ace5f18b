//! The exit codes, which scripts branch on.

use super::failure::Failure;

#[derive(Debug, Clone, Copy, PartialEq)]
#[repr(u8)]
pub enum Exit {
    Done = 0,
    NeedsAPerson = 1,
    CouldNotStart = 2,
    RunAgain = 75,
}

impl Exit {
    /// For a command that this failure has ended.
    pub fn after(failure: &Failure) -> Self {
        if failure.passing { Self::RunAgain } else { Self::CouldNotStart }
    }
}
