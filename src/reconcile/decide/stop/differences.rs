//! How the file and the org differ, by product and row.

use crate::model::{CONTRACT, Entity, LINE};
use crate::orders::content::field_set::{FieldSpec, PRODUCT, is_product_name};
use crate::reconcile::decide::facts::Facts;
use crate::reconcile::matching::comparison::{Comparison, Pair};
use crate::reconcile::matching::fields::{Difference, History};
use crate::reconcile::matching::matcher::Matcher;
use crate::reconcile::matching::pairing::Tolerance;
use crate::reconcile::org::record::OrgRecord;
use crate::support::text::{count, first_few, quoted};

pub const NAMED_AT_MOST: usize = 5;

impl Facts<'_> {
    pub fn differences(&self, comparison: &Comparison) -> Vec<String> {
        let matcher = comparison.matcher;
        let of_pair = |pair: &Pair| {
            pair.differences.iter().map(|difference| worded(matcher, pair.entity(), difference)).collect::<Vec<_>>()
        };
        let of_child = |pair: &Pair| match (self.name_in_file(matcher, pair.at), of_pair(pair).join(", ")) {
            (row, differences) if differences.is_empty() => format!("{row} has another line_key than its line had"),
            (row, differences) => format!("in {row}, {differences}"),
        };
        let mut changed: Vec<String> = comparison.changed.iter().map(of_child).collect();

        // What others have added to a known order is no difference. With no journal, it may be a row's line, changed.
        let is_known = comparison.root.imported.is_some() && comparison.root.entity() != CONTRACT;
        let counts = !is_known && !self.reconciler.forest.is_given(self.unit)
            || self.entry.records.is_empty() && self.reconciler.forest.key(self.unit).is_some();
        let surplus = || comparison.dropped.iter().chain(comparison.foreign.iter().filter(|_| counts));
        let (mut lacking, mut extra) = (Vec::new(), Vec::new());
        for entity in Entity::all(&matcher.field_sets.by_entity) {
            let mut wanted: Vec<usize> =
                comparison.missing.iter().copied().filter(|&at| matcher.records[at].entity == entity).collect();
            let mut found: Vec<&OrgRecord> =
                surplus().filter(|(of, _)| *of == entity).map(|(_, found)| *found).collect();
            if entity == LINE {
                let pairs = matcher
                    .pair(&mut wanted, &mut found, Tolerance::Quantity)
                    .into_iter()
                    .map(|(at, found)| Pair::unrecorded(matcher, at, found));
                changed.extend(pairs.map(|pair| of_child(&pair)));
            }
            lacking.extend(wanted.into_iter().map(|at| self.name_in_file(matcher, at)));
            extra.extend(found.into_iter().map(|found| name_in_org(matcher, entity, found)));
        }
        let more = changed.len().saturating_sub(NAMED_AT_MOST);
        changed.truncate(NAMED_AT_MOST);
        let mut all = of_pair(&comparison.root);
        all.extend(changed);
        all.extend((more > 0).then(|| format!("and so in {}", count(more, "more row"))));
        let has_additions = self.neighbours.iter().any(|other| other.name.is_of_keyless_lines());
        let aside = if has_additions { ", not counting lines that were added by the order's Id" } else { "" };
        all.extend(
            (!lacking.is_empty()).then(|| format!("the org lacks {}{aside}", first_few(&lacking, NAMED_AT_MOST))),
        );
        all.extend((!extra.is_empty()).then(|| format!("the file lacks {}", first_few(&extra, 2))));
        all
    }

    /// Such as ``row 3 (`BIKE-100`)``.
    pub fn name_in_file(&self, matcher: &Matcher, at: usize) -> String {
        let (rows, rec) = (&self.reconciler.forest.rows, self.rec(at));
        let (record, row) = (&matcher.records[at], rows.name_of(self.reconciler.forest.row(rec)));
        if record.entity != LINE {
            return format!("the {} of {row}", matcher.field_set(record.entity).sobject);
        }
        let named = matcher.field_set(LINE).fields.iter().zip(&record.values).filter(|(spec, _)| is_product_name(spec));
        let product = named.filter_map(|(_, value)| value.given()).next();
        let is_extra = self.reconciler.forest.row(rec).index() >= rows.len();
        let row = if is_extra { format!("the extra line of {row}") } else { row };
        product.map_or_else(|| row.clone(), |product| format!("{row} ({})", quoted(product)))
    }
}

fn shown(value: &str) -> String {
    if value.is_empty() { "empty".into() } else { quoted(value) }
}

/// Such as ``line 802... of `BIKE-100` (Quantity `2`, UnitPrice `5`)``.
fn name_in_org(matcher: &Matcher, entity: Entity, found: &OrgRecord) -> String {
    let field_set = matcher.field_set(entity);
    let values = || field_set.fields.iter().zip(&found.values).filter(|(_, value)| !value.is_empty());
    let mapped = values().filter(|(spec, _)| spec.source.is_some() && !spec.is_product());
    let mut mapped: Vec<(&FieldSpec, &String)> = mapped.collect();
    mapped.sort_by_key(|(spec, _)| !spec.kind.is_number());
    let mapped: Vec<String> =
        mapped.into_iter().map(|(spec, value)| format!("{} {}", spec.name, quoted(&spec.as_written(value)))).collect();
    match values().find(|(spec, _)| is_product_name(spec)) {
        Some((_, product)) => format!("line {} of {} ({})", found.id, quoted(product), first_few(&mapped, 4)),
        None => format!("{} {} ({})", field_set.sobject, found.id, first_few(&mapped, 4)),
    }
}

fn worded(matcher: &Matcher, entity: Entity, difference: &Difference) -> String {
    let Difference { name, file, org, history } = difference;
    let spec = matcher.field_set(entity).spec(name);
    let (name, file) = (name.strip_prefix(PRODUCT).unwrap_or(name), shown(file));
    let org = shown(&spec.map_or_else(|| org.to_string(), |spec| spec.as_written(org).into()));
    match history {
        History::Untouched(then) if shown(then) != org => {
            format!("{name} was imported as {} and is {file} in the file", shown(then))
        }
        History::Edited(then) if difference.name != "ContractId" => {
            format!("{name} was imported as {}, and is now {org} in the org and {file} in the file", shown(then))
        }
        _ => format!("{name} is {org} in the org and {file} in the file"),
    }
}
