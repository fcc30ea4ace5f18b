//! The decision for an order or a contract that stays in the org as it is, except that missing records may be added.

use foldhash::{HashMap, HashSet};
use rust_decimal::Decimal;

use super::compare::{Compared, Coverage};
use super::decision::{Action, Decision, Placed};
use super::facts::Facts;
use super::stop::reason::Reason;
use super::table::Rule;
use crate::journal::{Change, ImportedRecord, State};
use crate::model::LINE;
use crate::orders::statuses;
use crate::reconcile::matching::comparison::{Comparison, Pair};
use crate::reconcile::matching::fields::FieldState;
use crate::reconcile::matching::matcher::Matcher;
use crate::salesforce::Id;

/// Takes the org's records for the file's. Unless the rule is to keep, the rows that have no record will be sent.
pub fn accept(facts: &Facts, rule: Rule, Compared { comparison, coverage }: &Compared) -> Result<Decision, Reason> {
    let keeps = rule == Rule::Keep;
    let mut to_send = Vec::new();
    if !keeps {
        to_send.extend(&comparison.missing);
        to_send.extend(comparison.changed.iter().map(|pair| pair.at));
        to_send.extend(comparison.deleted.iter().map(|&(at, _)| at));
    }
    check_can_add(comparison, &to_send)?;

    let root = comparison.root.id();
    let mut decision = Decision::new(facts.unit, if keeps { Action::Keep } else { Action::Go }, Some(root));
    // After `--keep`, a row that differs from its own line still has that line's Id.
    let kept_lines = comparison.changed.iter().filter(|pair| keeps && pair.entity() == LINE);
    decision.placed = comparison.root_and_same().chain(kept_lines).map(|pair| Placed::of(facts.unit, pair)).collect();
    if keeps && *coverage == Coverage::WholeOrder {
        decision.kept_amount = amount_without_rows(comparison);
    }
    decision.left_out = comparison.not_mapped_then.iter().map(|&at| facts.rec(at)).collect();
    decision.newly_mapped = newly_mapped(facts, comparison);

    let changes = &mut decision.changes;
    if rule == Rule::FinishAnyway && *coverage != Coverage::Contract {
        changes.push(disown_old_records(facts, comparison));
    }
    let records = records_to_note(comparison.matcher, comparison.root_and_same(), &comparison.not_mapped_then);
    let is_whole = to_send.is_empty();
    if !records.is_empty() || is_whole != matches!(facts.entry.state, State::Whole) {
        changes.push(Change::Found { name: facts.entry.name.clone(), root, records, is_whole });
    }
    if facts.is_keyless() && !keeps {
        changes.extend(note_file(facts));
    }
    changes.extend(note_status(facts, &comparison.root));
    Ok(decision)
}

/// Place Order adds only to an order or a contract, and the org takes new lines only while an order is a draft.
fn check_can_add(comparison: &Comparison, to_send: &[usize]) -> Result<(), Reason> {
    let mut parents = to_send.iter().map(|&at| comparison.matcher.records[at].parent);
    if let Some(line) = parents.find(|&parent| parent != 0) {
        return Err(Reason::LineLacksChild { line });
    }
    let is_draft = statuses::is_draft(comparison.root.in_org("StatusCode"));
    if !is_draft && to_send.iter().any(|&at| comparison.entity_at(at) == LINE) {
        return Err(Reason::OrderActivated(comparison.root.id()));
    }
    Ok(())
}

/// The amount of the org's lines that no row stands for.
fn amount_without_rows(comparison: &Comparison) -> Decimal {
    let lines = comparison.dropped.iter().chain(&comparison.foreign).filter(|(kind, _)| *kind == LINE);
    let amounts = lines.filter_map(|(_, line)| line.amount(comparison.matcher.field_set(LINE)));
    amounts.fold(Decimal::ZERO, Decimal::saturating_add)
}

/// After `--finish`, a corrected row goes in beside its old line, which then stands for no row.
fn disown_old_records(facts: &Facts, comparison: &Comparison) -> Change {
    let mut old: HashSet<Id> = comparison.changed.iter().map(Pair::id).collect();
    old.extend(comparison.dropped.iter().map(|(_, found)| found.id));
    old.extend(comparison.deleted.iter().map(|&(_, id)| id));
    let is_old =
        |record: &&ImportedRecord| old.contains(&record.id) || record.parent.is_some_and(|id| old.contains(&id));
    let ids = facts.entry.below().filter(is_old).map(|record| record.id).collect();
    Change::Disowned { name: facts.entry.name.clone(), ids }
}

/// Lines without a key are known again by their file. Earlier files are remembered only if lines of theirs went in.
fn note_file(facts: &Facts) -> Option<Change> {
    let entry = facts.entry;
    let file = facts.run.forest.file_fingerprint(facts.unit);
    let mut files = Vec::new();
    if entry.below().next().is_some() {
        files.extend(entry.files.iter().filter(|known| known.digest != file.digest).cloned());
    }
    files.push(file);
    (files != entry.files).then(|| Change::CameIn { name: entry.name.clone(), files })
}

/// The journal keeps each status past Draft that the record has been seen in.
fn note_status(facts: &Facts, root: &Pair) -> Option<Change> {
    let status = root.in_org("Status");
    let is_new = !statuses::is_draft(root.in_org("StatusCode")) && !facts.entry.statuses.iter().any(|it| it == status);
    is_new.then(|| Change::Reached { name: facts.entry.name.clone(), status: status.into() })
}

/// What the journal is to keep of these pairs, leaving out what it has already. `unsent` are newly mapped children that
/// will not be sent.
pub fn records_to_note<'a>(
    matcher: &Matcher,
    pairs: impl Iterator<Item = &'a Pair<'a>>,
    unsent: &[usize],
) -> Vec<ImportedRecord> {
    let mut unsent_kinds: HashMap<usize, Vec<&str>> = HashMap::default();
    for child in unsent.iter().map(|&at| &matcher.records[at]) {
        unsent_kinds.entry(child.parent).or_default().extend(matcher.field_sets.children_name(child.entity));
    }
    let mut records = Vec::new();
    for pair in pairs {
        let record = ImportedRecord {
            id: pair.id(),
            sobject: matcher.field_set(pair.entity()).sobject.clone(),
            parent: pair.fields.org.parent.filter(|_| pair.at > 0),
            run: pair.imported.and_then(|record| record.run.clone()),
            content: pair.fields.accepted(unsent_kinds.get(&pair.at).map_or(&[], Vec::as_slice)),
        };
        if pair.imported != Some(&record) {
            records.push(record);
        }
    }
    records
}

/// Targets such as `Order.PoNumber` and `Order.Shipments__r[]`, each once.
fn newly_mapped(facts: &Facts, comparison: &Comparison) -> Vec<String> {
    let entities = &facts.run.forest.rows.entities;
    let mut targets: HashSet<String> = HashSet::default();
    for pair in comparison.root_and_same() {
        for (name, state) in pair.fields.states() {
            if matches!(state, FieldState::NewlyMapped) {
                targets.insert(format!("{}.{name}", entities[pair.entity()].path));
            }
        }
    }
    for entity in comparison.not_mapped_then.iter().map(|&at| comparison.entity_at(at)) {
        if !facts.run.field_sets.mapped[entity].is_empty() {
            targets.insert(entities[entity].path.clone());
        }
    }
    targets.into_iter().collect()
}
