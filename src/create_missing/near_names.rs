//! Warns a dry run of misspellings: `Harbor Cycles` would be created, and the org has `Harbour Cycles`.

use std::collections::BTreeMap;

use super::list::MissingRecords;
use crate::salesforce::Client;
use crate::salesforce::read::soql::Literal;
use crate::support::text::nearest;

/// The most of the org's names that are read to find one that is close to a misspelt one.
pub const NAMES_COMPARED: usize = 2000;

/// `new_names` has the position of each record that is to be created, and the `Name` that it would get.
pub async fn find(client: &Client, missing: &mut MissingRecords, new_names: Vec<(usize, String)>) {
    let mut by_lookup: BTreeMap<(String, String), Vec<(usize, String)>> = BTreeMap::new();
    for (at, name) in new_names {
        by_lookup.entry((missing[at].object.clone(), missing[at].field.name.clone())).or_default().push((at, name));
    }
    for ((object, field), new_names) in by_lookup {
        let columns = if field == "Name" { "Name".into() } else { format!("Name,{field}") };
        let head = format!("SELECT {columns} FROM {object}");
        let mut in_org = client.query_or_empty(&format!("{head} LIMIT {NAMES_COMPARED}")).await;
        // A large org has more names than were read. Those that are exactly the same can still be asked for.
        if in_org.len() == NAMES_COMPARED {
            let names = new_names.iter().map(|(_, name)| Literal::text(name));
            in_org.extend(client.query_in(&format!("{head} WHERE Name"), names, Ok).await.unwrap_or_default());
        }
        let near = |text: &str, field: &str| {
            nearest(text, in_org.iter().map(|record| record.text(field)).filter(|text| !text.is_empty()))
        };
        for (at, name) in new_names {
            let near_name = near(&name, "Name").or_else(|| near(&missing[at].value, &field));
            missing.set_near_name(at, near_name.map(Into::into));
        }
    }
}
