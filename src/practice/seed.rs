//! Fills the practice org with its sample records, and with what `practice seed` finds that a user's file needs.
//!
//! A function named `ensure...` creates something only if the org lacks it, so seeding twice adds nothing.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::behaviour::RecordType;
use super::dml;
use super::http::{Denied, Handled};
use super::org::Org;
use super::org::schema::{Object, Schema};
use super::org::store::Record;
use super::rest::oauth::USERNAMES;

const STANDARD_BOOK: &str = "Standard Price Book";
/// Account number and name.
const ACCOUNTS: [(&str, &str); 4] = [
    ("A-100", "Harbor Cycle Works"),
    ("A-200", "Juniper Outfitters"),
    ("A-300", "Fahrradhaus Süd GmbH"),
    ("A-400", "Sailor's Rest Marina"),
];
/// Code, name, standard price, and the price in the Partner book.
const PRODUCTS: [(&str, &str, &str, Option<&str>); 5] = [
    ("BIKE-100", "City bike", "649", Some("520")),
    ("HELMET-M", "Helmet, medium", "59.9", Some("45")),
    ("LOCK-1", "Folding lock", "34.5", Some("27.6")),
    ("LIGHT-2", "Light set", "24.95", None),
    ("SERVICE-1Y", "Service plan, one year", "120", Some("96")),
];

/// What a user's file needs the org to hold. `practice seed` sends it to `POST /practice/stock`.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Stock {
    pub definitions: Vec<Definition>,
    pub records: Vec<Wanted>,
    pub prices: Vec<Price>,
}

/// A field or an object that is added to the schema if the org lacks it.
#[derive(Debug, Serialize, Deserialize)]
pub enum Definition {
    /// A text field. `path` leads to its object: `["Order"]`, or through relationships, as in `["Order", "Account"]`.
    Field { path: Vec<String>, name: String },
    /// A custom lookup. For the relationship `Region__r`, both the field and its object are called `Region__c`.
    Parent { path: Vec<String>, relationship: String },
    /// A custom child object. For the relationship `Parcels__r`, the object is called `Parcels__c`.
    Children { object: String, relationship: String },
}

/// A record that is created unless the org has one with these field values. If there is an `Id`, only that counts.
#[derive(Debug, Default, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Wanted {
    /// Leads to the record's object, as in [`Definition::Field`].
    pub path: Vec<String>,
    pub fields: BTreeMap<String, String>,
    /// The records that it points at, by lookup field.
    #[serde(default)]
    pub parents: BTreeMap<String, Wanted>,
}

/// A price book entry that is created unless the org has it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Price {
    /// None for the standard price book.
    pub book: Option<Wanted>,
    pub product: Wanted,
    pub currency: Option<String>,
    pub amount: String,
    /// The entry's Id, if the user's file gives it.
    #[serde(default)]
    pub id: Option<String>,
}

/// The reply to a [`Stock`]: how many records were created of each object, how many definitions were added, and the
/// error for each thing that could not be.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Stocked {
    pub created: BTreeMap<String, usize>,
    pub definitions: usize,
    pub refused: Vec<String>,
}

impl Wanted {
    pub fn standard_book() -> Self {
        wanted("Pricebook2", &[("Name", STANDARD_BOOK)])
    }
}

pub fn wanted(object: &str, fields: &[(&str, &str)]) -> Wanted {
    Wanted {
        parents: BTreeMap::new(),
        path: vec![object.into()],
        fields: fields.iter().map(|&(name, value)| (name.into(), value.into())).collect(),
    }
}

/// Fills a new org with its users, and with the accounts, products and prices that the files in `samples/` name.
pub fn add_samples(org: &mut Org) -> anyhow::Result<()> {
    for username in USERNAMES {
        ensure(org, &wanted("User", &[("Username", username), ("Email", username)]))?;
    }
    // The standard price book goes straight into the store, because `IsStandard` is read-only.
    let mut book = Record { object: org.object("Pricebook2")?, values: Vec::new() };
    for (field, value) in [("Name", STANDARD_BOOK), ("IsActive", "true"), ("IsStandard", "true")] {
        org.store.fill(&mut book, field, value);
    }
    org.store.add(book);
    for (number, name) in ACCOUNTS {
        ensure(org, &wanted("Account", &[("AccountNumber", number), ("Name", name)]))?;
    }
    for (code, name, standard, partner) in PRODUCTS {
        for (book, amount) in [(STANDARD_BOOK, Some(standard)), ("Partner", partner)] {
            let Some(amount) = amount else { continue };
            let product = wanted("Product2", &[("ProductCode", code), ("Name", name)]);
            let book = Some(wanted("Pricebook2", &[("Name", book)]));
            ensure_price(org, &Price { book, product, currency: None, amount: amount.into(), id: None })?;
        }
    }
    Ok(org.store.commit()?)
}

/// Gives the Id of each record type.
pub fn ensure_record_types(org: &mut Org, types: &[RecordType]) -> Handled<Vec<String>> {
    let mut ids = Vec::new();
    for kind in types {
        let developer_name = kind.name.replace(' ', "_");
        let fields = [("Name", &*kind.name), ("DeveloperName", &developer_name), ("SobjectType", &kind.object)];
        ids.push(ensure(org, &wanted("RecordType", &fields))?);
    }
    Ok(ids)
}

/// Adds all that it can of `stock`. One failure does not stop the rest.
pub fn add(org: &mut Org, stock: &Stock) -> Stocked {
    let first = org.store.next_number();
    let mut stocked = Stocked::default();
    for definition in &stock.definitions {
        match ensure_definition(org, definition) {
            Ok(true) => stocked.definitions += 1,
            Ok(false) => {}
            Err(denied) => stocked.refused.push(denied.message),
        }
    }
    for record in &stock.records {
        if let Err(denied) = ensure(org, record) {
            stocked.refused.push(denied.message);
        }
    }
    for price in &stock.prices {
        if let Err(denied) = ensure_price(org, price) {
            stocked.refused.push(denied.message);
        }
    }
    for record in (first..org.store.next_number()).filter_map(|number| org.store.get(number)) {
        *stocked.created.entry(org.store.object_name(record).into()).or_default() += 1;
    }
    stocked
}

/// The object that a path such as `["Order", "Account"]` leads to.
fn object_at(org: &Org, path: &[String]) -> Handled<usize> {
    let schema = &org.store.schema;
    let unknown = || Denied::new("INVALID_FIELD", format!("the practice org has no {}", path.join(".")));
    let (first, relationships) = path.split_first().ok_or_else(unknown)?;
    let mut object = schema.find(first).ok_or_else(unknown)?;
    for name in relationships {
        object = related_object(schema, object, name).ok_or_else(unknown)?;
    }
    Ok(object)
}

/// The parent or child object that `object` reaches through `relationship`.
fn related_object(schema: &Schema, object: usize, relationship: &str) -> Option<usize> {
    if let Some(field) = schema.objects[object].find_relationship(relationship)
        && let Some(target) = &schema.objects[object].fields[field].target
        && let Some(parent) = schema.find(target)
    {
        return Some(parent);
    }
    let children = schema.child_relationships(object);
    children.iter().find(|child| child.name.eq_ignore_ascii_case(relationship)).map(|child| child.object)
}

/// Gives whether anything had to be added to the schema.
fn ensure_definition(org: &mut Org, definition: &Definition) -> Handled<bool> {
    let text = missing_schema(org, definition)?;
    let (Definition::Field { name, .. }
    | Definition::Parent { relationship: name, .. }
    | Definition::Children { relationship: name, .. }) = definition;
    if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
        return Err(Denied::new("INVALID_FIELD", format!("{name} is not an API name")));
    }
    let Some(text) = text else { return Ok(false) };
    org.store.define(&text).map_err(|error| Denied::new("UNKNOWN_EXCEPTION", error.to_string()))?;
    Ok(true)
}

/// The lines that add `definition`, in the form of `schema.txt`. `None` if there is nothing to add.
fn missing_schema(org: &Org, definition: &Definition) -> Handled<Option<String>> {
    let schema = &org.store.schema;
    match definition {
        Definition::Field { path, name } => {
            let object = &schema.objects[object_at(org, path)?];
            Ok(object.find(name).is_none().then(|| format!("{}\n  {name} string 255\n", object.name)))
        }
        Definition::Parent { path, relationship } => {
            let object = &schema.objects[object_at(org, path)?];
            if object.find_relationship(relationship).is_some() || !relationship.ends_with("__r") {
                return Ok(None);
            }
            let target = custom_object_name(relationship);
            Ok(Some(format!("{}{}\n  {target} reference {target}\n", object_lines(schema, &target), object.name)))
        }
        Definition::Children { object, relationship } => {
            let parent = &schema.objects[org.object(object)?].name;
            if object_at(org, &[object.clone(), relationship.clone()]).is_ok() {
                return Ok(None);
            }
            let child = object_lines(schema, &custom_object_name(relationship));
            Ok(Some(format!("{child}  {parent}__c reference {parent} {relationship}\n")))
        }
    }
}

fn custom_object_name(relationship: &str) -> String {
    format!("{}__c", relationship.trim_end_matches("__r"))
}

/// The lines that begin a custom object. A new object gets an Id prefix and a `Name` field.
fn object_lines(schema: &Schema, name: &str) -> String {
    match schema.find(name) {
        Some(_) => format!("{name}\n"),
        None => format!("{name} b{:02}\n  Name string 80\n", schema.objects.len() % 100),
    }
}

/// Finds or creates the record, and gives its Id.
fn ensure(org: &mut Org, wanted: &Wanted) -> Handled<String> {
    let object = object_at(org, &wanted.path)?;
    let definition = org.store.schema.objects[object].clone();
    let (first_field, first_value) = wanted.fields.first_key_value().ok_or_else(Denied::not_found)?;
    let id = wanted.fields.get("Id");
    let candidates = match id {
        Some(id) => org.store.number_in(id).into_iter().collect(),
        None => org.store.matching(&definition.name, first_field, first_value),
    };
    let fits = |record: &&Record| {
        id.is_some() || wanted.fields.iter().all(|(name, value)| org.store.value(record, name) == Some(value))
    };
    if let Some(record) = candidates.iter().filter_map(|&number| org.store.get(number)).find(fits) {
        return Ok(record.id().into());
    }
    let fields = fields_to_create(org, wanted, &definition, first_value)?;
    let created = dml::create(org, object, &fields);
    let number = created.map_err(|denied| Denied {
        message: format!("{} {first_value}: {}", definition.name, denied.message),
        ..denied
    })?;
    if let Some(id) = id {
        org.store.adopt_id(number, id);
    }
    Ok(org.store.id_of(number).into())
}

/// The wanted fields, the Ids of the wanted parents, and what else the org needs in order to accept and use the record.
/// `filler` goes into each required text field that has no value.
fn fields_to_create(org: &mut Org, wanted: &Wanted, object: &Object, filler: &str) -> Handled<Map<String, Value>> {
    let own = wanted.fields.iter().filter(|(name, _)| *name != "Id");
    let mut fields: Map<String, Value> = own.map(|(name, value)| (name.clone(), value.as_str().into())).collect();
    for (reference, parent) in &wanted.parents {
        fields.insert(reference.clone(), ensure(org, parent)?.into());
    }
    if object.name == "Order"
        && let Some(draft) = org.behaviour.statuses("Order").iter().find(|status| status.category == "Draft")
    {
        fields.insert("Status".into(), draft.name.as_str().into());
    }
    for field in &object.fields {
        if field.name == "IsActive" {
            fields.insert(field.name.clone(), true.into());
        } else if field.required
            && field.kind == "string"
            && !fields.keys().any(|name| name.eq_ignore_ascii_case(&field.name))
        {
            fields.insert(field.name.clone(), filler.into());
        }
    }
    Ok(fields)
}

fn ensure_price(org: &mut Org, price: &Price) -> Handled<()> {
    if price.id.as_ref().is_some_and(|id| org.store.by_id(id).is_some()) {
        return Ok(());
    }
    let book = ensure(org, price.book.as_ref().unwrap_or(&Wanted::standard_book()))?;
    // A product needs a standard price before it can have any other.
    if book != ensure(org, &Wanted::standard_book())? {
        ensure_price(org, &Price { book: None, id: None, ..price.clone() })?;
    }
    let product = ensure(org, &price.product)?;
    let currency = price.currency.as_deref().filter(|_| org.behaviour.multi_currency);
    let entries = org.store.matching("PricebookEntry", "Product2Id", &product);
    let listed = entries.iter().filter_map(|&number| org.store.get(number)).any(|entry| {
        org.store.value(entry, "Pricebook2Id") == Some(&book)
            && org.store.value(entry, "CurrencyIsoCode") == currency.or(Some("USD"))
    });
    if !listed || price.id.is_some() {
        // A file may give two entry Ids for what it names as one product, so a second entry is allowed for this insert.
        let selling_models = std::mem::replace(&mut org.behaviour.selling_models, true);
        let mut entry =
            json!({ "Pricebook2Id": book, "Product2Id": product, "UnitPrice": price.amount, "IsActive": true });
        if let Some(currency) = currency {
            entry["CurrencyIsoCode"] = currency.into();
        }
        let number = dml::create(org, org.object("PricebookEntry")?, entry.as_object().unwrap_or(&Map::new()));
        org.behaviour.selling_models = selling_models;
        let number = number?;
        if let Some(id) = &price.id {
            org.store.adopt_id(number, id);
        }
    }
    Ok(())
}
