//! Saying how a unit in the org differs from the file's.

use super::compare::Comparison;
use super::judge::Case;
use super::snapshot::Found;
use crate::mapping::{CONTRACT, Entity, Role};
use crate::support::text::{first_few, quoted};

impl Case<'_> {
    /// How the root differs from the file: in its contract, and in all fields or `only` in some.
    pub(super) fn differences(&self, root: &Found, only: Option<&[&str]>) -> Vec<String> {
        let forest = self.reconciler.forest;
        let shape = &self.reconciler.shapes[self.entity()];
        let shown = |value: &str| if value.is_empty() { "empty".into() } else { quoted(value) };
        let mut differences = Vec::new();
        let compared = shape
            .fields
            .iter()
            .zip(&root.values)
            .filter(|(spec, _)| only.is_none_or(|names| names.contains(&spec.name.as_str())));
        for (spec, in_org) in compared {
            let in_file = match spec.source {
                // The status of what we imported may have moved on. Beside an Id, it is a statement about now.
                _ if spec.name == "Status" => {
                    forest.with_role(self.unit, &Role::Status).filter(|_| forest.is_given(self.unit))
                }
                source => source.and_then(|field| forest.rows.fields[field].get(forest.row(self.unit))),
            };
            if let Some(in_file) = in_file.filter(|in_file| !spec.agrees(in_file, in_org)) {
                differences.push(format!(
                    "{} is {} in the org and {} in the file",
                    spec.name,
                    shown(in_org),
                    shown(in_file)
                ));
            }
        }
        let is_elsewhere = root.parent.is_none() || root.parent != self.contract;
        if let Some(contract) = forest.parent(self.unit).filter(|_| is_elsewhere) {
            let actual = root.parent.map_or_else(|| "no contract".into(), |id| format!("contract {id}"));
            differences.push(format!(
                "it is under {actual} in the org, and under {} in the file",
                quoted(forest.label(contract))
            ));
        }
        differences
    }

    pub(super) fn differences_below(&self, comparison: &Comparison, counts: impl Fn(&Found) -> bool) -> Vec<String> {
        let forest = self.reconciler.forest;
        let rows: Vec<String> = comparison.missing.iter().map(|&rec| forest.rows.name_of(forest.row(rec))).collect();
        let describe = |&(kind, found): &(Entity, &Found)| {
            let values = self.reconciler.shapes[kind]
                .fields
                .iter()
                .zip(&found.values)
                .filter(|(spec, value)| spec.source.is_some() && !value.is_empty());
            format!(
                "{} ({})",
                found.id,
                first_few(
                    &values
                        .map(|(spec, value)| format!("{} {}", spec.name, quoted(&spec.comparable(value))))
                        .collect::<Vec<_>>(),
                    4
                )
            )
        };
        let extra: Vec<String> = comparison
            .surplus
            .iter()
            .filter(|(_, found)| counts(found) || self.entity() == CONTRACT)
            .map(describe)
            .collect();
        let lacking = (!rows.is_empty()).then(|| format!("the org lacks {}", first_few(&rows, 5)));
        lacking
            .into_iter()
            .chain((!extra.is_empty()).then(|| format!("the file lacks {}", first_few(&extra, 2))))
            .collect()
    }
}
