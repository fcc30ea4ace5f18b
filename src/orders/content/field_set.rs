//! Which fields are read back from the org for each entity, and when two values of a field count as the same.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;
use rust_decimal::{Decimal, RoundingStrategy};
use serde::{Deserialize, Serialize};

use crate::mapping::values::picklist::{entries_called, joined, parts};
use crate::mapping::{Role, Rows, Schema, Source};
use crate::model::{Entity, ORDER};
use crate::orders::audit_fields;
use crate::salesforce::describe::{FieldDef, FieldKind};

/// The fields of a contract or an order that are read whether or not they are mapped. They decide whether records can
/// be added to it, and which defaults those records take.
pub const ALWAYS_READ: [&str; 8] =
    ["AccountId", "Pricebook2Id", "CurrencyIsoCode", "StartDate", "EffectiveDate", "EndDate", "Status", "StatusCode"];

/// A line's product is read through its price book entry, as in `PricebookEntry.Product2.ProductCode`.
pub const PRODUCT: &str = "PricebookEntry.";

/// The fields that are read of one entity. It is stored with each open request, and with each run for `verify`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FieldSet {
    pub sobject: Arc<str>,
    pub parent: Option<Entity>,
    /// The field that points at the parent. Empty for contracts, and for orders if the user cannot see `ContractId`.
    pub parent_field: String,
    pub fields: Vec<FieldSpec>,
}

/// One field of a [`FieldSet`], with what is needed to compare its values.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FieldSpec {
    pub name: String,
    pub kind: FieldKind,
    /// The number of decimal places to which the org rounds it.
    pub decimals: Option<u32>,
    /// The position in [`Rows::fields`] of the file's values. None if the file does not give this field.
    pub source: Option<usize>,
    /// The mapping's `default` for a blank cell.
    #[serde(skip)]
    pub default: Option<String>,
    /// An unrestricted picklist's values by their labels, both in lower case. If such a picklist is sent a label, the
    /// org keeps the label, so we must count a label and its value as the same.
    #[serde(skip)]
    pub by_label: Arc<HashMap<String, String>>,
}

/// For each entity, the fields that are sent and the [`ALWAYS_READ`]. The org's answers must be in the rows by now.
pub fn field_sets_to_send(rows: &Rows, schema: &Schema) -> Vec<FieldSet> {
    Entity::all(&rows.entities).map(|entity| field_set_to_send(rows, schema, entity)).collect()
}

fn field_set_to_send(rows: &Rows, schema: &Schema, entity: Entity) -> FieldSet {
    let kind = &rows.entities[entity];
    let is_parent_hidden = entity == ORDER && schema.field(&kind.sobject, &kind.parent_field).is_none();
    let mut field_set = FieldSet {
        sobject: kind.sobject.as_str().into(),
        parent: kind.parent,
        parent_field: if is_parent_hidden { String::new() } else { kind.parent_field.clone() },
        fields: Vec::new(),
    };
    for &position in &kind.fields {
        let field = &rows.fields[position];
        if field.role == Role::Value && !audit_fields::is_overwritten(&field.def.name) {
            let source = (field.source != Source::Default).then_some(position);
            field_set.fields.push(FieldSpec::of(&field.def, source));
        }
    }
    if entity.is_unit() {
        for def in ALWAYS_READ.iter().filter_map(|name| schema.field(&kind.sobject, name)) {
            field_set.also_read(def);
        }
    }
    field_set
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

    /// Adds a field that the file does not give, unless the set has it already.
    pub(super) fn also_read(&mut self, def: &FieldDef) {
        if self.position(&def.name).is_none() {
            self.fields.push(FieldSpec::of(def, None));
        }
    }

    /// `SELECT ... FROM ...` for these fields, the audit fields and the parent.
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
        let by_label = Arc::new(values_by_label(def));
        Self { name: def.name.clone(), kind: def.kind, decimals: def.decimals(), source, default: None, by_label }
    }

    /// Whether the file names a line's product by this field.
    pub fn is_product(&self) -> bool {
        self.source.is_some() && (self.name == "PricebookEntryId" || self.name.starts_with(PRODUCT))
    }

    /// What the org holds in this field if nothing was sent for it.
    pub fn unset(&self) -> &'static str {
        if self.kind == FieldKind::Boolean { "false" } else { "" }
    }

    /// Respells a value of the file or of the org so that equal values are equal texts: `9.50` becomes `9.5`.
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

    /// Spells a number of the org as a file would: `1.5E7` becomes `15000000`. Any other value is left as it is.
    pub fn as_written<'v>(&self, value: &'v str) -> Cow<'v, str> {
        if self.kind.is_number() { self.comparable(value) } else { value.into() }
    }

    /// Rounds a result of [`Self::comparable`] as the org would.
    pub fn rounded<'v>(&self, value: &'v str) -> Cow<'v, str> {
        if let Some(decimals) = self.decimals
            && value.split_once('.').is_some_and(|(_, fraction)| fraction.len() > decimals as usize)
            && let Some(number) = decimal(value)
        {
            let rounded = number.round_dp_with_strategy(decimals, RoundingStrategy::MidpointAwayFromZero);
            return rounded.normalize().to_string().into();
        }
        value.into()
    }

    pub fn agrees(&self, in_file: &str, in_org: &str) -> bool {
        self.rounded(&self.comparable(in_file)) == self.rounded(&self.comparable(in_org))
    }
}

/// For [`FieldSpec::by_label`]. Leaves out a label that several values share, or that is itself a value.
fn values_by_label(def: &FieldDef) -> HashMap<String, String> {
    let mut by_label = HashMap::default();
    if def.restricted_picklist {
        return by_label;
    }
    for entry in def.active_values() {
        let label = entry.label().to_lowercase();
        let is_unique = matches!(entries_called(def, entry.label())[..], [only] if only.value == entry.value);
        if is_unique && !def.active_values().any(|other| other.value.to_lowercase() == label) {
            by_label.insert(label, entry.value.to_lowercase());
        }
    }
    by_label
}

/// Parses a number of the org, which writes large ones as `1.5E7`.
pub fn decimal(text: &str) -> Option<Decimal> {
    if text.contains(['e', 'E']) { Decimal::from_scientific(text).ok() } else { text.parse().ok() }
}

/// Whether a field tells a person which product a line has. A name or a code does, and an Id does not.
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
