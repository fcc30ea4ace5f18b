//! Stage 4: it is known which missing records are to be created, and how many writes the run takes.

use anyhow::Result;

use super::checked::Checked;
use super::load::{Halted, Load};
use super::options::Mode;
use super::org::Org;
use crate::create_missing::{Creator, planned_writes};
use crate::doctor::permissions::composite_refusal;
use crate::ledger::Obstacle;
use crate::model::{ErrorCode, Status};
use crate::plan::{Planner, Totals};
use crate::reconcile::{Reconciler, When};
use crate::report::{self, ReportFolder};
use crate::submit::{self, Stop};
use crate::support::failure::Failure;
use crate::support::text::count;

const NOT_RUN: &str = "validation rules, triggers and flows, which run only when records are created";

/// An import sends it next. Any other run only reports on it.
pub struct Planned {
    pub checked: Checked,
    pub totals: Totals,
    /// Set if more orders would change than `--max-updates` allows. Then nothing is sent.
    pub too_many_updates: Option<Stop>,
}

impl Planned {
    pub fn without_org(checked: Checked, max_records: usize) -> Self {
        Self { totals: totals(&checked.load, max_records), checked, too_many_updates: None }
    }

    pub async fn with_org(mut checked: Checked, org: Org<'_>, mode: Mode) -> Result<Self, Halted> {
        if !checked.load.is_fatally_wrong()
            && let Err(failure) = org.until_signal(plan_missing_records(&mut checked, org, mode)).await
        {
            return Err(Halted::new(failure, || checked.load));
        }
        let totals = totals(&checked.load, org.settings.max_records);
        Ok(Self { checked, totals, too_many_updates: too_many_updates(totals.updates, org.settings.max_updates) })
    }

    pub fn may_be_sent(&self) -> bool {
        self.too_many_updates.is_none() && !self.checked.load.is_fatally_wrong()
    }

    /// Updates need the Composite resource. If the org has refused that to our reads, it will refuse the updates too.
    /// A dry run shows them as rejected, and an import warns and tries them all the same.
    pub fn foresee_refused_updates(&mut self, org: Org, mode: Mode) {
        let Some(failure) = composite_refusal(org.client) else { return };
        let Load { forest, ledger, diagnostics, .. } = &mut self.checked.load;
        let due = ledger.to_update(forest);
        if mode != Mode::Import && self.too_many_updates.is_none() {
            let refused =
                Obstacle::new(Status::Rejected, ErrorCode::FromOrg("NOT_FOUND".into()), failure.in_one_line());
            for unit in due {
                ledger.block(unit, refused.clone());
            }
        } else if !due.is_empty() {
            diagnostics.warnings.push(failure.in_one_line());
        }
    }

    /// Ends a dry run, or an import that may not be sent. Its reports tell what it would have done.
    pub async fn leave_unsent(self, org: Org<'_>, mode: Mode, folder: &ReportFolder) -> Result<(Load, Option<Stop>)> {
        let Checked { mut load, schema, keys, statuses, .. } = self.checked;
        if mode != Mode::Import {
            load.diagnostics.unchecked.push(NOT_RUN.into());
        }
        if load.is_fatally_wrong() {
            return Ok((load, self.too_many_updates));
        }
        let Load { forest, ledger, .. } = &mut load;
        let reconciler = Reconciler::new(org.context(&keys), forest, &schema, &statuses, When::WhileWriting);
        let due = ledger.to_update(forest).into_iter();
        let revisions = due.filter_map(|unit| Some(reconciler.revision(unit, ledger.updates().due(unit)?))).collect();
        ledger.updates_mut().set_for_reports(revisions);
        match mode {
            Mode::DryRun { writes_requests: true } => {
                let planner = Planner { forest, ledger, max_records: org.settings.max_records };
                folder.write(report::REQUESTS, |out| {
                    submit::preview::write(out, &reconciler, &planner, org.settings.pack)
                })?;
            }
            // The journal learns of its conflicts, so that `resolve` can take verdicts on them.
            Mode::Import => {
                reconciler.note_left_out(ledger, forest.units());
                org.journal.flush().await?;
            }
            _ => {}
        }
        Ok((load, self.too_many_updates))
    }
}

async fn plan_missing_records(checked: &mut Checked, org: Org<'_>, mode: Mode) -> Result<(), Failure> {
    let Load { forest, ledger, missing, .. } = &mut checked.load;
    let mut creator = Creator { context: org.context(&checked.keys), forest, ledger, missing };
    creator.plan().await?;
    if mode != Mode::Import {
        creator.find_near_names().await;
    }
    Ok(())
}

fn totals(load: &Load, max_records: usize) -> Totals {
    if load.is_fatally_wrong() {
        return Totals::default();
    }
    let totals = Planner { forest: &load.forest, ledger: &load.ledger, max_records }.totals();
    let first = planned_writes(&load.missing);
    Totals { writes: first + totals.writes, packed_writes: first + totals.packed_writes, ..totals }
}

fn too_many_updates(updates: usize, most: Option<usize>) -> Option<Stop> {
    let most = most.filter(|&most| updates > most)?;
    let message = format!("{} would change, more than --max-updates {most}", count(updates, "order"));
    let hint = "changes.csv lists them, with contracts counted as orders; if that is right, raise the limit";
    Some(Stop::TooManyErrors(Failure::new(message).hint(hint)))
}
