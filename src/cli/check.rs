//! `check`, and the steps that `import` shares with it.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::args::Inputs;
use super::conclude::Conclusion;
use super::console;
use crate::ledger::Ledger;
use crate::mapping::{self, Bound, CONTRACT, Mapping, Schema};
use crate::orders::keys::{self, Keys};
use crate::orders::rules::{Rules, Statuses};
use crate::orders::{self, Forest};
use crate::plan::{Planner, Totals};
use crate::preflight;
use crate::problem::Diagnostics;
use crate::settings::Settings;
use crate::support::exit::Exit;

const NEEDS_AN_ORG: &str = "all that needs an org: lookups, Ids, prices, statuses, required custom fields, existing contracts and keys already imported (`import --dry-run` checks them)";

/// The files as trees, and all that is known of them so far.
pub struct Work {
    pub forest: Forest,
    pub ledger: Ledger,
    pub diagnostics: Diagnostics,
}

pub fn run(inputs: &Inputs, settings: &Settings) -> Result<Exit> {
    let mut conclusion = Conclusion::begin("check", inputs, settings);
    let Some((bound, diagnostics)) = read(&inputs.files, settings.mapping.as_deref())? else {
        return Ok(Exit::CouldNotStart);
    };
    let schema = Schema::standard();
    let (mut work, _) = Work::new(bound, diagnostics, &schema, settings);
    preflight::assume_given(&work.forest, &mut work.ledger);
    conclusion.plan(work.apply_rules(&schema, &Default::default(), inputs, settings));
    work.diagnostics.unchecked.push(NEEDS_AN_ORG.into());
    conclusion.end(&mut work, None, None)
}

/// None where no column can be used, which has then been said.
pub fn read(files: &[PathBuf], mapping: Option<&Path>) -> Result<Option<(Bound, Diagnostics)>> {
    let mut diagnostics = Diagnostics::default();
    let bound = mapping::read(files, mapping.map(Mapping::load).transpose()?.unwrap_or_default(), &mut diagnostics)?;
    diagnostics.notices.drain(..).for_each(|notice| tracing::info!("{notice}"));
    if !bound.has_columns() && !diagnostics.fatal.is_empty() {
        diagnostics.fatal.iter().for_each(console::log_failure);
        return Ok(None);
    }
    Ok(Some((bound, diagnostics)))
}

impl Work {
    pub fn new(bound: Bound, mut diagnostics: Diagnostics, schema: &Schema, settings: &Settings) -> (Self, Keys) {
        let mut forest = orders::build(bound.convert(schema, &mut diagnostics), &mut diagnostics);
        if schema.from_org {
            forest.take_fingerprints();
        }
        let keys = keys::write(&mut forest, schema, &settings.keys, &mut diagnostics);
        (Self { ledger: Ledger::new(&forest), forest, diagnostics }, keys)
    }

    /// The last checks, on what is yet to be created. Returns the plan for what passes.
    pub fn apply_rules(
        &mut self,
        schema: &Schema,
        statuses: &[Statuses; 2],
        inputs: &Inputs,
        settings: &Settings,
    ) -> Totals {
        let Self { forest, ledger, diagnostics } = self;
        let is_new = |rec| !ledger.is_present(rec) && ledger.id(rec).is_none();
        Rules {
            forest,
            schema,
            statuses,
            activate: inputs.activate,
            max_records: settings.max_records,
            is_new: &is_new,
        }
        .check(diagnostics);
        ledger.hold_for(forest, &diagnostics.problems);
        forest.all_of(CONTRACT).for_each(|contract| ledger.hold_if_empty(forest, contract));
        if diagnostics.fatal.is_empty() {
            Planner { forest, ledger, max_records: settings.max_records }.totals()
        } else {
            Totals::default()
        }
    }
}
