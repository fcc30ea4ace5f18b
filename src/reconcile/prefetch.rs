//! Asking for the first orders by their keys while the lookups are still out, which spares the run a round of calls.

use std::cell::RefCell;

use foldhash::HashMap;

use super::context::{Context, UNITS_PER_SEARCH};
use super::org::record::{OrgRecord, fetch_by_key};
use crate::mapping::Schema;
use crate::model::ORDER;
use crate::orders::content::field_set::FieldSet;
use crate::orders::content::file_view::FileView;
use crate::orders::{Forest, Rec};
use crate::support::failure::Failure;

#[derive(Default)]
pub struct Prefetched {
    /// The fields that were read.
    fields: Vec<String>,
    /// For each key that was asked for, the org's orders that have it.
    by_key: RefCell<HashMap<String, Vec<OrgRecord>>>,
}

impl Prefetched {
    /// Asks for as many orders as the run's first queries would. Open requests must be settled before the org is read
    /// for a decision, so `units` must be empty while the journal has one.
    pub async fn ask(context: Context<'_>, forest: &Forest, schema: &Schema, units: &[Rec]) -> Result<Self, Failure> {
        let Context { client, keys, .. } = context;
        let Some(key_field) = keys.field(ORDER) else { return Ok(Self::default()) };
        let orders = units.iter().filter(|&&unit| forest.entity(unit) == ORDER);
        let asked: Vec<String> = orders
            .take(UNITS_PER_SEARCH * client.options.concurrency)
            .filter_map(|&order| keys.in_org(forest, order))
            .collect();
        let field_sets = FileView::new(forest, schema, keys).to_compare;
        let field_set = &field_sets.by_entity[ORDER];
        let found = fetch_by_key(client, field_set, &key_field.name, &asked).await?;
        let mut by_key = HashMap::default();
        for key in asked {
            let same_key = found.get(&key).cloned().unwrap_or_default();
            by_key.insert(key, same_key);
        }
        let fields = field_set.fields.iter().map(|spec| spec.name.clone()).collect();
        Ok(Self { fields, by_key: RefCell::new(by_key) })
    }

    /// The answers for any of these keys, which it takes out of `keys`. Each answer is given only once, and none is if
    /// other fields are needed now than were read.
    pub fn take(&self, field_set: &FieldSet, keys: &mut Vec<String>) -> HashMap<String, Vec<OrgRecord>> {
        let mut taken = HashMap::default();
        if field_set.fields.iter().map(|spec| &spec.name).eq(&self.fields) {
            let mut answers = self.by_key.borrow_mut();
            taken.extend(keys.iter().filter_map(|key| answers.remove_entry(key)));
            keys.retain(|key| !taken.contains_key(key));
        }
        taken
    }
}
