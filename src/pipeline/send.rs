//! Stage 5, the only one that writes to the org: missing records first, then the orders, then their statuses.

use std::path::Path;

use super::checked::Checked;
use super::load::Load;
use super::options::{Options, Watcher};
use super::org::Org;
use super::planned::Planned;
use crate::create_missing::Creator;
use crate::reconcile::{Reconciler, When};
use crate::report::{OrgInfo, Summary};
use crate::runs::Run;
use crate::runs::inputs::{self, Inputs};
use crate::salesforce::failure_of;
use crate::settings::Settings;
use crate::submit::{self, Stop};
use crate::support::failure::Failure;
use crate::support::text::count;

pub struct Sent {
    /// Its ledger now has the Ids of what went in.
    pub checked: Checked,
    /// Why the run ended before its work did.
    pub stop: Option<Stop>,
}

/// Starts the run's archive with a copy of its files, from which the reports can be made if the run is killed.
pub fn begin_run(
    load: &Load,
    org: &OrgInfo,
    summary: &Summary,
    options: &Options,
    settings: &Settings,
) -> Result<Run, Failure> {
    let Settings { max_records, updating, creating, .. } = *settings;
    let keep_inputs = |folder: &Path| {
        let rows = &load.forest.rows;
        let are_kept = inputs::keep(folder, &options.files, &rows.tables, &rows.mapping)?;
        let inputs =
            Inputs { keys: settings.keys.clone(), max_records, activate: options.activate, updating, creating };
        Ok(are_kept.then_some(inputs))
    };
    Run::begin(&settings.state_dir, &summary.run, org.clone(), summary.files.clone(), keep_inputs).map_err(|error| {
        let failure = failure_of(&error);
        let hint = "the disk may be full: make room, then run the same command again";
        if failure.is_temporary { failure } else { Failure::temporary(failure.message).hint(hint) }
    })
}

pub async fn send(
    planned: Planned,
    org: Org<'_>,
    options: &Options,
    watcher: &dyn Watcher,
    summary: &mut Summary,
) -> Sent {
    let Planned { mut checked, totals, .. } = planned;
    let Checked { load, schema, keys, statuses, doubted, .. } = &mut checked;
    let context = org.context(keys);
    let Settings { pack, max_errors, refusal_limit, .. } = *org.settings;
    if totals.writes > 0 {
        tracing::info!("sending {} in {}", count(totals.records, "record"), count(summary.planned_writes, "write"));
    }

    // A run that has too many bad orders already will send no order, so it must create nothing for them either.
    let Load { forest, ledger, missing, .. } = load;
    let mut stop = None;
    if max_errors.is_none_or(|most| ledger.bad_orders(forest, forest.units()) <= most) {
        stop = Creator { context, forest, ledger, missing }.create().await.err().map(Stop::Early);
    }
    load.resolve_pending();

    let Load { forest, ledger, .. } = load;
    let reconciler = Reconciler::new(context, forest, schema, statuses, When::WhileWriting);
    let limits = submit::Options { pack, max_errors, refusal_limit };
    stop = submit::run(&reconciler, ledger, &limits, stop, doubted, &*watcher.sending(totals.records)).await;
    if let Err(failure) = reconciler.record_revisions(ledger).await {
        stop = Some(Stop::Early(failure));
    }

    if stop.is_none() && options.activate {
        let done = summary.activation.insert(Default::default());
        stop = submit::activate::activate(&reconciler, ledger, statuses, done).await.err().map(Stop::Early);
    }
    Sent { checked, stop }
}
