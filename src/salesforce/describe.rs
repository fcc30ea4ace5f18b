//! sObject Describe: what the org says about an object's fields, child relationships and record types.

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
    /// Whether this is the default record type for the signed-in user.
    pub default_record_type_mapping: bool,
    /// Whether this is the Master record type, which allows every picklist value. An object with no record types of
    /// its own has only this one.
    pub master: bool,
}

/// The User Interface API's list of the picklist values of one record type.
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

/// A field as describe gives it. If the reply leaves a property out, the default is the value that forbids nothing.
/// A length, precision or number of digits of 0 means no limit.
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
    /// For a dependent picklist, the name of its controlling picklist or checkbox.
    pub controller_name: Option<String>,
    pub reference_to: Vec<String>,
    pub relationship_name: Option<String>,
}

/// A field's type. Every type that needs no special handling, such as `phone` or `textarea`, is `Text`.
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
    /// In a dependent picklist: a bitmap in Base64, with one bit for each value of the controlling field.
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
    /// The text that users see in Salesforce, which may differ from the API value.
    pub fn label(&self) -> &str {
        self.label.as_deref().unwrap_or(&self.value)
    }

    /// Whether this value is allowed when the controlling field has its value number `position`. True if describe does
    /// not say.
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

    /// Whether the org refuses a new record that lacks this field, as far as describe tells.
    pub fn is_required(&self) -> bool {
        self.createable && !self.nillable && !self.defaulted_on_create && self.kind != FieldKind::Boolean
    }

    /// How many decimal places the org keeps, if describe says.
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

    /// Gives `BillingCountryCode` for `BillingCountry`, and likewise for a state, if the org has State and
    /// Country/Territory Picklists turned on.
    pub fn code_of(&self, name: &str) -> Option<&FieldDef> {
        let code =
            self.field(&format!("{name}Code")).filter(|_| name.ends_with("Country") || name.ends_with("State"))?;
        (code.createable && code.kind == FieldKind::Picklist && !code.picklist_values.is_empty()).then_some(code)
    }

    /// The lookup field of a relationship: `AccountId` for `Account`.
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

/// Whether `name` has the form of an object's or a field's API name, and so is safe to put in a query or a URL.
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

    /// The values that the record type `id` allows, by picklist field. `None` if the org refuses to tell.
    pub async fn record_type_values(
        &self,
        object: &str,
        id: Id,
    ) -> Result<Option<HashMap<String, Vec<String>>>, ApiError> {
        let path = self.path(&format!("/ui-api/object-info/{}/picklist-values/{id}", super::http::encode(object)));
        let reply: ValuesOfType = match self.get(&path).await {
            Err(ApiError::Refused { .. }) => return Ok(None),
            other => other?,
        };
        let mut values = HashMap::new();
        for (field, list) in reply.picklist_field_values {
            values.insert(field, list.values.into_iter().map(|entry| entry.value).collect());
        }
        Ok(Some(values))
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
