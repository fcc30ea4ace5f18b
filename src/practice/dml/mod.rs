//! Changing and deleting one record, under the rules that Salesforce applies.

mod automation;
mod fields;
mod picklists;
mod sales;

use serde_json::{Map, Value};

use super::http::{Denied, Handled};
use super::org::Org;
use super::org::store::{Number, Record};
use fields::{integrity, now};

impl Org {
    pub fn update(&mut self, number: Number, given: &Map<String, Value>) -> Handled<()> {
        let old = self.store.get(number).ok_or_else(Denied::not_found)?.clone();
        let mut new = old.clone();
        self.check_may(&self.behaviour.lacks_edit, &old)?;
        if self.behaviour.lacks_edit_activated && self.order_of(&old).is_some_and(|order| self.is_activated(order)) {
            return Err(Denied::new("ENTITY_IS_LOCKED", "An activated order takes Edit Activated Orders"));
        }
        self.assign(&mut new, given)?;
        self.store.fill(&mut new, "LastModifiedDate", &now());
        self.store.fill(&mut new, "LastModifiedById", &self.user);
        self.check_required(&mut new)?;
        self.change_status(&old, &mut new, given.len() == 1)?;
        match self.store.object_name(&old) {
            "Contract" => self.set_end_date(&mut new)?,
            "Order" => self.check_order(&old, &new)?,
            "OrderItem" => {
                let is_new_price = !self.same(&old, &new, "UnitPrice");
                self.price_line(&mut new, is_new_price)?;
                self.check_period(&new, "ServiceDate", self.order_of(&old).map(|order| (order, "EffectiveDate")))?;
            }
            _ => {}
        }
        self.change_picklists(&old, &mut new)?;
        self.check_rules(&new)?;
        self.check_unique(&new)?;
        self.store.replace(number, new);
        Ok(())
    }

    fn change_status(&mut self, old: &Record, new: &mut Record, is_alone: bool) -> Handled<()> {
        let Some(status) = self.store.value(new, "Status").map(str::to_owned) else { return Ok(()) };
        let (is_order, code) = (self.store.object_name(old) == "Order", self.status_code(old, &status)?);
        let refused = |why| Err(Denied::new("FAILED_ACTIVATION", why).field("Status"));
        match (self.is_activated(old), code == "Activated") {
            (true, false) if !is_order => return refused("An activated contract cannot go back to Draft"),
            (false, true) if !is_alone => return refused("Activation must change Status alone"),
            (false, true) if is_order && self.behaviour.lacks_activate => return refused("This takes Activate Orders"),
            (false, true) if is_order && self.store.named("OrderItem", "OrderId", old.id()).is_empty() => {
                return refused("An order must have at least one product");
            }
            (false, true) if self.store.parent(old, "ContractId").is_some_and(|c| !self.is_activated(c)) => {
                return refused("The order's contract is not activated");
            }
            _ => self.store.fill(new, "StatusCode", &code),
        }
        Ok(())
    }

    fn check_order(&self, old: &Record, new: &Record) -> Handled<()> {
        let is_changed = |field: &&str| !self.same(old, new, field);
        if let Some(field) = ["AccountId", "ContractId"].into_iter().find(is_changed).filter(|_| self.is_activated(old))
        {
            return Err(integrity(field, "This can change only in a draft"));
        }
        if !["EffectiveDate", "EndDate"].iter().any(is_changed) {
            return Ok(());
        }
        self.check_period(new, "EffectiveDate", self.store.parent(new, "ContractId").map(|it| (it, "StartDate")))
    }

    /// A value that stays as it was is not checked again.
    fn change_picklists(&self, old: &Record, new: &mut Record) -> Handled<()> {
        let fields = self.store.schema.objects[old.object].fields.iter().enumerate();
        let mut is_any_changed = false;
        for (_, field) in fields.filter(|(at, _)| old.at(*at) != new.at(*at)).collect::<Vec<_>>() {
            let place = field.name.trim_end_matches("Code");
            if self.behaviour.address_picklists && (place.ends_with("Country") || place.ends_with("State")) {
                // The text and the code follow each other.
                let twin = if place == field.name { format!("{place}Code") } else { place.into() };
                if self.same(old, new, &twin) {
                    self.store.erase(new, &twin);
                }
                is_any_changed = true;
            }
            is_any_changed |= field.is_restricted();
        }
        if is_any_changed { self.complete_picklists(new) } else { Ok(()) }
    }

    /// An activated contract can be deleted, as some users may, and takes its orders with it.
    pub fn delete(&mut self, id: &str) -> Handled<()> {
        let number =
            self.store.number_in(id).ok_or_else(|| Denied::new("MALFORMED_ID", format!("malformed id {id}")))?;
        let record =
            self.store.get(number).ok_or_else(|| Denied::new("ENTITY_IS_DELETED", "entity is deleted").status(404))?;
        if self.order_of(record).is_some_and(|order| self.is_activated(order)) {
            return Err(Denied::new("DELETE_FAILED", "An activated order and its products cannot be deleted"));
        }
        self.check_may(&self.behaviour.lacks_delete, record)?;
        self.store
            .parent(record, "OrderId")
            .map_or(Ok(()), |order| self.check_may(&self.behaviour.lacks_edit, order))?;
        self.failing.clone().map_or(Ok(()), Err)?;
        self.store.remove(number);
        Ok(())
    }

    /// The record itself, or the order that it is a line of.
    fn order_of<'a>(&'a self, record: &'a Record) -> Option<&'a Record> {
        if self.store.object_name(record) == "Order" { Some(record) } else { self.store.parent(record, "OrderId") }
    }
}
