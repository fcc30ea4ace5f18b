//! The exit codes, which scripts branch on.

use super::failure::Failure;

#[derive(Debug, Clone, Copy, PartialEq)]
#[repr(u8)]
pub enum Exit {
    /// Every row is in the org, or is skipped on purpose.
    Done = 0,
    /// Some rows must be corrected or decided on. Running the command again will not help.
    NeedsAPerson = 1,
    /// The arguments, the settings, the sign-in or a file are wrong.
    CouldNotStart = 2,
    /// The command stopped early, as in an outage, and should be run again. 75 is the usual code for that on Unix.
    RunAgain = 75,
}

impl Exit {
    /// The exit code of a command that ended with this failure.
    pub fn after(failure: &Failure) -> Self {
        if failure.is_temporary { Self::RunAgain } else { Self::CouldNotStart }
    }
}
