//! The files as trees, and all that is known of them so far.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::create_missing::{Creator, MissingRecords, planned_writes};
use crate::ledger::{Ledger, Obstacle};
use crate::mapping::{self, Bound, MapFiles, Mapping, Schema};
use crate::model::{CONTRACT, Diagnostics, ErrorCode, Status};
use crate::orders::keys::{self, Keys};
use crate::orders::rules::Rules;
use crate::orders::statuses::{Chosen, Statuses};
use crate::orders::{self, Forest, audit_fields};
use crate::plan::{Planner, Totals};
use crate::preflight::formers::{Adopted, Formers};
use crate::preflight::totals;
use crate::reconcile::Context;
use crate::settings::Settings;
use crate::support::failure::Failure;

pub struct Work {
    pub forest: Forest,
    pub ledger: Ledger,
    pub missing: MissingRecords,
    pub diagnostics: Diagnostics,
}

/// The mapping that is named, or else the one that takes headers for targets.
pub fn load_mapping(path: Option<&Path>, files: &[PathBuf]) -> Result<Mapping> {
    let Some(path) = path else { return Ok(Mapping::default()) };
    let beside = [path].into_iter().chain(files.iter().map(PathBuf::as_path)).filter_map(Path::parent);
    Mapping::load(path, MapFiles { folders: beside.chain([Path::new("")]).collect(), ..MapFiles::default() })
}

/// The files with their columns found, or why none of the columns can be used. `names` is what to call them, if not by
/// their paths.
pub fn read(
    files: &[PathBuf],
    mapping: Mapping,
    names: &[String],
) -> Result<Result<(Bound, Diagnostics), Vec<Failure>>> {
    let mut diagnostics = Diagnostics::default();
    diagnostics.notices.extend(mapping.map_files.iter().map(|(path, _)| format!("translating by {}", path.display())));
    diagnostics.warnings.extend(crate::init::unsettled_money(&mapping.text));
    let bound = mapping::read(files, names, mapping, &mut diagnostics)?;
    diagnostics.notices.drain(..).for_each(|notice| tracing::info!("{notice}"));
    Ok(if bound.has_columns() || diagnostics.fatal.is_empty() {
        Ok((bound, diagnostics))
    } else {
        Err(diagnostics.fatal)
    })
}

impl Work {
    /// With no org.
    pub fn new(bound: Bound, mut diagnostics: Diagnostics, schema: &Schema, settings: &Settings) -> (Self, Keys) {
        let forest = orders::build(bound.convert(schema, &mut diagnostics), schema, &mut diagnostics);
        Self::of(forest, diagnostics, schema, settings)
    }

    /// The rows can be reported on even where asking the org has failed.
    pub async fn with_org(
        bound: Bound,
        mut diagnostics: Diagnostics,
        formers: Formers<'_>,
        settings: &Settings,
    ) -> (Self, Keys, Result<Adopted, Failure>) {
        let mut forest =
            orders::build(bound.convert(formers.schema, &mut diagnostics), formers.schema, &mut diagnostics);
        let adopted = formers.adopt(&mut forest, &mut diagnostics).await;
        forest.take_digests();
        let (work, keys) = Self::of(forest, diagnostics, formers.schema, settings);
        (work, keys, adopted)
    }

    fn of(mut forest: Forest, mut diagnostics: Diagnostics, schema: &Schema, settings: &Settings) -> (Self, Keys) {
        let keys = keys::write(&mut forest, schema, &settings.keys, &mut diagnostics);
        (
            Self { ledger: Ledger::new(&forest), missing: MissingRecords::new(settings.creating), forest, diagnostics },
            keys,
        )
    }

    /// The choices, by the noun of each kind of unit that the file has.
    pub fn settle_statuses(&mut self, statuses: &[Statuses; 2], activate: bool) -> BTreeMap<String, Chosen> {
        let Self { forest, ledger, diagnostics, .. } = self;
        let is_new = |unit| ledger.id(unit).is_none() && !forest.is_given(unit);
        let chosen = |of: &Statuses| Some((of.noun().into(), of.settle(forest, is_new, activate, diagnostics)?));
        statuses.iter().filter_map(chosen).collect()
    }

    /// The last checks, on what is yet to be created.
    pub fn apply_rules(
        &mut self,
        schema: &Schema,
        keys: &Keys,
        statuses: &[Statuses; 2],
        activate: bool,
        settings: &Settings,
    ) {
        let Self { forest, ledger, diagnostics, .. } = self;
        let is_new = |rec| !ledger.is_present(rec) && ledger.id(rec).is_none();
        let is_to_change = |rec, field: &str| ledger.updates().is_to_change(forest, rec, field);
        Rules {
            forest,
            schema,
            statuses,
            activate,
            max_records: settings.max_records,
            is_new: &is_new,
            is_to_change: &is_to_change,
        }
        .check(diagnostics);
        audit_fields::check(forest, keys, &is_new, diagnostics);
        totals::check(forest, ledger, diagnostics);
        ledger.drop_settled(forest, &mut diagnostics.problems);
        ledger.hold_for(forest, &diagnostics.problems);
        forest.all_of(CONTRACT).for_each(|contract| ledger.hold_if_empty(forest, contract));
    }

    /// An import tries them all the same. A dry run `shows_refusal` where its import would get that far.
    pub fn foresee_refused_updates(&mut self, why: &Failure, shows_refusal: bool) {
        let due = self.ledger.to_update(&self.forest);
        if shows_refusal {
            let refused = Obstacle::new(Status::Rejected, ErrorCode::FromOrg("NOT_FOUND".into()), why.in_one_line());
            due.into_iter().for_each(|unit| self.ledger.block(unit, refused.clone()));
        } else if !due.is_empty() {
            self.diagnostics.warnings.push(why.in_one_line());
        }
    }

    /// Settles what `--create-missing` is to create.
    pub async fn plan_supplies(&mut self, context: Context<'_>, finds_near_names: bool) -> Result<(), Failure> {
        if !self.diagnostics.fatal.is_empty() {
            return Ok(());
        }
        let mut creator =
            Creator { context, forest: &self.forest, ledger: &mut self.ledger, missing: &mut self.missing };
        creator.plan().await?;
        if finds_near_names {
            creator.find_near_names().await;
        }
        Ok(())
    }

    /// Gives the rows and the updates the Ids of the missing records that have been created.
    pub fn resolve_pending(&mut self) {
        self.forest.rows.resolve_pending(|pending| self.missing.id_of(pending));
        self.ledger.updates_mut().resolve_pending(|pending| self.missing.id_of(pending));
    }

    /// The plan for what passes.
    pub fn totals(&self, max_records: usize) -> Totals {
        let Self { forest, ledger, diagnostics, .. } = self;
        if !diagnostics.fatal.is_empty() {
            return Totals::default();
        }
        let (totals, supplies) = (Planner { forest, ledger, max_records }.totals(), planned_writes(&self.missing));
        Totals { writes: totals.writes + supplies, packed_writes: totals.packed_writes + supplies, ..totals }
    }
}
