//! Noting what a lookup has not found, and giving it a stand-in where it may be created.

use std::sync::Arc;

use super::matching::NAMES_COMPARED;
use crate::mapping::{Field, Rows, Source};
use crate::orders::missing::{Creating, Lack, Missing, Need};
use crate::problem::{Cause, Row};
use crate::salesforce::describe::FieldKind;
use crate::salesforce::soql::Literal;
use crate::salesforce::{Client, Id};
use crate::support::text::nearest;

pub struct Notes<'a> {
    pub missing: &'a mut Missing,
    pub creating: Creating,
}

impl Notes<'_> {
    /// Notes that a row needs these, each after what it needs itself. Returns a stand-in for the last, or else the row's
    /// mistake. `cause` is that of the lookup.
    pub fn need(
        &mut self,
        rows: &Rows,
        field: &Field,
        row: Row,
        lacks: &[usize],
        cause: &Arc<Cause>,
    ) -> Result<Id, Arc<Cause>> {
        for &at in lacks {
            self.missing.lacks[at].needs.push(Need { row, entity: field.entity, feeds: field.feeds().into() });
        }
        // With two columns for one record, the other may find it, or name it otherwise.
        let names_it = |other: &&Field| other.source == Source::File && other.is_given(row);
        let is_alone = rows.feeding(field.entity, field.feeds()).filter(names_it).count() == 1;
        let all = || lacks.iter().map(|&at| &self.missing.lacks[at]);
        if !is_alone || !all().all(|lack| self.may_create(lack)) {
            let lacks_prices =
                is_alone && all().next().is_some_and(|first| first.object == "Product2" && self.may_create(first));
            return Err(if lacks_prices {
                Cause::clone(cause).hint("a new product needs its price: add prices to --create-missing").into()
            } else {
                cause.clone()
            });
        }
        let rules = rows.for_missing.iter().filter(|rule| all().any(|lack| lack.object == rule.object));
        if let Some(mistake) = rules.filter_map(|rule| rule.mistakes.get(&row)).next() {
            return Err(Cause { scope: field.scope, unresolved_in: Some(field.entity), ..Cause::clone(mistake) }.into());
        }
        let mut stand_in = None;
        for &at in lacks {
            // A new product's prices point at its stand-in.
            self.missing.lacks[at].price.iter_mut().for_each(|price| price.product = price.product.or(stand_in));
            let own = self.missing.stand_in_for(at);
            stand_in = if self.missing.lacks[at].price.is_some() && Some(&at) != lacks.last() { stand_in } else { own };
        }
        stand_in.ok_or_else(|| cause.clone())
    }

    fn may_create(&self, lack: &Lack) -> bool {
        let can_be_set = lack.field.createable && lack.field.kind != FieldKind::Id;
        match &*lack.object {
            "Account" => self.creating.accounts && can_be_set,
            "Product2" => self.creating.products && can_be_set,
            _ => self.creating.prices && lack.price.as_ref().is_some_and(|price| !price.is_barred),
        }
    }
}

/// For each account and product that is to be created under a name, the nearest that the org has.
pub async fn find_near_names(client: &Client, named: Vec<(&mut Lack, String)>) {
    let mut groups: std::collections::BTreeMap<(String, String), Vec<_>> = Default::default();
    named.into_iter().for_each(|it| groups.entry((it.0.object.clone(), it.0.field.name.clone())).or_default().push(it));
    for ((object, field), group) in groups {
        let head =
            format!("SELECT Name{} FROM {object}", if field == "Name" { String::new() } else { format!(",{field}") });
        let mut records = client.query_if_easy(&format!("{head} LIMIT {NAMES_COMPARED}")).await;
        if records.len() == NAMES_COMPARED {
            let names = group.iter().map(|(_, name)| Literal::text(name));
            records.extend(client.query_in(&format!("{head} WHERE Name"), names, Ok).await.unwrap_or_default());
        }
        for (lack, name) in group {
            let near = |text: &str, field: &str| {
                nearest(text, records.iter().map(|record| record.text(field)).filter(|it| !it.is_empty()))
            };
            lack.near = near(&name, "Name").or_else(|| near(&lack.value, &field)).map(Into::into);
        }
    }
}
