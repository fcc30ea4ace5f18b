//! Stage 3: every row has been checked, and the ledger says which records the org holds already.

use std::collections::BTreeMap;

use super::grouped::Grouped;
use super::load::{Halted, Load};
use super::options::{Mode, Options};
use super::org::Org;
use crate::mapping::Schema;
use crate::model::{CONTRACT, ORDER};
use crate::orders::keys::Keys;
use crate::orders::rules::Rules;
use crate::orders::statuses::{Chosen, Statuses};
use crate::orders::{Rec, audit_fields};
use crate::preflight::price_books::PriceBooks;
use crate::preflight::{self, Findings, Preflight, totals};
use crate::reconcile::recovery::past_runs::Patience;
use crate::settings::Settings;

/// Each order and contract is in the org, or has an obstacle, or can be sent.
pub struct Checked {
    pub load: Load,
    pub schema: Schema,
    pub keys: Keys,
    /// Of contracts and of orders.
    pub statuses: [Statuses; 2],
    /// For the summary: the statuses that new records get, under `order` and `contract`.
    pub chosen_statuses: BTreeMap<String, Chosen>,
    /// The orders and contracts with a request of an earlier run that could still be saved.
    pub doubted: Vec<Rec>,
}

impl Checked {
    /// For `check`, which applies only the rules that need no org.
    pub fn without_org(grouped: Grouped, options: &Options, settings: &Settings) -> Self {
        let Grouped { mut load, schema, keys, .. } = grouped;
        preflight::assume_given(&load.forest, &mut load.ledger);
        let statuses = [CONTRACT, ORDER].map(|entity| Statuses::assumed(entity, &settings.statuses[entity]));
        let checked = Self { load, schema, keys, statuses, chosen_statuses: BTreeMap::new(), doubted: Vec::new() };
        checked.apply_rules(options, settings)
    }

    pub async fn with_org(
        grouped: Grouped,
        books: &PriceBooks,
        org: Org<'_>,
        options: &Options,
    ) -> Result<Self, Halted> {
        let Grouped { mut load, schema, keys, adopted } = grouped;
        let Load { forest, ledger, missing, diagnostics } = &mut load;
        let patience = if options.mode == Mode::Import { Patience::Wait } else { Patience::ReadOnce };
        let preflight = Preflight {
            context: org.context(&keys),
            schema: &schema,
            books,
            forest,
            ledger,
            diagnostics,
            missing,
            patience,
        };
        let Findings { statuses, doubted } = match org.until_signal(preflight.run(&org.settings.statuses)).await {
            Ok(findings) => findings,
            Err(failure) => return Err(Halted::new(failure, || load)),
        };
        adopted.remember(&load.forest, &load.ledger, org.journal);
        let chosen_statuses = match options.mode {
            // Nothing more is created for a killed run, so it needs no status to create records in.
            Mode::Recovery => BTreeMap::new(),
            _ => choose_statuses(&mut load, &statuses, options.activate),
        };
        Ok(Self { load, schema, keys, statuses, chosen_statuses, doubted }.apply_rules(options, org.settings))
    }

    /// The last checks, of the records that are still to be created or changed. Each mistake then holds back its order.
    fn apply_rules(mut self, options: &Options, settings: &Settings) -> Self {
        let Load { forest, ledger, diagnostics, .. } = &mut self.load;
        let is_new = |rec| !ledger.is_present(rec) && ledger.id(rec).is_none();
        let is_to_change = |rec, field: &str| ledger.updates().is_to_change(forest, rec, field);
        let rules = Rules {
            forest,
            schema: &self.schema,
            statuses: &self.statuses,
            activate: options.activate,
            max_records: settings.max_records,
            is_new: &is_new,
            is_to_change: &is_to_change,
        };
        rules.check(diagnostics);
        audit_fields::check(forest, &self.keys, &is_new, diagnostics);
        totals::check(forest, ledger, diagnostics);

        ledger.drop_settled(forest, &mut diagnostics.problems);
        ledger.hold_for(forest, &diagnostics.problems);
        for contract in forest.all_of(CONTRACT) {
            ledger.hold_if_empty(forest, contract);
        }
        self
    }
}

fn choose_statuses(load: &mut Load, statuses: &[Statuses; 2], activate: bool) -> BTreeMap<String, Chosen> {
    let Load { forest, ledger, diagnostics, .. } = load;
    let is_new = |unit| ledger.id(unit).is_none() && !forest.is_named_by_id(unit);
    let mut all = BTreeMap::new();
    for of_one_object in statuses {
        if let Some(chosen) = of_one_object.settle(forest, is_new, activate, diagnostics) {
            all.insert(of_one_object.noun().into(), chosen);
        }
    }
    all
}
