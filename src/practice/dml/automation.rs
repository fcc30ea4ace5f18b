//! What an admin has added: validation rules, flows and triggers.

use serde_json::Map;

use crate::practice::behaviour::Automation;
use crate::practice::http::{Denied, Handled};
use crate::practice::org::Org;
use crate::practice::org::store::{Number, Record};

impl Automation {
    /// The error, with the words that Salesforce puts around the admin's own.
    pub fn error(self, words: &str) -> Denied {
        match self {
            Self::ValidationRule => Denied::new("FIELD_CUSTOM_VALIDATION_EXCEPTION", words),
            Self::Flow => Denied::new(
                "CANNOT_EXECUTE_FLOW_TRIGGER",
                format!("The flow tried to update records, and failed: {words}"),
            ),
            Self::Trigger => Denied::new(
                "CANNOT_INSERT_UPDATE_ACTIVATE_ENTITY",
                format!("OrderTrigger: execution failed, caused by: {words}"),
            ),
        }
    }
}

impl Org {
    /// A trigger that runs before required fields are checked.
    pub fn before_create(&self, record: &mut Record) {
        for (field, value) in &self.behaviour.trigger_fills {
            if let Some((_, field)) =
                field.split_once('.').filter(|(object, _)| *object == self.store.object_name(record))
            {
                self.default(record, field, Some(value));
            }
        }
    }

    pub fn check_rules(&self, record: &Record) -> Handled<()> {
        self.failing.clone().map_or(Ok(()), Err)?;
        for rule in &self.behaviour.rules {
            if let Some((object, field)) = rule.field.split_once('.')
                && object == self.store.object_name(record)
                && self.store.value(record, field) == Some(&rule.equals)
            {
                let error = rule.by.error(&rule.message);
                return Err(if rule.by == Automation::ValidationRule { error.field(field) } else { error });
            }
        }
        Ok(())
    }

    /// For a transaction of this many records.
    pub fn check_load(&self, records: usize) -> Handled<()> {
        match self.behaviour.trigger_limit {
            Some(most) if records > most => {
                Err(Automation::Trigger.error("System.LimitException: Too many SOQL queries: 101"))
            }
            _ => Ok(()),
        }
    }

    /// Field history, for a new order.
    pub fn track_history(&mut self, number: Number) -> Handled<()> {
        let order = self.store.get(number).filter(|record| self.store.object_name(record) == "Order");
        if let Some(order) = order.filter(|_| self.behaviour.tracks_history) {
            self.create(self.object("OrderHistory")?, &Map::from_iter([("OrderId".into(), order.id().into())]))?;
        }
        Ok(())
    }

    /// The trigger that adds a product, for the lines from `first` on.
    pub fn after_lines(&mut self, first: Number) -> Handled<()> {
        let Some(code) = self.behaviour.trigger_adds_product.clone() else { return Ok(()) };
        let created = (first..self.store.next_number()).filter_map(|number| self.store.get(number));
        let mut orders: Vec<Record> = created.filter_map(|line| self.store.parent(line, "OrderId")).cloned().collect();
        orders.dedup_by(|a, b| a.id() == b.id());
        let product =
            self.store.named("Product2", "ProductCode", &code).first().and_then(|&n| self.store.get(n)).cloned();
        let entries = self.store.named("PricebookEntry", "Product2Id", product.as_ref().map_or("", Record::id));
        for order in orders {
            let mut candidates = entries.iter().filter_map(|&number| self.store.get(number));
            let entry = candidates.find(|entry| self.same(entry, &order, "Pricebook2Id")).map(Record::id);
            let line =
                serde_json::json!({ "OrderId": order.id(), "PricebookEntryId": entry, "Quantity": 1, "UnitPrice": 0 });
            self.create(self.object("OrderItem")?, line.as_object().unwrap_or(&Map::new()))?;
        }
        Ok(())
    }
}
