//! What a record takes from its contract and from the org where the file says nothing.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Preflight;
use super::price_books::PriceBooks;
use crate::mapping::{Role, Source, UNRESOLVED};
use crate::model::{CONTRACT, Cause, Entity, ErrorCode, ORDER, Row, Scope, Value};
use crate::orders::Rec;
use crate::orders::content::field_set::{FACTS, field_sets_to_send};
use crate::orders::statuses::Statuses;
use crate::salesforce::{ApiError, Id};
use crate::support::text::quoted;

impl Preflight<'_> {
    /// The position of the field that is sent as `name`, if the org has one.
    fn outgoing(&mut self, entity: Entity, name: &str) -> Option<usize> {
        let def = self.schema.field(&self.forest.rows.entities[entity].sobject, name)?;
        Some(self.forest.rows.ensure(entity, def, Source::Default))
    }

    /// Gives the existing contracts and orders that are to gain records the org's values, for the defaults and the rules
    /// to read. A field that an update is to change keeps the file's.
    pub(super) async fn copy_facts(&mut self) -> Result<(), ApiError> {
        let by_entity = field_sets_to_send(&self.forest.rows, self.schema);
        for entity in [CONTRACT, ORDER] {
            // The lines of a given order have list prices even when they are all in.
            let matters = |&unit: &Rec| {
                entity == CONTRACT || self.forest.is_given(unit) || !self.ledger.is_complete(self.forest, unit)
            };
            let id_of = |unit| Some((unit, self.ledger.id(unit).or(self.forest.given_id(unit))?));
            let existing: Vec<(Rec, Id)> = self.forest.all_of(entity).filter(matters).filter_map(id_of).collect();
            if existing.is_empty() {
                continue;
            }
            let found = by_entity[entity].fetch_by_id(self.context.client, existing.iter().map(|(_, id)| *id)).await?;
            let existing: Vec<_> = existing.iter().filter_map(|(unit, id)| Some((*unit, found.get(id)?))).collect();
            existing.iter().for_each(|(unit, found)| self.ledger.set_id(*unit, Some(found.id)));
            for name in FACTS.into_iter().filter(|name| !name.starts_with("Status")) {
                let Some(field) = self.outgoing(entity, name) else { continue };
                for &(unit, found) in &existing {
                    if self.ledger.updates().is_to_change(self.forest, unit, name) {
                        continue;
                    }
                    let is_term_new = ["StartDate", "ContractTerm"]
                        .iter()
                        .any(|field| self.ledger.updates().is_to_change(self.forest, unit, field));
                    let (row, value) = (
                        self.forest.row(unit),
                        if is_term_new && name == "EndDate" { "" } else { found.get(&by_entity[entity], name) },
                    );
                    // Where a colleague has moved a date, new records must fit the org's, not the file's.
                    if self.ledger.is_present(unit) {
                        self.forest.rows.fields[field].set(row, value);
                    } else {
                        self.forest.rows.fields[field].set_if_blank(row, value);
                    }
                }
            }
        }
        Ok(())
    }

    pub(super) fn apply_defaults(&mut self, statuses: &[Statuses; 2], books: &PriceBooks) {
        // An order that is in the org needs its price book too, for the list prices that its amount is made of.
        let new = |entity| {
            self.forest
                .all_of(entity)
                .filter(|&unit| !self.forest.is_given(unit) && (entity == ORDER || self.ledger.id(unit).is_none()))
                .collect::<Vec<_>>()
        };
        let (contracts, orders) = (new(CONTRACT), new(ORDER));
        for (entity, units) in [(CONTRACT, &contracts), (ORDER, &orders)] {
            self.fill(entity, units, "Status", |this, unit| {
                let given =
                    this.forest.with_role(unit, &Role::Status).and_then(|status| statuses[entity].draft(status));
                given.or(statuses[entity].for_new().ok()).map(Into::into)
            });
        }
        let usual_currency = self
            .schema
            .field("Order", "CurrencyIsoCode")
            .and_then(|def| def.active_values().find(|entry| entry.default_value));
        let usual_currency = || usual_currency.map(|entry| entry.value.clone());
        self.fill(CONTRACT, &contracts, "CurrencyIsoCode", |this, contract| {
            let of_orders =
                this.forest.orders_of(contract).find_map(|order| this.forest.value(order, "CurrencyIsoCode"));
            of_orders.map(Into::into).or_else(usual_currency)
        });
        for name in ["AccountId", "Pricebook2Id", "CurrencyIsoCode"] {
            self.inherit(&orders, name);
        }
        self.fill(ORDER, &orders, "CurrencyIsoCode", |_, _| usual_currency());
        let standard = books.iter().find(|(_, book)| book.is_standard).map(|(id, _)| id.to_string());
        self.fill(ORDER, &orders, "Pricebook2Id", |_, _| standard.clone());
        self.check_books(books);
    }

    fn fill(&mut self, entity: Entity, units: &[Rec], name: &str, value: impl Fn(&Self, Rec) -> Option<String>) {
        let Some(field) = units.first().and_then(|_| self.outgoing(entity, name)) else { return };
        for &unit in units {
            let row = self.forest.row(unit);
            if let Some(value) = (!self.forest.rows.fields[field].is_given(row)).then(|| value(self, unit)).flatten() {
                self.forest.rows.fields[field].set(row, &value);
            }
        }
    }

    /// Where the contract's value is wrong or the contract is not found, no other default may take its place.
    fn inherit(&mut self, orders: &[Rec], name: &str) {
        let of_contracts: Vec<(Rec, Rec)> =
            orders.iter().filter_map(|&order| Some((order, self.forest.parent(order)?))).collect();
        let Some(field) = of_contracts.first().and_then(|_| self.outgoing(ORDER, name)) else { return };
        for (order, contract) in of_contracts {
            let row = self.forest.row(order);
            if self.forest.rows.fields[field].is_given(row) {
                continue;
            }
            let is_unknown = self.forest.has(contract, name)
                || (self.forest.is_given(contract) && self.ledger.id(contract).is_none());
            match self.forest.field_value(contract, name) {
                Value::Given(text) => {
                    let text = text.to_owned();
                    self.forest.rows.fields[field].set(row, &text);
                }
                Value::Pending(id) => {
                    let code = self.forest.rows.fields[field].pending_code(id);
                    self.forest.rows.fields[field].set_code(row, code);
                }
                Value::Blank | Value::Unresolved(_) if is_unknown => {
                    self.forest.rows.fields[field].set_code(row, UNRESOLVED)
                }
                Value::Blank | Value::Unresolved(_) => {}
            }
        }
    }

    fn check_books(&mut self, books: &PriceBooks) {
        let forest = &*self.forest;
        let Some(field) = forest.rows.value_field(ORDER, "Pricebook2Id") else { return };
        let none = Arc::new(Cause::new(ErrorCode::RequiredFieldMissing, Scope::Order, "the order has no price book").hint("a new order needs a column such as Order.Pricebook2.Name; an existing one needs its price book chosen in the org"));
        let mut in_inactive: BTreeMap<&str, Vec<Row>> = BTreeMap::new();
        for order in
            forest.all_of(ORDER).filter(|&order| forest.is_identified(order) && !self.ledger.is_complete(forest, order))
        {
            let row = forest.row(order);
            let is_there = || !forest.is_given(order) || self.ledger.id(order).is_some();
            if !field.is_given(row) && is_there() {
                self.diagnostics.add(row, none.clone());
            }
            if let Some(book) = field.id(row).and_then(|book| books.get(&book)).filter(|book| !book.is_active) {
                in_inactive.entry(&book.name).or_default().push(row);
            }
        }
        // Salesforce does not say whether it refuses one, and a new Developer org's standard price book is inactive.
        for (name, rows) in in_inactive {
            let what = format!("in the price book {}, which is not active; the org may refuse that", quoted(name));
            self.diagnostics.warnings.extend(forest.rows.warning(&rows, "order", &what));
        }
    }
}
