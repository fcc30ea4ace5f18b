//! What people do between runs: a colleague in the org, an admin, and whoever answers the import's hints.

use std::collections::BTreeMap;

use super::Simulation;
use super::export::Row;
use super::holdings::{Object, Record};
use super::source::{self, CHANNELS, PRODUCTS};
use crate::harness::*;

impl Simulation {
    fn pick(&mut self, object: Object, wanted: impl Fn(&Self, &Record) -> bool) -> Option<Record> {
        let records: Vec<Record> = self.holdings.all(object).filter(|record| wanted(self, record)).cloned().collect();
        self.random.choice(records)
    }

    /// Deleting what is still in doubt cannot be told from its never having landed, which is a documented limit.
    fn is_settled(&self, order: &str) -> bool {
        self.model.orders.values().any(|imported| imported.id == order && !imported.is_in_doubt)
    }

    pub fn let_a_colleague_work(&mut self) -> Option<()> {
        let (colleague, choice) = (self.world.org.colleague(), self.random.u8(..12));
        let is_open_draft = |this: &Self, order: &Record| !order.is_active && this.is_settled(&order.id);
        // A line that is edited between a blind `--finish` and its run counts as lacking, which is a documented limit.
        let is_of_open_draft = |this: &Self, line: &Record| {
            is_open_draft(this, &this.holdings.0[&line.parent]) && !this.model.finishes_blindly(&line.parent)
        };
        let record = match choice {
            0 | 1 => self.pick(Object::Line, is_of_open_draft)?,
            2 => self.pick(Object::Order, |_, order| order.is_importers)?,
            3 | 4 => self.pick(Object::Line, is_of_open_draft)?,
            5 => self.pick(Object::Order, |_, order| order.is_importers && !order.is_active)?,
            6 => self.pick(Object::Order, is_open_draft)?,
            7 | 8 => self.pick(Object::Order, |this, order| {
                this.is_settled(&order.id) && this.holdings.below(&order.id).next().is_some()
            })?,
            9 | 10 => self.pick(Object::Contract, |_, contract| contract.is_importers)?,
            _ => self.pick(Object::Contract, |this, contract| {
                this.model.contracts.get(&contract.key) == Some(&(contract.id.clone(), true))
                    && this.is_settled_night
                    && !contract.is_active
            })?,
        };
        self.note(format!("a colleague does {choice} to {record:?}"));
        let product = PRODUCTS.into_iter().find(|product| !self.setup.retired.contains(product))?;
        match choice {
            0 | 1 => colleague.update("OrderItem", &record.id, "Quantity", self.random.u8(1..4)),
            2 => colleague.update("Order", &record.id, "PoNumber", "P7"),
            3 => colleague.delete(&record.id),
            4 => {
                colleague.delete(&record.id);
                colleague.new_line(&record.parent, product, 7, "70");
            }
            5 => drop(colleague.new_line(&record.id, product, 8, "80")),
            7 | 8 if record.is_active => colleague.update("Order", &record.id, "Status", "Draft"),
            7 | 8 => {
                if self.holdings.0.get(&record.parent).is_some_and(|contract| !contract.is_active) {
                    colleague.update("Contract", &record.parent, "Status", "Activated");
                }
                colleague.update("Order", &record.id, "Status", "Activated");
            }
            9 | 10 => drop(self.colleagues_order(&record.cells["Account"], &record.id, "")),
            _ => colleague.delete(&record.id),
        }
        self.look();
        Some(())
    }

    pub fn colleagues_order(&self, account: &str, contract: &str, key: &str) -> String {
        let mut fields =
            json!({ "AccountId": account, "ContractId": contract, "EffectiveDate": "2026-03-02", "Status": "Draft" });
        (fields["Pricebook2Id"], fields[self.key_field]) = (self.world.org.standard_book().into(), key.into());
        self.world.org.colleague().create("Order", fields)
    }

    /// A new order of the source, whose key a colleague has used already, under a contract like ours.
    pub fn take_a_key(&mut self) {
        let order = self.source.add_order(&mut self.random).clone();
        let Some((account, _)) = self.setup.accounts.get(order.account) else { return };
        let terms = order.contract.map(source::contract_key);
        let contract = terms.map(|terms| {
            self.world.org.colleague().create("Contract", json!({ "AccountId": account, "SpecialTerms": terms }))
        });
        self.colleagues_order(account, &contract.unwrap_or_default(), &order.key);
        self.note(format!("a colleague has used the key of {order:?}"));
        self.look();
    }

    pub fn let_an_admin_work(&mut self) {
        let (org, at) = (&self.world.org, self.random.usize(..3));
        match self.random.u8(..4) {
            0 => {
                let (id, number) = &mut self.setup.accounts[at];
                number.push('N');
                org.update("Account", id, "AccountNumber", number.as_str());
            }
            1 => self.source.account_numbers[at] = self.setup.accounts[at].1.clone(),
            // The first of each stays, so that there is always something to correct a row to.
            2 if at > 0 => {
                let is_active = !self.setup.retired.insert(PRODUCTS[at]) && self.setup.retired.remove(PRODUCTS[at]);
                org.update("PricebookEntry", &org.entry(PRODUCTS[at]), "IsActive", is_active);
            }
            _ => self.setup.retired.extend((at > 0).then_some(CHANNELS[at])),
        }
        self.note(format!(
            "accounts {:?}, in the file {:?}; retired {:?}",
            self.setup.accounts, self.source.account_numbers, self.setup.retired
        ));
    }

    /// Does what the report advises, for each unit with this chance. It knows the truth, and gives no false verdict.
    pub fn follow_hints(&mut self, rows: &[Row], ran: &Ran, chance: f32) {
        let mut by_command: BTreeMap<String, &str> = BTreeMap::new();
        for (row, reported) in rows.iter().zip(&ran.report) {
            let (status, message) = (&*reported["status"], &*reported["message"]);
            let command = message.split_once("`placeorder ").and_then(|(_, rest)| rest.split_once("`: "));
            match (status, command, row) {
                ("conflict" | "unknown", Some((command, choices)), _) => {
                    by_command.insert(command.into(), choices);
                }
                ("conflict" | "unknown", None, _) => assert!(chance < 1.0, "no verdict is offered: {message}"),
                ("invalid" | "rejected", ..) if self.random.f32() < chance => {
                    self.correct(*row, &reported["error_code"])
                }
                // The org would not activate it, since a colleague has left it with no line.
                ("exists", ..) if reported["error_code"] == "FAILED_ACTIVATION" => self.activates = false,
                _ => {}
            }
        }
        for (command, choices) in by_command {
            if self.random.f32() < chance {
                self.give_verdict(&command, choices);
            }
        }
    }

    fn correct(&mut self, row: Row, code: &str) {
        for (number, (_, in_org)) in self.source.account_numbers.iter_mut().zip(&self.setup.accounts) {
            number.clone_from(in_org);
        }
        let (Row::Line { order, .. } | Row::Head(order)) = row else { return };
        let order = &mut self.source.orders[order];
        order.account %= source::UNKNOWN_ACCOUNT;
        if self.setup.retired.contains(order.channel) {
            order.channel = CHANNELS[0];
        }
        for line in &mut order.lines {
            line.quantity = if line.quantity == source::REFUSED_QUANTITY { 1 } else { line.quantity };
            if line.product == source::UNKNOWN_PRODUCT || self.setup.retired.contains(line.product) {
                line.product = PRODUCTS[0];
            }
        }
        let order = order.clone();
        let activated = self
            .holdings
            .with_key(Object::Order, &order.key)
            .find(|record| record.is_active && code == "ORDER_ACTIVATED");
        if let Some(id) = activated.map(|record| record.id.clone()) {
            self.world.org.colleague().update("Order", &id, "Status", "Draft");
            self.look();
        }
        self.note(format!("corrected to {order:?}"));
    }

    fn give_verdict(&mut self, command: &str, choices: &str) {
        let key = command.split(' ').nth(1).unwrap();
        let named = choices.split_once("--id ").map(|(_, rest)| &rest[..18]).filter(|id| id.starts_with("800"));
        let is_ours = self.model.orders.contains_key(key) || self.model.contracts.contains_key(key);
        let is_true = |verdict: &&str| match (*verdict, named) {
            ("--skip", _) => true,
            (_, Some(id)) => {
                self.model.contracts.get(key).is_some_and(|(own, _)| own == id) == (*verdict == "--finish")
            }
            ("--send", None) => self.model.orders.get(key).is_none_or(|order| !self.holdings.has(&order.id)),
            _ => is_ours,
        };
        let offered = ["--keep", "--finish", "--send", "--skip"]
            .into_iter()
            .filter(|verdict| choices.contains(&format!("`{verdict}")));
        let verdict = self
            .random
            .choice(offered.filter(is_true).collect::<Vec<_>>())
            .unwrap_or_else(|| panic!("no true verdict is offered: {choices}"));
        let id = named.filter(|_| verdict == "--finish").map_or_else(String::new, |id| format!("--id {id}"));
        self.run(&format!("{command} {verdict} {id}")).exits(0);
        self.model.note_verdict(&self.source, key, verdict);
    }
}
