//! What the terminal shows. Results go to standard output. The log, errors and the progress bar go to standard error.

pub mod console;
mod errors;
pub mod progress;
pub mod summary;

use anyhow::Result;

use crate::pipeline::Outcome;
use crate::salesforce::failure_of;
use crate::support::exit::Exit;

/// Shows how a `check` or an `import` has ended: its errors, and then its summary.
pub fn show_outcome(outcome: Outcome, as_json: bool) -> Result<Exit> {
    // A wrong column often explains the errors of the rows, so it comes first. Why a run stopped is best read last.
    if outcome.exit == Exit::CouldNotStart {
        console::log_failures(&outcome.failures);
        errors::log_groups(&outcome.groups);
    } else {
        errors::log_groups(&outcome.groups);
        console::log_failures(&outcome.failures);
    }
    // The exit code tells scripts what the org holds, so a summary that cannot be printed does not change that code.
    if let Some(summary) = outcome.summary?
        && let Err(error) = summary::print(&summary, as_json, outcome.exit)
    {
        console::log_failure(&failure_of(&error));
    }
    Ok(outcome.exit)
}
