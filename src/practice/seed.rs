//! Filling the practice org: what it starts with, and what `practice seed` adds.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::behaviour::RecordType;
use super::dml;
use super::http::{Denied, Handled};
use super::org::Org;
use super::org::store::Record;
use super::rest::oauth::USERNAMES;

const STANDARD_BOOK: &str = "Standard Price Book";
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

/// What a file needs the org to hold.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Stock {
    pub definitions: Vec<Definition>,
    pub records: Vec<Wanted>,
    pub prices: Vec<Price>,
}

/// A part of the schema, made if the org lacks it.
#[derive(Debug, Serialize, Deserialize)]
pub enum Definition {
    /// A text field. `path` is an object, then perhaps a relationship to a parent or to children.
    Field { path: Vec<String>, name: String },
    /// A custom lookup, to a custom object of the same name.
    Parent { path: Vec<String>, relationship: String },
    /// Custom children, of a custom object of the same name.
    Children { object: String, relationship: String },
}

/// A record, made unless one has these values or, where they include one, this Id.
#[derive(Debug, Default, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Wanted {
    pub path: Vec<String>,
    pub fields: BTreeMap<String, String>,
    /// By the reference that points at each.
    #[serde(default)]
    pub parents: BTreeMap<String, Wanted>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Price {
    /// None for the standard price book.
    pub book: Option<Wanted>,
    pub product: Wanted,
    pub currency: Option<String>,
    pub amount: String,
    /// Where the file names the entry itself.
    #[serde(default)]
    pub id: Option<String>,
}

/// What was made, and why anything was not.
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

/// The users, and the accounts, products and prices of `samples/`.
pub fn add_samples(org: &mut Org) -> anyhow::Result<()> {
    for username in USERNAMES {
        ensure(org, &wanted("User", &[("Username", username), ("Email", username)]))?;
    }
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

pub fn ensure_record_types(org: &mut Org, types: &[RecordType]) -> Handled<Vec<String>> {
    let record = |kind: &RecordType| {
        let developer_name = kind.name.replace(' ', "_");
        wanted("RecordType", &[("Name", &kind.name), ("DeveloperName", &developer_name), ("SobjectType", &kind.object)])
    };
    types.iter().map(|kind| ensure(org, &record(kind))).collect()
}

pub fn add(org: &mut Org, stock: &Stock) -> Stocked {
    let first = org.store.next_number();
    let mut stocked = Stocked::default();
    let mut refusals = Vec::new();
    for definition in &stock.definitions {
        match ensure_definition(org, definition) {
            Ok(made) => stocked.definitions += usize::from(made),
            Err(denied) => refusals.push(denied),
        }
    }
    refusals.extend(stock.records.iter().filter_map(|record| ensure(org, record).err()));
    refusals.extend(stock.prices.iter().filter_map(|price| ensure_price(org, price).err()));
    stocked.refused = refusals.into_iter().map(|denied| denied.message).collect();
    for record in (first..org.store.next_number()).filter_map(|number| org.store.get(number)) {
        *stocked.created.entry(org.store.object_name(record).into()).or_default() += 1;
    }
    stocked
}

fn object_at(org: &Org, path: &[String]) -> Handled<usize> {
    let schema = &org.store.schema;
    let step = |object: usize, name: &String| {
        let parent = schema.objects[object].find_relationship(name);
        let parent = parent.and_then(|field| schema.find(schema.objects[object].fields[field].target.as_ref()?));
        parent.or_else(|| {
            Some(
                schema
                    .child_relationships(object)
                    .into_iter()
                    .find(|link| link.name.eq_ignore_ascii_case(name))?
                    .object,
            )
        })
    };
    let found = path.split_first().and_then(|(first, rest)| rest.iter().try_fold(schema.find(first)?, step));
    found.ok_or_else(|| Denied::new("INVALID_FIELD", format!("the practice org has no {}", path.join("."))))
}

/// Whether anything had to be defined.
fn ensure_definition(org: &mut Org, definition: &Definition) -> Handled<bool> {
    let schema = &org.store.schema;
    let custom_object = |relationship: &str| {
        let name = format!("{}__c", relationship.trim_end_matches("__r"));
        let new = format!("{name} b{:02}\n  Name string 80\n", schema.objects.len() % 100);
        (schema.find(&name).map_or(new, |_| format!("{name}\n")), name)
    };
    let (name, text) = match definition {
        Definition::Field { path, name } => {
            let object = &schema.objects[object_at(org, path)?];
            (name, object.find(name).is_none().then(|| format!("{}\n  {name} string 255\n", object.name)))
        }
        Definition::Parent { path, relationship } => {
            let object = &schema.objects[object_at(org, path)?];
            let (opening, target) = custom_object(relationship);
            let text = format!("{opening}{}\n  {target} reference {target}\n", object.name);
            (
                relationship,
                (object.find_relationship(relationship).is_none() && relationship.ends_with("__r")).then_some(text),
            )
        }
        Definition::Children { object, relationship } => {
            let parent = &schema.objects[org.object(object)?].name;
            let text = format!("{}  {parent}__c reference {parent} {relationship}\n", custom_object(relationship).0);
            (relationship, object_at(org, &[object.clone(), relationship.clone()]).is_err().then_some(text))
        }
    };
    if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
        return Err(Denied::new("INVALID_FIELD", format!("{name} is not an API name")));
    }
    let Some(text) = text else { return Ok(false) };
    org.store.define(&text).map_err(|error| Denied::new("UNKNOWN_EXCEPTION", error.to_string()))?;
    Ok(true)
}

/// The Id of the record, which is made if need be.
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
    let own = wanted.fields.iter().filter(|(name, _)| *name != "Id");
    let mut fields: Map<String, Value> = own.map(|(name, value)| (name.clone(), value.as_str().into())).collect();
    for (reference, parent) in &wanted.parents {
        fields.insert(reference.clone(), ensure(org, parent)?.into());
    }
    if definition.name == "Order" {
        let statuses = org.behaviour.statuses("Order");
        let draft = statuses.iter().find(|status| status.category == "Draft");
        fields.extend(draft.map(|draft| ("Status".into(), draft.name.as_str().into())));
    }
    for field in &definition.fields {
        if field.name == "IsActive" {
            fields.insert(field.name.clone(), true.into());
        } else if field.required
            && !fields.keys().any(|name| name.eq_ignore_ascii_case(&field.name))
            && field.kind == "string"
        {
            fields.insert(field.name.clone(), first_value.as_str().into());
        }
    }
    let created = dml::create(org, object, &fields);
    let number = created.map_err(|denied| Denied {
        message: format!("{} {first_value}: {}", definition.name, denied.message),
        ..denied
    })?;
    id.inspect(|id| org.store.adopt_id(number, id));
    Ok(org.store.get(number).map(|record| record.id().into()).unwrap_or_default())
}

fn ensure_price(org: &mut Org, price: &Price) -> Handled<()> {
    if price.id.as_ref().is_some_and(|id| org.store.by_id(id).is_some()) {
        return Ok(());
    }
    let book = ensure(org, price.book.as_ref().unwrap_or(&Wanted::standard_book()))?;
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
        // A file may give two Ids for what it names as one product.
        let selling_models = std::mem::replace(&mut org.behaviour.selling_models, true);
        let mut entry =
            json!({ "Pricebook2Id": book, "Product2Id": product, "UnitPrice": price.amount, "IsActive": true });
        if let Some(currency) = currency {
            entry["CurrencyIsoCode"] = currency.into();
        }
        let number = dml::create(org, org.object("PricebookEntry")?, entry.as_object().unwrap_or(&Map::new()));
        org.behaviour.selling_models = selling_models;
        let number = number?;
        price.id.as_ref().inspect(|id| org.store.adopt_id(number, id));
    }
    Ok(())
}
