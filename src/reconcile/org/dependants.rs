//! Records that hang on a record which an update would delete, such as a shipment that someone added to a line.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use crate::journal::Revision;
use crate::mapping::Schema;
use crate::salesforce::read::children;
use crate::salesforce::read::soql::Record;
use crate::salesforce::write::composite::Action;
use crate::salesforce::{ApiError, Client, Id};

/// By the Id of a record to delete: the object and Id of a record that would go with it, or lose its lookup to it.
pub type Dependants = HashMap<Id, String>;

/// An object that `schema` has is not described again.
pub async fn dependants<'r>(
    client: &Client,
    schema: Option<&Schema>,
    revisions: impl Iterator<Item = &'r Revision>,
) -> Result<Dependants, ApiError> {
    let mut by_object: BTreeMap<&str, Vec<Id>> = BTreeMap::new();
    for edit in revisions.flat_map(|revision| revision.edits_to(Action::Delete)) {
        by_object.entry(&edit.sobject).or_default().extend(edit.id);
    }
    let to_delete: HashSet<Id> = by_object.values().flatten().copied().collect();
    let mut dependants = Dependants::default();
    for (object, ids) in by_object {
        let describe = match schema.and_then(|schema| schema.get(object)) {
            Some(known) => Some(known.clone()),
            None => client.describe(object).await?,
        };
        for child in describe.iter().flat_map(children::holding_work) {
            let link = |record: Record| Ok((record.id()?, record.reference(&child.field)));
            let links = match client.query_in(&children::query_head(child), ids.iter().copied(), link).await {
                // This user cannot query that object.
                Err(ApiError::Refused { .. }) => continue,
                links => links?,
            };
            for (id, parent) in links {
                if let Some(parent) = parent
                    && !to_delete.contains(&id)
                {
                    dependants.insert(parent, format!("{} {id}", child.child));
                }
            }
        }
    }
    Ok(dependants)
}
