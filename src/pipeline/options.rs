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
    /// With no org.
    Check,
    DryRun {
        writes_requests: bool,
    },
    Import,
}

/// Whoever waits for a run.
pub trait Watcher {
    /// From now on the run ends in good order once `interrupt` is set.
    fn signed_in(&self, interrupt: &Interrupt) -> Result<()>;

    /// Returns what is to be told of each further number of records that the org has taken.
    fn sending(&self, records: usize) -> Box<dyn Fn(usize)>;
}

impl Mode {
    pub fn kind(self) -> RunKind {
        match self {
            Self::Check => RunKind::Check,
            Self::DryRun { .. } => RunKind::DryRun,
            Self::Import => RunKind::Import,
        }
    }
}
