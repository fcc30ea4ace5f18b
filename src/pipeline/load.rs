//! What the stages hand on to one another, and what they hand back when they cannot go on.

use crate::create_missing::MissingRecords;
use crate::ledger::Ledger;
use crate::model::{Diagnostics, PendingId, Value};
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

    /// Gives the rows and the updates the Ids of the missing records that have been created. It runs before any order is
    /// sent.
    pub fn resolve_pending(&mut self) {
        // If you add a `PendingId` whose record is created later in the run, return `Value::Pending` for it here.
        // `Value::Unresolved` would drop the field from its request.
        let resolve = |pending| match pending {
            PendingId::MissingRecord { position, .. } => match self.missing[position as usize].id() {
                Some(id) => Value::Given(id.to_string()),
                // The orders that need this record have an obstacle by now, or the run has stopped.
                None => Value::Unresolved(String::new()),
            },
        };
        self.forest.rows.resolve_pending(resolve);
        self.ledger.updates_mut().resolve_pending(resolve);
    }
}

impl Halted {
    pub fn new(failure: Failure, load: impl FnOnce() -> Load) -> Self {
        Self { load: failure.is_temporary.then(|| Box::new(load())), failure }
    }
}
