//! Asking for the first orders by their keys while the lookups are still out, which spares the run a round of calls.

use std::cell::RefCell;

use foldhash::HashMap;

use super::Context;
use super::finder::BATCH;
use super::org::record::{OrgRecord, fetch_by_key};
use crate::mapping::Schema;
use crate::model::ORDER;
use crate::orders::content::field_set::FieldSet;
use crate::orders::content::file_view::FileView;
use crate::orders::{Forest, Rec};
use crate::support::failure::Failure;

/// The org's orders under each key that was asked for.
#[derive(Default)]
pub struct Prefetched {
    /// The fields that were read of them.
    names: Vec<String>,
    by_key: RefCell<HashMap<String, Vec<OrgRecord>>>,
}

impl Prefetched {
    /// Asks for as many orders as one round of looks takes. Doubt must be settled before a look, so `units` must be
    /// empty while the journal has an open request.
    pub async fn ask(context: Context<'_>, forest: &Forest, schema: &Schema, units: &[Rec]) -> Result<Self, Failure> {
        let Context { client, keys, .. } = context;
        let Some(field) = keys.field(ORDER) else { return Ok(Self::default()) };
        let orders = units.iter().filter(|&&unit| forest.entity(unit) == ORDER);
        let texts: Vec<String> =
            orders.take(BATCH * client.options.concurrency).filter_map(|&order| keys.in_org(forest, order)).collect();
        let field_sets = FileView::new(forest, schema, keys).to_compare;
        let field_set = &field_sets.by_entity[ORDER];
        let found = fetch_by_key(client, field_set, &field.name, &texts).await?;
        let answer = |text: String| {
            let same_key = found.get(&text).cloned().unwrap_or_default();
            (text, same_key)
        };
        let by_key = texts.into_iter().map(answer).collect();
        Ok(Self {
            names: field_set.fields.iter().map(|spec| spec.name.clone()).collect(),
            by_key: RefCell::new(by_key),
        })
    }

    /// Gives each answer once, and takes its key out of `texts`.
    pub fn take(&self, field_set: &FieldSet, texts: &mut Vec<String>) -> HashMap<String, Vec<OrgRecord>> {
        let (mut all, mut taken) = (self.by_key.borrow_mut(), HashMap::default());
        if field_set.fields.iter().map(|spec| &spec.name).eq(&self.names) {
            taken.extend(texts.iter().filter_map(|text| all.remove_entry(text)));
            texts.retain(|text| !taken.contains_key(text));
        }
        taken
    }
}
