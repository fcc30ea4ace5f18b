//! Which fields are read back from each kind of record, and when two values count as the same.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;
use rust_decimal::{Decimal, RoundingStrategy};
use serde::{Deserialize, Serialize};

use crate::mapping::values::picklist::{entries_called, joined, parts};
use crate::mapping::{Role, Rows, Schema, Source};
use crate::model::{Entity, EntityDef, ORDER};
use crate::orders::audit_fields;
use crate::salesforce::describe::{FieldDef, FieldKind, PicklistValue};

/// What decides whether more can be added to a contract or an order, and with which defaults.
pub const FACTS: [&str; 8] =
    ["AccountId", "Pricebook2Id", "CurrencyIsoCode", "StartDate", "EffectiveDate", "EndDate", "Status", "StatusCode"];

/// How the fields begin by which a line's product is read.
pub const PRODUCT: &str = "PricebookEntry.";

/// Stored with each open request, and with each run for `verify`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FieldSet {
    pub sobject: Arc<str>,
    pub parent: Option<Entity>,
    /// Empty for contracts, and for orders where the user cannot see that field.
    pub parent_field: String,
    pub fields: Vec<FieldSpec>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FieldSpec {
    pub name: String,
    pub kind: FieldKind,
    pub decimals: Option<u32>,
    /// The position in [`Rows::fields`] of what the file says, where it says anything.
    pub source: Option<usize>,
    /// The mapping's `default` for a blank cell.
    #[serde(skip)]
    pub default: Option<String>,
    /// A picklist's values by their labels, in lower case. An open picklist keeps a label that it is sent as a value.
    #[serde(skip)]
    pub by_label: Arc<HashMap<String, String>>,
}

/// The fields that are sent, once the org's answers are in the rows.
pub fn field_sets_to_send(rows: &Rows, schema: &Schema) -> Vec<FieldSet> {
    let field_set = |(entity, kind): (Entity, &EntityDef)| {
        let sent = kind
            .fields
            .iter()
            .map(|&position| (position, &rows.fields[position]))
            .filter(|(_, field)| field.role == Role::Value && !audit_fields::is_overwritten(&field.def.name));
        let mut fields: Vec<FieldSpec> = sent
            .map(|(position, field)| FieldSpec::of(&field.def, (field.source != Source::Default).then_some(position)))
            .collect();
        let facts = if entity.is_unit() { &FACTS[..] } else { &[] };
        for def in facts.iter().filter_map(|name| schema.field(&kind.sobject, name)) {
            if fields.iter().all(|spec| spec.name != def.name) {
                fields.push(FieldSpec::of(def, None));
            }
        }
        let is_hidden = entity == ORDER && schema.field(&kind.sobject, &kind.parent_field).is_none();
        let parent_field = if is_hidden { String::new() } else { kind.parent_field.clone() };
        FieldSet { sobject: kind.sobject.as_str().into(), parent: kind.parent, parent_field, fields }
    };
    Entity::all(&rows.entities).zip(&rows.entities).map(field_set).collect()
}

impl FieldSet {
    pub fn position(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|spec| spec.name == name)
    }

    pub fn spec(&self, name: &str) -> Option<&FieldSpec> {
        self.fields.iter().find(|spec| spec.name == name)
    }

    /// Whether the file gives this field.
    pub fn sets(&self, name: &str) -> bool {
        self.spec(name).is_some_and(|spec| spec.source.is_some())
    }

    /// The start of a query for all that is read of these records.
    pub fn select(&self) -> String {
        let names = self.fields.iter().map(|spec| spec.name.as_str());
        let mut columns = vec!["Id", "CreatedById", "CreatedDate", "LastModifiedById", "LastModifiedDate"];
        for name in names.chain([self.parent_field.as_str()]) {
            if !name.is_empty() && !columns.contains(&name) {
                columns.push(name);
            }
        }
        format!("SELECT {} FROM {}", columns.join(","), self.sobject)
    }
}

impl FieldSpec {
    pub fn of(def: &FieldDef, source: Option<usize>) -> Self {
        let open = def.active_values().filter(|_| !def.restricted_picklist);
        let is_label_alone = |entry: &&PicklistValue| {
            matches!(entries_called(def, entry.label())[..], [only] if only.value == entry.value)
                && !def.active_values().any(|other| other.value.to_lowercase() == entry.label().to_lowercase())
        };
        let by_label =
            open.filter(is_label_alone).map(|entry| (entry.label().to_lowercase(), entry.value.to_lowercase()));
        let (name, by_label) = (def.name.clone(), Arc::new(by_label.collect()));
        Self { name, kind: def.kind, decimals: def.decimals(), source, default: None, by_label }
    }

    /// Whether it says what a line is of.
    pub fn is_product(&self) -> bool {
        self.source.is_some() && (self.name == "PricebookEntryId" || self.name.starts_with(PRODUCT))
    }

    /// What the org holds where nothing was sent.
    pub fn unset(&self) -> &'static str {
        if self.kind == FieldKind::Boolean { "false" } else { "" }
    }

    /// A value of the file or of the org, spelled so that equal values are equal texts.
    pub fn comparable<'v>(&self, value: &'v str) -> Cow<'v, str> {
        let respelled = match self.kind {
            _ if value.is_empty() => None,
            kind if kind.is_number() => decimal(value).map(|number| number.normalize().to_string()),
            FieldKind::DateTime => value.parse::<jiff::Timestamp>().ok().map(|time| time.as_second().to_string()),
            FieldKind::Time => {
                value.trim_end_matches('Z').parse::<jiff::civil::Time>().ok().map(|time| time.to_string())
            }
            FieldKind::Email => Some(value.to_lowercase()),
            kind if kind.is_picklist() => {
                let lower = value.to_lowercase();
                let mut values: Vec<&str> =
                    parts(kind, &lower).map(|part| self.by_label.get(part).map_or(part, String::as_str)).collect();
                values.sort_unstable();
                Some(joined(values))
            }
            // The org rewrites line ends, and in a one-line field turns them into spaces.
            _ if value.contains(['\r', '\n', '\t']) => {
                Some(value.replace("\r\n", " ").replace(['\r', '\n', '\t'], " "))
            }
            _ => None,
        };
        respelled.map_or(Cow::Borrowed(value), Cow::Owned)
    }

    /// A number as a file would give it. Any other value is left as it is.
    pub fn as_written<'v>(&self, value: &'v str) -> Cow<'v, str> {
        if self.kind.is_number() { self.comparable(value) } else { value.into() }
    }

    /// A comparable value as it is once the org has rounded it.
    pub fn rounded<'v>(&self, value: &'v str) -> Cow<'v, str> {
        let is_finer =
            |decimals: &u32| value.split_once('.').is_some_and(|(_, fraction)| fraction.len() > *decimals as usize);
        let rounded = self.decimals.filter(is_finer).and_then(|decimals| {
            Some(decimal(value)?.round_dp_with_strategy(decimals, RoundingStrategy::MidpointAwayFromZero))
        });
        rounded.map_or(Cow::Borrowed(value), |number| number.normalize().to_string().into())
    }

    pub fn agrees(&self, in_file: &str, in_org: &str) -> bool {
        self.rounded(&self.comparable(in_file)) == self.rounded(&self.comparable(in_org))
    }
}

/// The org writes large numbers as `1.5E7`.
pub fn decimal(text: &str) -> Option<Decimal> {
    if text.contains(['e', 'E']) { Decimal::from_scientific(text).ok() } else { text.parse().ok() }
}

/// Whether it tells a person what a line is of.
pub fn is_product_name(spec: &FieldSpec) -> bool {
    spec.name.starts_with(PRODUCT) && spec.kind != FieldKind::Id
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spec(kind: FieldKind) -> FieldSpec {
        FieldSpec::of(&FieldDef::named("Field__c", kind), None)
    }

    #[test]
    fn numbers_agree_once_the_org_has_rounded_them() {
        let price = FieldSpec { decimals: Some(2), ..spec(FieldKind::Currency) };
        assert!(price.agrees("15000000", "1.5E7"));
        assert!(price.agrees("9.985", "9.99"));
        assert!(!price.agrees("9.984", "9.99"));
        assert!(!price.agrees("", "0"));
    }

    #[test]
    fn times_agree_to_the_second_in_any_zone() {
        assert!(spec(FieldKind::DateTime).agrees("2026-03-01T10:00:00.5+01:00", "2026-03-01T09:00:00.000+0000"));
    }

    #[test]
    fn case_counts_in_a_text_and_line_ends_do_not() {
        assert!(spec(FieldKind::Text).agrees("a\r\nb", "a b"));
        assert!(!spec(FieldKind::Text).agrees("Acme", "acme"));
    }

    #[test]
    fn the_order_of_a_multi_select_picklist_does_not_count() {
        assert!(spec(FieldKind::MultiPicklist).agrees("Red;blue", "Blue;Red"));
    }
}
