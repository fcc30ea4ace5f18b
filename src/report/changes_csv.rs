//! `changes.csv`: each field that a run's updates have changed, or would.

use std::io::Write;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::input::returned::guard;
use crate::journal::{FieldEdit, Revision};
use crate::orders::content::field_set::PRODUCT;
use crate::salesforce::write::composite::Action;
use crate::support::text::{count, thousands};

pub const NAME: &str = "changes.csv";
const HEADER: [&str; 8] = ["order_key", "contract_key", "object", "id", "action", "field", "old", "new"];

/// What a run's updates come to.
#[derive(Debug, Default, Clone, Copy, Serialize, Deserialize)]
pub struct Changes {
    pub orders: usize,
    pub contracts: usize,
    /// These three count records.
    pub updated: usize,
    pub added: usize,
    pub deleted: usize,
    pub reopened: usize,
}

impl Changes {
    pub fn of(revisions: &[Revision]) -> Self {
        let records = |action| revisions.iter().flat_map(|revision| revision.edits_to(action)).count();
        let contracts = revisions.iter().filter(|revision| revision.object() == "Contract").count();
        let [updated, added, deleted] = [Action::Update, Action::Add, Action::Delete].map(records);
        let reopened = revisions.iter().filter(|revision| revision.reopening.is_some()).count();
        Self { orders: revisions.len() - contracts, contracts, updated, added, deleted, reopened }
    }

    /// Such as `2 orders (3 records changed, 1 added)`. None where there are none.
    pub fn worded(&self) -> Option<String> {
        let units = [(self.orders, "order"), (self.contracts, "contract")];
        let units: Vec<String> = units.into_iter().filter(|(n, _)| *n > 0).map(|(n, noun)| count(n, noun)).collect();
        let records = [(self.updated, "changed"), (self.added, "added"), (self.deleted, "deleted")];
        let records = records.into_iter().filter(|(n, _)| *n > 0).enumerate();
        let records =
            records.map(|(at, (n, how))| format!("{} {how}", if at == 0 { count(n, "record") } else { thousands(n) }));
        (!units.is_empty()).then(|| format!("{} ({})", units.join(" and "), Vec::from_iter(records).join(", ")))
    }
}

fn shown(field: &FieldEdit) -> &str {
    if field.pending.is_some() { "(to be created)" } else { &field.new }
}

/// By [`HEADER`].
pub fn lines(revisions: &[Revision]) -> impl Iterator<Item = [&str; 8]> {
    revisions.iter().flat_map(|revision| {
        revision.edits.iter().flat_map(move |edit| {
            let (id, action) = (edit.id.as_ref().map_or("", |id| id.as_str()), edit.action.name());
            let fields = edit.fields.iter().map(|it| [it.spec.name.trim_start_matches(PRODUCT), &it.old, shown(it)]);
            fields.chain(edit.fields.is_empty().then_some([""; 3])).map(move |[field, old, new]| {
                let [order_key, contract_key] = revision.subject.keys();
                [order_key, contract_key, &*edit.sobject, id, action, field, old, new]
            })
        })
    })
}

pub fn write(out: &mut dyn Write, revisions: &[Revision]) -> Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    [HEADER]
        .into_iter()
        .chain(lines(revisions))
        .try_for_each(|line| writer.write_record(line.map(|cell| guard(cell).into_owned())))?;
    Ok(writer.flush()?)
}
