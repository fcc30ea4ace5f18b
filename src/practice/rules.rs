//! Creating, changing and deleting one record, under the rules that Salesforce applies.

use std::str::FromStr;

use jiff::ToSpan;
use jiff::civil::Date;
use rust_decimal::{Decimal, RoundingStrategy};
use serde_json::{Map, Value};

use super::org::Org;
use super::store::{Number, Record, is_well_formed};
use super::wire::{Denied, Handled};

fn integrity(field: &str, message: &str) -> Denied {
    Denied::new("FIELD_INTEGRITY_EXCEPTION", message).field(field)
}

fn missing(field: &str) -> Denied {
    Denied::new("REQUIRED_FIELD_MISSING", format!("Required fields are missing: [{field}]")).field(field)
}

fn now() -> String {
    jiff::Timestamp::now().strftime("%Y-%m-%dT%H:%M:%S.000+0000").to_string()
}

impl Org {
    pub fn object(&self, name: &str) -> Handled<usize> {
        let visible = |&object: &usize| self.behaviour.shows_object(&self.store.schema.objects[object].name);
        self.store.schema.find(name).filter(visible).ok_or_else(Denied::not_found)
    }

    pub fn create(&mut self, object: usize, given: &Map<String, Value>) -> Handled<Number> {
        let mut record = Record { object, values: Vec::new() };
        self.assign(&mut record, given)?;
        self.default(&mut record, "CreatedDate", Some(&now()));
        self.default(&mut record, "CreatedById", Some(&self.user));
        self.default(&mut record, "OwnerId", Some(&self.user));
        self.before_create(&mut record);
        for (position, field) in self.store.schema.objects[object].fields.iter().enumerate() {
            match record.at(position) {
                None if field.required => return Err(missing(&field.name)),
                None if field.kind == "boolean" => record.put(position, "false"),
                _ => {}
            }
        }
        match self.store.object_name(&record) {
            "Contract" => self.complete_contract(&mut record)?,
            "Order" => self.complete_order(&mut record)?,
            "OrderItem" => self.complete_line(&mut record)?,
            _ => self.default(&mut record, "CurrencyIsoCode", Some("USD")),
        }
        self.complete_picklists(&mut record)?;
        self.check_rules(&record)?;
        self.check_unique(&record)?;
        let number = self.store.add(record);
        self.track_history(number).map(|()| number)
    }

    pub fn update(&mut self, number: Number, given: &Map<String, Value>) -> Handled<()> {
        let old = self.store.get(number).ok_or_else(Denied::not_found)?.clone();
        let mut new = old.clone();
        self.check_may_edit(&old)?;
        self.assign(&mut new, given)?;
        self.store.fill(&mut new, "LastModifiedDate", &now());
        self.store.fill(&mut new, "LastModifiedById", &self.user);
        let is_order = self.store.object_name(&old) == "Order";
        if let Some(status) = self.store.value(&new, "Status").map(str::to_owned) {
            let code = self.status_code(&old, &status)?;
            let refused = |why| Err(Denied::new("FAILED_ACTIVATION", why).field("Status"));
            match (self.is_activated(&old), code == "Activated") {
                (true, false) if !is_order => return refused("An activated contract cannot go back to Draft"),
                (false, true) if given.len() > 1 => return refused("Activation must change Status alone"),
                (false, true) if is_order && self.store.named("OrderItem", "OrderId", old.id()).is_empty() => {
                    return refused("An order must have at least one product");
                }
                (false, true) if self.store.parent(&old, "ContractId").is_some_and(|c| !self.is_activated(c)) => {
                    return refused("The order's contract is not activated");
                }
                _ => self.store.fill(&mut new, "StatusCode", &code),
            }
        }
        self.check_rules(&new)?;
        self.store.replace(number, new);
        Ok(())
    }

    /// An activated contract can be deleted, as some users may, and takes its orders with it.
    pub fn delete(&mut self, id: &str) -> Handled<()> {
        let number =
            self.store.number_in(id).ok_or_else(|| Denied::new("MALFORMED_ID", format!("malformed id {id}")))?;
        let record =
            self.store.get(number).ok_or_else(|| Denied::new("ENTITY_IS_DELETED", "entity is deleted").status(404))?;
        let order =
            if self.store.object_name(record) == "Order" { Some(record) } else { self.store.parent(record, "OrderId") };
        if order.is_some_and(|order| self.is_activated(order)) {
            return Err(Denied::new("DELETE_FAILED", "An activated order and its products cannot be deleted"));
        }
        self.store.parent(record, "OrderId").map_or(Ok(()), |order| self.check_may_edit(order))?;
        self.failing.clone().map_or(Ok(()), Err)?;
        self.store.remove(number);
        Ok(())
    }

    fn check_may_edit(&self, record: &Record) -> Handled<()> {
        if self.behaviour.lacks_edit.iter().any(|object| object == self.store.object_name(record)) {
            return Err(Denied::new("INSUFFICIENT_ACCESS_OR_READONLY", "insufficient access rights on object id"));
        }
        Ok(())
    }

    fn assign(&mut self, record: &mut Record, given: &Map<String, Value>) -> Handled<()> {
        let mut seen = Vec::new();
        for (name, value) in given {
            let (position, value) = match value {
                Value::Object(key) if self.behaviour.parents_by_external_id => {
                    self.parent_by_key(record.object, name, key)?
                }
                _ => (self.writable_field(record, name)?, value.clone()),
            };
            if seen.contains(&position) {
                return Err(Denied::malformed(format!("The field {name} is given twice")));
            }
            seen.push(position);
            if !value.is_null() && value != "" {
                record.put(position, &self.typed(record.object, position, &value)?);
            }
        }
        Ok(())
    }

    fn writable_field(&self, record: &Record, name: &str) -> Handled<usize> {
        let object = &self.store.schema.objects[record.object];
        let unknown =
            || Denied::new("INVALID_FIELD", format!("No such column '{name}' on sobject of type {}", object.name));
        let position = object.find_visible(name, &self.behaviour).ok_or_else(unknown)?;
        let field = &object.fields[position];
        if !field.is_createable(&self.behaviour) || (field.is_audit && !record.id().is_empty()) {
            let message = format!("Unable to create/update fields: {name}");
            return Err(Denied::new("INVALID_FIELD_FOR_INSERT_UPDATE", message).field(name));
        }
        Ok(position)
    }

    fn parent_by_key(
        &mut self,
        object: usize,
        relationship: &str,
        key: &Map<String, Value>,
    ) -> Handled<(usize, Value)> {
        let mut find = || {
            let position = self.store.schema.objects[object].find_relationship(relationship)?;
            let target = self.store.schema.objects[object].fields[position].target.clone()?;
            let (field, value) = key.iter().find(|(name, _)| *name != "attributes")?;
            let [parent] = self.store.named(&target, field, value.as_str()?)[..] else { return None };
            Some((position, self.store.get(parent)?.id().into()))
        };
        find().ok_or_else(|| {
            Denied::new("INVALID_FIELD", format!("Foreign key external ID not found for {relationship}"))
        })
    }

    /// A JSON value as the text that is stored.
    fn typed(&self, object: usize, position: usize, value: &Value) -> Handled<String> {
        let object = &self.store.schema.objects[object];
        let field = &object.fields[position];
        let unreadable = || Denied::malformed(format!("Cannot deserialize instance of {} from {value}", field.kind));
        let refused = |code, what: &str| Err(Denied::new(code, format!("{}: {what}", field.name)).field(&field.name));
        let text = match (value, field.kind.as_str()) {
            (Value::Bool(flag), "boolean") => return Ok(flag.to_string()),
            (Value::Number(number), _) if field.is_number() => number.as_str(),
            (Value::String(text), kind) if kind != "boolean" => text.trim(),
            _ => return Err(unreadable()),
        };
        match field.kind.as_str() {
            _ if field.is_number() => {
                let number = Decimal::from_str(text)
                    .ok()
                    .filter(|n| field.kind != "int" || n.is_integer())
                    .ok_or_else(unreadable)?;
                if number.abs() >= Decimal::from(10_i64.pow(if field.kind == "int" { 9 } else { 16 })) {
                    return refused("NUMBER_OUTSIDE_VALID_RANGE", "value outside of valid range on numeric field");
                }
                Ok(self.rounded(number, field.size))
            }
            "date" => Date::strptime("%Y-%m-%d", text).map(|date| date.to_string()).map_err(|_| unreadable()),
            "datetime" => {
                let time = jiff::Timestamp::from_str(text).map_err(|_| unreadable())?;
                Ok(time.strftime("%Y-%m-%dT%H:%M:%S.000+0000").to_string())
            }
            "reference" if !is_well_formed(text) => refused("MALFORMED_ID", "id value of incorrect type"),
            "reference" => match self.store.by_id(text) {
                Some((_, parent)) if Some(self.store.object_name(parent)) == field.target.as_deref() => {
                    Ok(parent.id().into())
                }
                Some(_) => refused("FIELD_INTEGRITY_EXCEPTION", "id value of incorrect type"),
                None => refused("INVALID_CROSS_REFERENCE_KEY", "invalid cross reference id"),
            },
            "time" => {
                let time = jiff::civil::Time::from_str(text.trim_end_matches('Z')).map_err(|_| unreadable())?;
                Ok(time.strftime("%H:%M:%S%.3fZ").to_string())
            }
            _ if text.encode_utf16().count() > field.size => refused("STRING_TOO_LONG", "data value too large"),
            "picklist" | "multipicklist" => self.picked(object, field, text),
            _ => Ok(text.into()),
        }
    }

    fn rounded(&self, number: Decimal, decimals: usize) -> String {
        let kept = if self.behaviour.keeps_all_decimals { 28 } else { decimals as u32 };
        number.round_dp_with_strategy(kept, RoundingStrategy::MidpointAwayFromZero).normalize().to_string()
    }

    pub fn default(&self, record: &mut Record, name: &str, value: Option<&str>) {
        if let (None, Some(value)) = (self.store.value(record, name), value) {
            self.store.fill(record, name, value);
        }
    }

    pub fn same(&self, a: &Record, b: &Record, field: &str) -> bool {
        self.store.value(a, field) == self.store.value(b, field)
    }

    fn is_activated(&self, record: &Record) -> bool {
        self.store.value(record, "StatusCode") == Some("Activated")
    }

    fn status_code(&self, record: &Record, status: &str) -> Handled<String> {
        let statuses = self.behaviour.statuses(self.store.object_name(record));
        let category = statuses.iter().find(|known| known.name == status).map(|known| known.category.clone());
        category.ok_or_else(|| Denied::new("INVALID_STATUS", format!("No such status: {status}")).field("Status"))
    }

    fn begin_as_draft(&self, record: &mut Record, number_field: &str) -> Handled<()> {
        if self.status_code(record, self.store.value(record, "Status").unwrap_or_default())? != "Draft" {
            return Err(Denied::new("FAILED_ACTIVATION", "A new record must have a Draft status").field("Status"));
        }
        self.store.fill(record, "StatusCode", "Draft");
        self.store.fill(record, number_field, &format!("{:08}", self.store.next_number()));
        self.default(record, "CurrencyIsoCode", Some("USD"));
        Ok(())
    }

    /// Dates are stored as YYYY-MM-DD, so they compare as text.
    fn check_period(&self, record: &Record, start: &str, parent: Option<(&Record, &str)>) -> Handled<()> {
        let dates = [self.store.value(record, start), self.store.value(record, "EndDate")];
        if matches!(dates, [Some(start), Some(end)] if end < start) {
            return Err(integrity("EndDate", "The end date cannot be before the start date"));
        }
        let Some((parent, parent_start)) = parent else { return Ok(()) };
        let (first, last) = (self.store.value(parent, parent_start), self.store.value(parent, "EndDate"));
        if dates
            .into_iter()
            .flatten()
            .any(|date| first.is_some_and(|first| date < first) || last.is_some_and(|last| date > last))
        {
            return Err(integrity(
                start,
                &format!("The dates must fall within those of the {}", self.store.object_name(parent)),
            ));
        }
        Ok(())
    }

    fn complete_contract(&self, contract: &mut Record) -> Handled<()> {
        let statuses = self.behaviour.statuses("Contract");
        let draft = statuses.iter().find(|status| status.category == "Draft");
        self.default(contract, "Status", draft.map(|status| status.name.as_str()));
        self.begin_as_draft(contract, "ContractNumber")?;
        let term = self.store.value(contract, "ContractTerm").and_then(|term| term.parse::<i32>().ok());
        if term.is_some_and(|term| !(1..=9999).contains(&term)) {
            return Err(integrity("ContractTerm", "The contract term must be a positive number of months"));
        }
        let start = self.store.value(contract, "StartDate").and_then(|date| Date::from_str(date).ok());
        let end = start.zip(term).and_then(|(start, term)| start.checked_add(term.months()).ok()?.yesterday().ok());
        self.default(contract, "EndDate", end.map(|date| date.to_string()).as_deref());
        Ok(())
    }

    fn complete_order(&self, order: &mut Record) -> Handled<()> {
        let contract = self.store.parent(order, "ContractId");
        if let Some(contract) = contract {
            for field in ["AccountId", "CurrencyIsoCode", "Pricebook2Id"] {
                if field != "Pricebook2Id" {
                    self.default(order, field, self.store.value(contract, field));
                }
                if self.store.value(contract, field).is_some() && !self.same(order, contract, field) {
                    return Err(integrity(field, &format!("The order's {field} must match its contract's")));
                }
            }
        }
        self.store.value(order, "AccountId").ok_or_else(|| missing("AccountId"))?;
        let book = self
            .store
            .parent(order, "Pricebook2Id")
            .ok_or_else(|| integrity("Pricebook2Id", "Price Book Not Set on Order"))?;
        if !self.is_active(book) && !self.behaviour.takes_inactive_price_books {
            return Err(integrity("Pricebook2Id", "The price book is inactive"));
        }
        self.check_period(order, "EffectiveDate", contract.map(|contract| (contract, "StartDate")))?;
        self.begin_as_draft(order, "OrderNumber")
    }

    pub fn is_active(&self, record: &Record) -> bool {
        let switched_off =
            self.behaviour.inactive_standard_price_book && self.store.value(record, "IsStandard") == Some("true");
        self.store.value(record, "IsActive") == Some("true") && !switched_off
    }

    fn complete_line(&self, line: &mut Record) -> Handled<()> {
        let order = self.store.parent(line, "OrderId").ok_or_else(|| missing("OrderId"))?;
        let entry = self.store.parent(line, "PricebookEntryId").ok_or_else(|| missing("PricebookEntryId"))?;
        let number = |name| {
            self.store.value(line, name).and_then(|text| Decimal::from_str(text).ok()).ok_or_else(|| missing(name))
        };
        let (quantity, mut price) = (number("Quantity")?, number("UnitPrice")?);
        self.check_may_edit(order)?;
        if self.is_activated(order) {
            return Err(Denied::new("ENTITY_IS_LOCKED", "Products cannot be added to an activated order"));
        }
        if !self.same(entry, order, "Pricebook2Id")
            || !self.same(entry, order, "CurrencyIsoCode")
            || !self.is_active(entry)
        {
            return Err(integrity(
                "PricebookEntryId",
                "The entry is inactive, or not of the order's price book and currency",
            ));
        }
        if self.behaviour.positive_quantities_only && quantity <= Decimal::ZERO {
            return Err(integrity("Quantity", "The quantity must be greater than zero"));
        }
        self.check_period(line, "ServiceDate", Some((order, "EffectiveDate")))?;
        if let Some(factor) = self.behaviour.trigger_price_factor {
            price = price.saturating_mul(factor);
            self.store.fill(line, "UnitPrice", &self.rounded(price, 2));
        }
        self.store.fill(line, "TotalPrice", &self.rounded(quantity.saturating_mul(price), 2));
        self.store.fill(line, "OrderItemNumber", &format!("{:010}", self.store.next_number()));
        for (field, source) in
            [("Product2Id", "Product2Id"), ("ListPrice", "UnitPrice"), ("CurrencyIsoCode", "CurrencyIsoCode")]
        {
            self.default(line, field, self.store.value(entry, source));
        }
        Ok(())
    }

    fn check_unique(&mut self, record: &Record) -> Handled<()> {
        for position in 0..record.values.len() {
            if let (true, Some(value)) =
                (self.store.schema.objects[record.object].fields[position].unique, record.at(position))
                && let Some(&other) = self.store.having(record.object, position, value).first()
            {
                let name = &self.store.schema.objects[record.object].fields[position].name;
                let id = self.store.get(other).map_or("", Record::id);
                let message = format!("duplicate value found: {name} duplicates value on record with id: {id}");
                return Err(Denied::new("DUPLICATE_VALUE", message));
            }
        }
        Ok(())
    }
}
