//! What a caller asks of the pipeline, and what it is told on the way.

use std::path::PathBuf;

use anyhow::Result;

use crate::report::RunKind;
use crate::support::interrupt::Interrupt;

pub struct Options {
    pub mode: Mode,
    pub files: Vec<PathBuf>,
    pub activate: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// `check`, which has no org.
    Check,
    DryRun {
        writes_requests: bool,
    },
    Import,
    /// Making the reports of an import that was killed.
    Recovery,
}

/// Whoever waits for a run: in practice, the terminal.
pub trait Watcher {
    /// From now on a signal must set `interrupt`, so that the run can stop in good order.
    fn signed_in(&self, interrupt: &Interrupt) -> Result<()>;
    /// The run is about to send this many records. It calls the result with each further number that the org has taken.
    fn sending(&self, records: usize) -> Box<dyn Fn(usize)>;
}

impl Mode {
    pub fn kind(self) -> RunKind {
        match self {
            Self::Check => RunKind::Check,
            Self::DryRun { .. } => RunKind::DryRun,
            Self::Import | Self::Recovery => RunKind::Import,
        }
    }
}
