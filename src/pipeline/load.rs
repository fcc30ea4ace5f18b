//! What the stages hand on to one another, and what they hand back when they cannot go on.

use crate::create_missing::MissingRecords;
use crate::ledger::Ledger;
use crate::model::Diagnostics;
use crate::orders::Forest;
use crate::support::failure::Failure;

/// The files' records and all that is known of them so far. It is enough to write the reports.
pub struct Load {
    pub forest: Forest,
    pub ledger: Ledger,
    pub missing: MissingRecords,
    pub diagnostics: Diagnostics,
}

/// A stage has failed while it was reading the org.
pub struct Halted {
    pub failure: Failure,
    /// Set if running again may help, as after an outage. The run then still reports on every row.
    pub load: Option<Box<Load>>,
}

impl Load {
    /// Whether a column or a setting is wrong, so that nothing may be sent.
    pub fn is_fatally_wrong(&self) -> bool {
        !self.diagnostics.fatal.is_empty()
    }

    /// Gives the rows and the updates the Ids of the records that have been created for them.
    pub fn resolve_pending(&mut self) {
        self.forest.rows.resolve_pending(|pending| self.missing.id_of(pending));
        self.ledger.updates_mut().resolve_pending(|pending| self.missing.id_of(pending));
    }
}

impl Halted {
    pub fn new(failure: Failure, load: impl FnOnce() -> Load) -> Self {
        Self { load: failure.is_temporary.then(|| Box::new(load())), failure }
    }
}
