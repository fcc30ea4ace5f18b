//! `practice seed`: the accounts, products, prices and custom fields that the practice org needs for a user's files.

use std::collections::{BTreeMap, HashSet};

use crate::mapping::{Field, Role};
use crate::model::{CONTRACT, LINE, Leaf, ORDER, Target};
use crate::orders::{Forest, Rec};
use crate::practice::{Definition, Price, Stock, Wanted, wanted};

/// The list price of a product that the file gives no price for.
const DEFAULT_PRICE: &str = "10";
/// The account and the start date of a contract or an order that the file gives only the Id of.
const DEFAULT_ACCOUNT: &str = "A-100";
const DEFAULT_DATE: &str = "1970-01-01";

pub fn stock(forest: &Forest) -> Stock {
    let finder = Finder {
        forest,
        lookups: forest.rows.fields.iter().filter_map(|field| Some((field, lookup_path(field)?))).collect(),
    };
    let mut stock =
        Stock { definitions: forest.rows.fields.iter().flat_map(definitions).collect(), ..Stock::default() };
    let (mut records, mut prices) = (HashSet::new(), HashSet::new());
    for rec in forest.all() {
        let needed = finder.wanted_by(rec).into_iter().chain(finder.given_unit(rec));
        stock.records.extend(needed.filter(|wanted| records.insert(wanted.clone())));
        let is_new = |price: &Price| {
            prices.insert((price.book.clone(), price.product.clone(), price.currency.clone(), price.id.clone()))
        };
        stock.prices.extend(finder.price(rec).filter(is_new));
    }
    stock
}

struct Finder<'a> {
    forest: &'a Forest,
    lookups: Vec<(&'a Field, Vec<String>)>,
}

impl Finder<'_> {
    /// The records that one of the file's records looks up. If a row gives `Order.Account.Name` and
    /// `Order.Account.AccountNumber`, that is one account with both values.
    fn wanted_by(&self, rec: Rec) -> Vec<Wanted> {
        let (forest, mut by_path) = (self.forest, BTreeMap::<&Vec<String>, BTreeMap<String, String>>::new());
        for (field, path) in self.lookups.iter().filter(|(field, _)| field.entity == forest.entity(rec)) {
            let Some(value) = field.get(forest.row(rec)) else { continue };
            let fields = by_path.entry(path).or_default();
            fields.insert(if field.role == Role::Value { "Id".into() } else { field.def.name.clone() }, value.into());
            if path[path.len() - 1] == "RecordType" {
                fields.insert("SobjectType".into(), path[0].clone());
            }
        }
        by_path.into_iter().map(|(path, fields)| Wanted { path: path.clone(), fields, ..Wanted::default() }).collect()
    }

    /// The record that is looked up through `relationship`, by the first of `recs` that has such a lookup.
    fn looked_up(&self, recs: impl IntoIterator<Item = Rec>, relationship: &str) -> Option<Wanted> {
        recs.into_iter()
            .flat_map(|rec| self.wanted_by(rec))
            .find(|wanted| wanted.path[1].eq_ignore_ascii_case(relationship))
    }

    /// The record, its parent, and so on.
    fn above(&self, rec: Rec) -> impl Iterator<Item = Rec> {
        std::iter::successors(Some(rec), |&rec| self.forest.parent(rec))
    }

    fn price(&self, line: Rec) -> Option<Price> {
        let forest = self.forest;
        let id = forest.value(line, "PricebookEntryId").filter(|_| forest.entity(line) == LINE);
        let product = self.looked_up([line], "Product2").or_else(|| Some(wanted("Product2", &[("Name", id?)])))?;
        Some(Price {
            book: self.looked_up(self.above(line), "Pricebook2"),
            product,
            currency: self.above(line).find_map(|unit| forest.value(unit, "CurrencyIsoCode")).map(Into::into),
            amount: forest.value(line, "UnitPrice").unwrap_or(DEFAULT_PRICE).into(),
            id: id.map(Into::into),
        })
    }

    /// A contract or an order that the file names by its Id, with the other values of its row.
    fn given_unit(&self, unit: Rec) -> Option<Wanted> {
        let (forest, entity) = (self.forest, self.forest.entity(unit));
        let mut record = wanted(&forest.rows.entities[entity].sobject, &[("Id", forest.given_id(unit)?.as_str())]);
        let values = forest
            .rows
            .fields_of(entity)
            .filter(|field| field.role == Role::Value && field.def.reference_to.is_empty());
        record
            .fields
            .extend(values.filter_map(|field| Some((field.def.name.clone(), field.get(forest.row(unit))?.into()))));
        let account = self.looked_up(self.above(unit).chain(forest.orders_of(unit)), "Account");
        let mut parents =
            vec![("AccountId", account.unwrap_or_else(|| wanted("Account", &[("AccountNumber", DEFAULT_ACCOUNT)])))];
        let book = self.looked_up(self.above(unit), "Pricebook2");
        parents.extend(book.or((entity == ORDER).then(Wanted::standard_book)).map(|book| ("Pricebook2Id", book)));
        parents.extend(
            forest.parent(unit).and_then(|contract| self.given_unit(contract)).map(|contract| ("ContractId", contract)),
        );
        if entity != CONTRACT {
            record.fields.entry("EffectiveDate".into()).or_insert(DEFAULT_DATE.into());
        }
        record.parents = parents.into_iter().map(|(name, parent)| (name.into(), parent)).collect();
        Some(record)
    }
}

/// The path to the object that has a field: `["Order"]`, or `["Order", "Shipments__r"]` for a custom child.
fn owner_path(target: &Target) -> Vec<String> {
    [target.object()].into_iter().chain(target.children.as_deref()).map(Into::into).collect()
}

/// The path to the object that a field looks up or gives the Id of: `["Order", "Account"]`. Price book entries,
/// contracts and orders need more than one value, so `price` and `given_unit` deal with those.
fn lookup_path(field: &Field) -> Option<Vec<String>> {
    let target = Target::parse(&field.target).filter(|_| field.feeds() != "Id")?;
    let relationship = match &target.leaf {
        Leaf::Lookup { relationship, .. } => relationship,
        _ => field
            .def
            .relationship_name
            .as_ref()
            .filter(|name| field.role == Role::Value && *name != "PricebookEntry")?,
    };
    Some([owner_path(&target), vec![relationship.clone()]].concat())
}

/// The fields and relationships that the practice org must have for one column.
fn definitions(field: &Field) -> Vec<Definition> {
    let Some(target) = Target::parse(&field.target) else { return Vec::new() };
    let children = target
        .children
        .clone()
        .map(|relationship| Definition::Children { object: target.object().into(), relationship });
    let name = field.def.name.clone();
    let own = match (lookup_path(field), &target.leaf) {
        (Some(path), Leaf::Lookup { relationship, .. }) => {
            vec![
                Definition::Parent { path: owner_path(&target), relationship: relationship.clone() },
                Definition::Field { path, name },
            ]
        }
        _ if field.role == Role::Value => vec![Definition::Field { path: owner_path(&target), name }],
        _ => Vec::new(),
    };
    children.into_iter().chain(own).collect()
}
