//! What Salesforce asks of a new contract, order, line or price, and what it fills in.

use std::str::FromStr;

use jiff::ToSpan;
use jiff::civil::Date;
use rust_decimal::Decimal;

use super::fields::{integrity, missing};
use crate::practice::http::{Denied, Handled};
use crate::practice::org::Org;
use crate::practice::org::store::Record;

impl Org {
    pub fn is_activated(&self, record: &Record) -> bool {
        self.store.value(record, "StatusCode") == Some("Activated")
    }

    pub fn status_code(&self, record: &Record, status: &str) -> Handled<String> {
        let statuses = self.behaviour.statuses(self.store.object_name(record));
        let category = statuses.iter().find(|known| known.name == status).map(|known| known.category.clone());
        category.ok_or_else(|| Denied::new("INVALID_STATUS", format!("No such status: {status}")).field("Status"))
    }

    pub fn begin_as_draft(&self, record: &mut Record, number_field: &str) -> Handled<()> {
        if self.status_code(record, self.store.value(record, "Status").unwrap_or_default())? != "Draft" {
            return Err(Denied::new("FAILED_ACTIVATION", "A new record must have a Draft status").field("Status"));
        }
        self.store.fill(record, "StatusCode", "Draft");
        self.store.fill(record, number_field, &format!("{:08}", self.store.next_number()));
        self.default(record, "CurrencyIsoCode", Some("USD"));
        Ok(())
    }

    /// Dates are stored as YYYY-MM-DD, so they compare as text.
    pub fn check_period(&self, record: &Record, start: &str, parent: Option<(&Record, &str)>) -> Handled<()> {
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

    pub fn complete_contract(&self, contract: &mut Record) -> Handled<()> {
        let statuses = self.behaviour.statuses("Contract");
        let draft = statuses.iter().find(|status| status.category == "Draft");
        self.default(contract, "Status", draft.map(|status| status.name.as_str()));
        self.begin_as_draft(contract, "ContractNumber")?;
        self.set_end_date(contract)
    }

    pub fn set_end_date(&self, contract: &mut Record) -> Handled<()> {
        let term = self.store.value(contract, "ContractTerm").and_then(|term| term.parse::<i32>().ok());
        if term.is_some_and(|term| !(1..=9999).contains(&term)) {
            return Err(integrity("ContractTerm", "The contract term must be a positive number of months"));
        }
        let start = self.store.value(contract, "StartDate").and_then(|date| Date::from_str(date).ok());
        let end = start.zip(term).and_then(|(start, term)| start.checked_add(term.months()).ok()?.yesterday().ok());
        self.store.erase(contract, "EndDate");
        self.default(contract, "EndDate", end.map(|date| date.to_string()).as_deref());
        Ok(())
    }

    pub fn complete_order(&self, order: &mut Record) -> Handled<()> {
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

    pub fn complete_line(&self, line: &mut Record) -> Handled<()> {
        let order = self.store.parent(line, "OrderId").ok_or_else(|| missing("OrderId"))?;
        let entry = self.store.parent(line, "PricebookEntryId").ok_or_else(|| missing("PricebookEntryId"))?;
        self.check_may(&self.behaviour.lacks_edit, order)?;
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
        self.price_line(line, true)?;
        self.check_period(line, "ServiceDate", Some((order, "EffectiveDate")))?;
        self.store.fill(line, "OrderItemNumber", &format!("{:010}", self.store.next_number()));
        for (field, source) in
            [("Product2Id", "Product2Id"), ("ListPrice", "UnitPrice"), ("CurrencyIsoCode", "CurrencyIsoCode")]
        {
            self.default(line, field, self.store.value(entry, source));
        }
        Ok(())
    }

    /// `is_new_price` says that a trigger has yet to work on it.
    pub fn price_line(&self, line: &mut Record, is_new_price: bool) -> Handled<()> {
        let number = |name| {
            self.store.value(line, name).and_then(|text| Decimal::from_str(text).ok()).ok_or_else(|| missing(name))
        };
        let (quantity, mut price) = (number("Quantity")?, number("UnitPrice")?);
        if self.behaviour.positive_quantities_only && quantity <= Decimal::ZERO {
            return Err(integrity("Quantity", "The quantity must be greater than zero"));
        }
        if let Some(factor) = self.behaviour.trigger_price_factor.filter(|_| is_new_price) {
            price = price.saturating_mul(factor);
            self.store.fill(line, "UnitPrice", &self.rounded(price, 2));
        }
        self.store.fill(line, "TotalPrice", &self.rounded(quantity.saturating_mul(price), 2));
        Ok(())
    }

    pub fn complete_entry(&mut self, entry: &mut Record) -> Handled<()> {
        self.default(entry, "CurrencyIsoCode", Some("USD"));
        let product = self.store.value(entry, "Product2Id").unwrap_or_default().to_owned();
        let others = self.store.named("PricebookEntry", "Product2Id", &product);
        let others = || {
            others
                .iter()
                .filter_map(|&number| self.store.get(number))
                .filter(|other| self.same(entry, other, "CurrencyIsoCode"))
        };
        let is_standard = |entry: &Record| {
            self.store
                .parent(entry, "Pricebook2Id")
                .is_some_and(|book| self.store.value(book, "IsStandard") == Some("true"))
        };
        if others().any(|other| self.same(entry, other, "Pricebook2Id")) && !self.behaviour.selling_models {
            return Err(integrity("Product2Id", "This price definition already exists in this price book"));
        }
        if !is_standard(entry) && !others().any(is_standard) {
            return Err(Denied::new(
                "STANDARD_PRICE_NOT_DEFINED",
                "Before creating a custom price, create a standard price",
            ));
        }
        Ok(())
    }
}
