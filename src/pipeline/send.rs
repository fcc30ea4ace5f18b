//! The stages of an import that write: creating what the org lacks, sending, and activating.

use std::path::Path;

use super::options::{Options, Watcher};
use super::work::Work;
use crate::create_missing::Creator;
use crate::mapping::{Mapping, Schema};
use crate::orders::Rec;
use crate::orders::statuses::Statuses;
use crate::plan::Totals;
use crate::reconcile::{Context, Reconciler, When};
use crate::report::{OrgInfo, Summary};
use crate::runs::Run;
use crate::runs::inputs::{self, Inputs};
use crate::salesforce::failure_of;
use crate::settings::Settings;
use crate::submit::{self, Stop};
use crate::support::failure::Failure;
use crate::support::text::count;

#[derive(Clone, Copy)]
pub struct Sending<'a> {
    pub context: Context<'a>,
    pub schema: &'a Schema,
    pub statuses: &'a [Statuses; 2],
    pub options: &'a Options,
    pub settings: &'a Settings,
    pub watcher: &'a dyn Watcher,
}

impl Sending<'_> {
    /// Keeps a copy of the files, from which the reports can be made if the run is killed.
    pub fn begin_run(&self, work: &Work, mapping: &Mapping, org: &OrgInfo, summary: &Summary) -> Result<Run, Failure> {
        let Settings { max_records, updating, creating, .. } = *self.settings;
        let keep_inputs = |folder: &Path| {
            let are_kept = inputs::keep(folder, &self.options.files, &work.forest.rows.tables, mapping)?;
            let (keys, activate) = (self.settings.keys.clone(), self.options.activate);
            Ok(are_kept.then_some(Inputs { keys, max_records, activate, updating, creating }))
        };
        let run = Run::begin(&self.settings.state_dir, &summary.run, org.clone(), summary.files.clone(), keep_inputs);
        run.map_err(|error| {
            let failure = failure_of(&error);
            let hint = "the disk may be full: make room, then run the same command again";
            if failure.passing { failure } else { Failure::passing(failure.message).hint(hint) }
        })
    }

    /// `doubted` are the units with a request of an earlier run that could still land.
    pub async fn send(&self, work: &mut Work, totals: Totals, doubted: &[Rec], summary: &mut Summary) -> Option<Stop> {
        let (Self { context, schema, statuses, .. }, Work { forest, ledger, missing, .. }) = (*self, &mut *work);
        let Settings { pack, max_errors, refusal_limit, .. } = *self.settings;
        if totals.writes > 0 {
            tracing::info!("sending {} in {}", count(totals.records, "record"), count(summary.planned_writes, "write"));
        }
        let is_within_errors = max_errors.is_none_or(|most| ledger.bad_orders(forest, forest.units()) <= most);
        let supplied =
            if is_within_errors { Creator { context, forest, ledger, missing }.create().await } else { Ok(()) };
        work.resolve_pending();
        let Work { forest, ledger, .. } = work;

        let reconciler = Reconciler::new(context, forest, schema, statuses, When::WhileWriting);
        let (limits, stopped) = (submit::Options { pack, max_errors, refusal_limit }, supplied.err().map(Stop::Early));
        let mut stop =
            submit::run(&reconciler, ledger, &limits, stopped, doubted, &*self.watcher.sending(totals.records)).await;
        stop = reconciler.record_revisions(ledger).await.err().map(Stop::Early).or(stop);
        if stop.is_none() && self.options.activate {
            let done = summary.activation.insert(Default::default());
            stop = submit::activate::activate(&reconciler, ledger, statuses, done).await.err().map(Stop::Early);
        }
        stop
    }
}
