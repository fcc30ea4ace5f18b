//! Telling a person how the file and the org differ, by row and product.

use crate::model::{CONTRACT, Entity, LINE};
use crate::orders::content::field_set::{FieldSet, PRODUCT, is_product_name};
use crate::reconcile::decide::facts::Facts;
use crate::reconcile::matching::comparison::{Comparison, Pair};
use crate::reconcile::matching::fields::{Difference, History};
use crate::reconcile::matching::pairing::Tolerance;
use crate::reconcile::org::record::OrgRecord;
use crate::support::text::{count, first_few, quoted};

pub const NAMED_AT_MOST: usize = 5;

/// The clauses of a message: the root's fields, the changed rows, what the org lacks, and what the file lacks.
pub fn list(facts: &Facts, comparison: &Comparison) -> Vec<String> {
    let matcher = comparison.matcher;
    let mut changed: Vec<String> = comparison.changed.iter().map(|pair| changed_row(facts, pair)).collect();
    let mut org_lacks = Vec::new();
    let mut file_lacks = Vec::new();
    let foreign = if are_foreign_records_listed(facts, comparison) { &comparison.foreign[..] } else { &[] };
    for entity in Entity::all(&matcher.field_sets.by_entity) {
        let mut rows: Vec<usize> =
            comparison.missing.iter().copied().filter(|&at| comparison.entity_at(at) == entity).collect();
        let without_rows = comparison.dropped.iter().chain(foreign).filter(|(kind, _)| *kind == entity);
        let mut records: Vec<&OrgRecord> = without_rows.map(|&(_, found)| found).collect();
        // A row and a line of the same product are easier to understand as one change.
        if entity == LINE {
            for (at, found) in matcher.pair(&mut rows, &mut records, Tolerance::Quantity) {
                changed.push(changed_row(facts, &Pair::unrecorded(matcher, at, found)));
            }
        }
        org_lacks.extend(rows.into_iter().map(|at| name_in_file(facts, at)));
        file_lacks.extend(records.into_iter().map(|found| name_in_org(matcher.field_set(entity), found)));
    }

    let mut clauses = changed_fields(&comparison.root);
    let more = changed.len().saturating_sub(NAMED_AT_MOST);
    clauses.extend(changed.into_iter().take(NAMED_AT_MOST));
    if more > 0 {
        clauses.push(format!("and so in {}", count(more, "more row")));
    }
    if !org_lacks.is_empty() {
        let has_additions = facts.neighbours.iter().any(|other| other.name.is_of_keyless_lines());
        let aside = if has_additions { ", not counting lines that were added by the order's Id" } else { "" };
        clauses.push(format!("the org lacks {}{aside}", first_few(&org_lacks, NAMED_AT_MOST)));
    }
    if !file_lacks.is_empty() {
        clauses.push(format!("the file lacks {}", first_few(&file_lacks, 2)));
    }
    clauses
}

/// What others have added to an imported order is no difference. But if the journal does not know the order, a line
/// that fits no row may be a row's line, changed. So may a contract's child.
fn are_foreign_records_listed(facts: &Facts, comparison: &Comparison) -> bool {
    let is_known_order = comparison.root.imported.is_some() && facts.entity() != CONTRACT;
    let is_new_key = facts.entry.records.is_empty() && facts.run.forest.key(facts.unit).is_some();
    (!is_known_order && !facts.is_given()) || is_new_key
}

/// Such as ``row 3 (`BIKE-100`)``.
pub fn name_in_file(facts: &Facts, at: usize) -> String {
    let forest = facts.run.forest;
    let record = &facts.records[at];
    let field_set = &facts.run.field_sets.by_entity[record.entity];
    let row = forest.row(facts.rec(at));
    let mut name = forest.rows.name_of(row);
    if record.entity != LINE {
        return format!("the {} of {name}", field_set.sobject);
    }
    if row.index() >= forest.rows.len() {
        name = format!("the extra line of {name}");
    }
    let mut product_names = field_set.fields.iter().zip(&record.values).filter(|(spec, _)| is_product_name(spec));
    match product_names.find_map(|(_, value)| value.given()) {
        Some(product) => format!("{name} ({})", quoted(product)),
        None => name,
    }
}

/// Such as ``line 802... of `BIKE-100` (Quantity `2`, UnitPrice `5`)``.
fn name_in_org(field_set: &FieldSet, found: &OrgRecord) -> String {
    let values = || field_set.fields.iter().zip(&found.values).filter(|(_, value)| !value.is_empty());
    let mut mapped: Vec<_> = values().filter(|(spec, _)| spec.source.is_some() && !spec.is_product()).collect();
    mapped.sort_by_key(|(spec, _)| !spec.kind.is_number());
    let mapped: Vec<String> =
        mapped.into_iter().map(|(spec, value)| format!("{} {}", spec.name, quoted(&spec.as_written(value)))).collect();
    match values().find(|(spec, _)| is_product_name(spec)) {
        Some((_, product)) => format!("line {} of {} ({})", found.id, quoted(product), first_few(&mapped, 4)),
        None => format!("{} {} ({})", field_set.sobject, found.id, first_few(&mapped, 4)),
    }
}

fn changed_row(facts: &Facts, pair: &Pair) -> String {
    let row = name_in_file(facts, pair.at);
    if pair.differences.is_empty() {
        return format!("{row} has another line_key than its line had");
    }
    format!("in {row}, {}", changed_fields(pair).join(", "))
}

fn changed_fields(pair: &Pair) -> Vec<String> {
    let field_set = &pair.fields.field_sets.by_entity[pair.entity()];
    pair.differences.iter().map(|difference| changed_field(field_set, difference)).collect()
}

fn changed_field(field_set: &FieldSet, difference: &Difference) -> String {
    let name = difference.name.strip_prefix(PRODUCT).unwrap_or(difference.name);
    let file = shown(difference.file);
    let org = match field_set.spec(difference.name) {
        Some(spec) => shown(&spec.as_written(difference.org)),
        None => shown(difference.org),
    };
    match difference.history {
        History::Untouched(then) if shown(then) != org => {
            format!("{name} was imported as {} and is {file} in the file", shown(then))
        }
        History::Edited(then) if difference.name != "ContractId" => {
            format!("{name} was imported as {}, and is now {org} in the org and {file} in the file", shown(then))
        }
        _ => format!("{name} is {org} in the org and {file} in the file"),
    }
}

fn shown(value: &str) -> String {
    if value.is_empty() { "empty".into() } else { quoted(value) }
}
