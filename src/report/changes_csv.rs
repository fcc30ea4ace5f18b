//! `changes.csv`: each field that `--update` has changed, or would change after a dry run.

use std::io::Write;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::input::errors_file::guard;
use crate::journal::{Edit, Revision};
use crate::orders::content::field_set::PRODUCT;
use crate::salesforce::write::composite::Action;
use crate::support::text::{count, thousands};

pub const NAME: &str = "changes.csv";
const HEADER: [&str; 8] = ["order_key", "contract_key", "object", "id", "action", "field", "old", "new"];

/// How much a run's updates change.
#[derive(Debug, Default, Clone, Copy, Serialize, Deserialize)]
pub struct Changes {
    pub orders: usize,
    pub contracts: usize,
    /// `updated`, `added` and `deleted` count records of any object.
    pub updated: usize,
    pub added: usize,
    pub deleted: usize,
    /// The activated orders that go back to Draft for their change.
    pub reopened: usize,
}

impl Changes {
    pub fn of(revisions: &[Revision]) -> Self {
        let records = |action| revisions.iter().flat_map(|revision| revision.edits_to(action)).count();
        let contracts = revisions.iter().filter(|revision| revision.object() == "Contract").count();
        Self {
            orders: revisions.len() - contracts,
            contracts,
            updated: records(Action::Update),
            added: records(Action::Add),
            deleted: records(Action::Delete),
            reopened: revisions.iter().filter(|revision| revision.reopening.is_some()).count(),
        }
    }

    /// Such as `2 orders (3 records changed, 1 added)`. None if nothing changes.
    pub fn in_words(&self) -> Option<String> {
        let mut units = Vec::new();
        for (number, noun) in [(self.orders, "order"), (self.contracts, "contract")] {
            if number > 0 {
                units.push(count(number, noun));
            }
        }
        let mut records = Vec::new();
        for (number, verb) in [(self.updated, "changed"), (self.added, "added"), (self.deleted, "deleted")] {
            if number > 0 {
                let how_many = if records.is_empty() { count(number, "record") } else { thousands(number) };
                records.push(format!("{how_many} {verb}"));
            }
        }
        (!units.is_empty()).then(|| format!("{} ({})", units.join(" and "), records.join(", ")))
    }
}

/// One line for each changed field, with the cells in the order of [`HEADER`].
pub fn lines(revisions: &[Revision]) -> impl Iterator<Item = [&str; 8]> {
    revisions.iter().flat_map(|revision| revision.edits.iter().flat_map(move |edit| lines_of(revision, edit)))
}

/// An edit that has no fields still gets one line.
fn lines_of<'a>(revision: &'a Revision, edit: &'a Edit) -> impl Iterator<Item = [&'a str; 8]> {
    let [order_key, contract_key] = revision.subject.keys();
    let id = edit.id.as_ref().map_or("", |id| id.as_str());
    let line =
        move |field, old, new| [order_key, contract_key, &*edit.sobject, id, edit.action.name(), field, old, new];
    let only_line = if edit.fields.is_empty() { Some(line("", "", "")) } else { None };
    let field_lines = edit.fields.iter().map(move |field| {
        let new = if field.pending.is_some() { "(to be created)" } else { &field.new };
        line(field.spec.name.trim_start_matches(PRODUCT), &field.old, new)
    });
    field_lines.chain(only_line)
}

pub fn write(out: &mut dyn Write, revisions: &[Revision]) -> Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(HEADER)?;
    for line in lines(revisions) {
        writer.write_record(line.map(|cell| guard(cell).into_owned()))?;
    }
    Ok(writer.flush()?)
}
