//! What the org says about an object's fields and children.

use std::collections::HashMap;

use base64::Engine;
use serde::{Deserialize, Serialize};

use super::{ApiError, Client, Id};

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Describe {
    pub name: String,
    #[serde(default)]
    pub key_prefix: Option<String>,
    #[serde(default = "yes")]
    pub createable: bool,
    #[serde(default = "yes")]
    pub updateable: bool,
    #[serde(default = "yes")]
    pub deletable: bool,
    pub fields: Vec<FieldDef>,
    #[serde(default)]
    pub child_relationships: Vec<ChildRelationship>,
    #[serde(default)]
    pub record_type_infos: Vec<RecordTypeInfo>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct RecordTypeInfo {
    pub record_type_id: Option<Id>,
    pub name: String,
    /// Whether this user's new records get it.
    pub default_record_type_mapping: bool,
    /// The one that has every value, which an object has with no types of its own.
    pub master: bool,
}

/// The User Interface API's answer for one record type.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ValuesOfType {
    picklist_field_values: HashMap<String, ValueList>,
}

#[derive(Deserialize)]
struct ValueList {
    values: Vec<ListedValue>,
}

#[derive(Deserialize)]
struct ListedValue {
    value: String,
}

/// A field. A property that a reply leaves out forbids nothing, and a limit of 0 is no limit.
#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct FieldDef {
    pub name: String,
    pub label: String,
    #[serde(rename = "type")]
    pub kind: FieldKind,
    pub createable: bool,
    pub updateable: bool,
    pub filterable: bool,
    pub nillable: bool,
    pub defaulted_on_create: bool,
    pub unique: bool,
    pub length: usize,
    pub precision: u32,
    pub scale: u32,
    pub digits: u32,
    pub restricted_picklist: bool,
    pub picklist_values: Vec<PicklistValue>,
    /// The picklist or checkbox that its values depend on.
    pub controller_name: Option<String>,
    pub reference_to: Vec<String>,
    pub relationship_name: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FieldKind {
    Id,
    Reference,
    Boolean,
    #[serde(alias = "long")]
    Int,
    Double,
    Currency,
    Percent,
    Date,
    DateTime,
    Time,
    Picklist,
    MultiPicklist,
    Email,
    #[serde(other)]
    Text,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PicklistValue {
    pub value: String,
    #[serde(default)]
    label: Option<String>,
    #[serde(default = "yes")]
    pub active: bool,
    #[serde(default)]
    pub default_value: bool,
    #[serde(default)]
    valid_for: Option<String>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ChildRelationship {
    pub relationship_name: Option<String>,
    #[serde(rename = "childSObject")]
    pub child: String,
    pub field: String,
    #[serde(default)]
    pub cascade_delete: bool,
}

fn yes() -> bool {
    true
}

impl Default for FieldDef {
    fn default() -> Self {
        Self {
            name: String::new(),
            label: String::new(),
            kind: FieldKind::Text,
            createable: true,
            updateable: true,
            filterable: true,
            nillable: true,
            defaulted_on_create: false,
            unique: false,
            length: 0,
            precision: 0,
            scale: 0,
            digits: 0,
            restricted_picklist: false,
            picklist_values: Vec::new(),
            controller_name: None,
            reference_to: Vec::new(),
            relationship_name: None,
        }
    }
}

impl PicklistValue {
    /// What users see.
    pub fn label(&self) -> &str {
        self.label.as_deref().unwrap_or(&self.value)
    }

    /// Whether the controlling field's value at this position allows it. True where describe does not tell.
    pub fn is_valid_for(&self, position: usize) -> bool {
        let bits = self.valid_for.as_ref().and_then(|text| base64::engine::general_purpose::STANDARD.decode(text).ok());
        bits.is_none_or(|bits| bits.get(position / 8).is_some_and(|byte| byte & (0x80 >> (position % 8)) != 0))
    }
}

impl FieldKind {
    pub fn is_number(self) -> bool {
        matches!(self, Self::Int | Self::Double | Self::Currency | Self::Percent)
    }

    pub fn is_picklist(self) -> bool {
        matches!(self, Self::Picklist | Self::MultiPicklist)
    }

    /// Whether SOQL writes a value of this kind in quotes.
    pub fn is_quoted(self) -> bool {
        !self.is_number() && !matches!(self, Self::Boolean | Self::Date | Self::DateTime | Self::Time)
    }
}

impl FieldDef {
    pub fn named(name: &str, kind: FieldKind) -> Self {
        Self { name: name.into(), kind, ..Self::default() }
    }

    /// Whether a new record is refused without it, as far as describe tells.
    pub fn is_required(&self) -> bool {
        self.createable && !self.nillable && !self.defaulted_on_create && self.kind != FieldKind::Boolean
    }

    /// The decimals that the org keeps, where it has said.
    pub fn decimals(&self) -> Option<u32> {
        (self.kind.is_number() && self.precision > 0).then_some(self.scale)
    }

    pub fn active_values(&self) -> impl Iterator<Item = &PicklistValue> {
        self.picklist_values.iter().filter(|entry| entry.active)
    }
}

impl Describe {
    pub fn field(&self, name: &str) -> Option<&FieldDef> {
        self.fields.iter().find(|field| field.name.eq_ignore_ascii_case(name))
    }

    /// With State and Country picklists, the picklist that stands beside a state's or country's text.
    pub fn code_of(&self, name: &str) -> Option<&FieldDef> {
        let code =
            self.field(&format!("{name}Code")).filter(|_| name.ends_with("Country") || name.ends_with("State"))?;
        (code.createable && code.kind == FieldKind::Picklist && !code.picklist_values.is_empty()).then_some(code)
    }

    /// The reference field behind a relationship such as `Account`.
    pub fn relationship(&self, name: &str) -> Option<&FieldDef> {
        self.fields.iter().find(|field| is_named(&field.relationship_name, name))
    }

    pub fn child(&self, relationship: &str) -> Option<&ChildRelationship> {
        self.child_relationships.iter().find(|child| is_named(&child.relationship_name, relationship))
    }
}

fn is_named(actual: &Option<String>, wanted: &str) -> bool {
    actual.as_deref().is_some_and(|name| name.eq_ignore_ascii_case(wanted))
}

/// Whether a text can stand in a query or a path as the name of an object or a field.
pub fn is_api_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic()) && name.bytes().all(|c| c.is_ascii_alphanumeric() || c == b'_')
}

impl Client {
    /// `None` where the org has no such object, or hides it from this user.
    pub async fn describe(&self, object: &str) -> Result<Option<Describe>, ApiError> {
        match self.read(&self.path(&format!("/sobjects/{}/describe", super::http::encode(object)))).await {
            Err(error) if error.is_not_found() => Ok(None),
            other => other.map(Some),
        }
    }

    /// By picklist, the values that a record type keeps. None where the org does not tell.
    pub async fn values_of_type(&self, object: &str, id: Id) -> Result<Option<HashMap<String, Vec<String>>>, ApiError> {
        let path = self.path(&format!("/ui-api/object-info/{}/picklist-values/{id}", super::http::encode(object)));
        let values = |list: ValueList| list.values.into_iter().map(|entry| entry.value).collect();
        match self.get::<ValuesOfType>(&path).await {
            Err(ApiError::Refused { .. }) => Ok(None),
            reply => {
                Ok(Some(reply?.picklist_field_values.into_iter().map(|(name, list)| (name, values(list))).collect()))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn real(name: &str) -> Describe {
        let folder = std::env::var("REFERENCE_DIR").expect("REFERENCE_DIR names the folder of reference files");
        serde_json::from_slice(&std::fs::read(format!("{folder}/reference/describe/{name}.json")).unwrap()).unwrap()
    }

    #[test]
    #[ignore = "needs REFERENCE_DIR"]
    fn reference_describes_of_real_orgs_are_read() {
        let account = real("Account.describe");
        assert_eq!(account.key_prefix.as_deref(), Some("001"));
        assert_eq!(account.field("accountnumber").unwrap().length, 40);
        assert!(account.field("Name").unwrap().is_required());
        assert!(!account.field("OwnerId").unwrap().is_required());
        assert!(!account.field("Description").unwrap().filterable);
        assert_eq!(account.field("AnnualRevenue").unwrap().decimals(), Some(0));
        assert_eq!(real("Custom__c.describe").field("CustomField__c").unwrap().length, 80);

        let order = real("Order");
        assert_eq!(order.relationship("Pricebook2").unwrap().name, "Pricebook2Id");
        assert_eq!(order.child("OrderItems").unwrap().field, "OrderId");
        assert_eq!(order.field("Status").unwrap().active_values().count(), 2);
        let price = real("OrderItem").field("UnitPrice").unwrap().clone();
        assert_eq!((price.kind, price.createable, price.decimals()), (FieldKind::Currency, true, None));
        assert_eq!(real("Contract").field("ContractTerm").unwrap().kind, FieldKind::Int);
        assert_eq!(real("PricebookEntry").relationship("Product2").unwrap().reference_to, ["Product2"]);
    }
}
