//! Open requests of journal format 1. They kept digests and no values, so what they sent must come from a file.
//!
//! Where no file has the rows, the request is made *bare*: it names its root, and nothing is known of the rest.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::journal::{EntryKey, Request, Sent};
use crate::mapping::standard_entities;
use crate::model::{Entity, ORDER, Value};
use crate::orders::content::field_set::{FieldSet, FieldSpec};
use crate::orders::content::file_view::{FieldSets, FileRecord, FileView};
use crate::orders::keys::Keys;
use crate::orders::{Forest, Rec};
use crate::salesforce::Id;
use crate::salesforce::describe::{FieldDef, FieldKind};

/// Gives each request for one of the file's orders or contracts the records that it sent. If the rows have changed
/// since, the request is made bare. Other requests are left as they are, for a run that has their rows.
pub fn fill_from_file(requests: &mut [Request], forest: &Forest, view: &FileView, keys: &Keys) {
    let mut old: Vec<&mut Request> =
        requests.iter_mut().filter(|request| request.units.iter().any(|sent| sent.is_of_format_1())).collect();
    if old.is_empty() {
        return;
    }
    let units: HashMap<EntryKey, Rec> =
        forest.units().map(|unit| (EntryKey::of(forest, &keys.prefix, unit), unit)).collect();
    let given: HashSet<Id> = forest.units().filter_map(|unit| forest.given_id(unit)).collect();
    let is_in_file = |sent: &Sent| units.contains_key(&sent.name) || sent.id.is_some_and(|id| given.contains(&id));
    // All of a request is settled together, since its contract is found through its orders.
    old.retain(|request| request.units.iter().any(is_in_file));
    for sent in old.into_iter().flat_map(|request| &mut request.units) {
        let key_field = keys.field(entity_of(sent)).map(|field| field.name.as_str());
        make_bare(sent, &view.to_compare, key_field);
        if let Some(records) =
            units.get(&sent.name).and_then(|&unit| records_sent(sent, view.to_be_compared(unit, None)))
        {
            sent.records = records;
        }
    }
}

/// For a command that has no file. `key_fields` are those of contracts and of orders.
pub fn fill_bare(requests: &mut [Request], key_fields: [Option<&str>; 2]) {
    let mut by_entity: Vec<FieldSet> = standard_entities()
        .into_iter()
        .map(|def| FieldSet {
            sobject: def.sobject.into(),
            parent: def.parent,
            parent_field: def.parent_field,
            fields: Vec::new(),
        })
        .collect();
    for entity in Entity::all(&key_fields) {
        by_entity[entity]
            .fields
            .extend(key_fields[entity].map(|name| FieldSpec::of(&FieldDef::named(name, FieldKind::Text), None)));
    }
    let field_sets = Arc::new(FieldSets { mapped: vec![Arc::default(); by_entity.len()], by_entity });
    for sent in requests.iter_mut().flat_map(|request| &mut request.units).filter(|sent| sent.is_of_format_1()) {
        make_bare(sent, &field_sets, key_fields[entity_of(sent)]);
    }
}

/// Format 1 had requests only for contracts and orders.
fn entity_of(sent: &Sent) -> Entity {
    sent.name.entity().unwrap_or(ORDER)
}

fn make_bare(sent: &mut Sent, field_sets: &Arc<FieldSets>, key_field: Option<&str>) {
    let entity = entity_of(sent);
    let key = sent.name.source_key();
    sent.key = key_field.zip(key).filter(|_| sent.id.is_none()).map(|(field, key)| (field.into(), key.into()));
    sent.field_sets = Some(field_sets.clone());
    sent.records =
        vec![FileRecord { entity, parent: 0, digest: 0, said: Vec::new(), values: Vec::new(), unsaid: Vec::new() }];
}

/// The unit's root, and those of its records that have the request's digests. None unless each digest has a record.
fn records_sent(sent: &Sent, unit: Vec<FileRecord>) -> Option<Vec<FileRecord>> {
    let mut unfound: HashMap<u64, usize> = HashMap::default();
    for &digest in &sent.digests {
        *unfound.entry(digest).or_default() += 1;
    }
    let mut records = Vec::new();
    // For each of the unit's records, its position in `records` if it was sent.
    let mut positions: Vec<Option<usize>> = vec![None; unit.len()];
    for (at, mut record) in unit.into_iter().enumerate() {
        let Some(parent) = (if at == 0 { Some(0) } else { positions[record.parent] }) else { continue };
        // A root that the request only added to has no digest.
        if at > 0 || sent.id.is_none() {
            let Some(count) = unfound.get_mut(&record.digest).filter(|count| **count > 0) else { continue };
            *count -= 1;
        }
        // A lookup that finds nothing today was sent as some Id, so it must not count against the org's record.
        for value in record.values.iter_mut().filter(|value| value.given().is_none()) {
            *value = Value::Blank;
        }
        positions[at] = Some(records.len());
        records.push(FileRecord { parent, ..record });
    }
    unfound.values().all(|&count| count == 0).then_some(records)
}
