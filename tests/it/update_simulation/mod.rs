//! Nightly runs with every mix of `--update`, its flags and `--create-missing`, under faults and kills.
//!
//! What a run may have done is judged from the org before and after it, and never from the journal.

mod world;

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;

use crate::harness::*;
use world::{Line, Order, Orders, REFUSED_QUANTITY, Source, count_stock, is_theirs, orders_in};

const EVERY_FLAG: &str = "--update --prune --reopen --create-missing accounts,products,prices";

#[test]
fn an_order_is_always_wholly_old_or_wholly_new() {
    for_each_seed(12, |seed| {
        let mut nights = Nights::new(seed);
        for _ in 0..8 {
            nights.live_a_day();
            nights.run_at_night();
        }
        nights.follow_hints_to_the_end();
    });
}

struct Nights {
    random: Rng,
    world: World,
    source: Source,
    orders: Orders,
    stock: [usize; 3],
    discounts: bool,
    /// By order's key and line's name: what a colleague has deleted.
    deleted: BTreeSet<(String, String)>,
    /// The orders with a verdict of `--overwrite` that no update has spent.
    overwritable: BTreeSet<String>,
    /// The orders that may rightly be in conflict: someone has touched them, or the journal cannot know all of them.
    troubled: BTreeSet<String>,
    /// The orders that went in before the journal was lost. A blank cell does not clear their fields, and
    /// a deleted line may come back.
    forgotten: BTreeSet<String>,
    /// Those of them that were kept. They may have lines that the file lacks.
    kept: BTreeSet<String>,
    /// By key, the file's PO number against which `--keep` has kept the org's.
    overruled: BTreeSet<(String, String)>,
    is_in_doubt: bool,
    /// Shown only if the seed fails.
    history: Vec<String>,
}

impl Nights {
    fn new(seed: u64) -> Self {
        let (mut random, mut world) = (Rng::with_seed(seed), World::plain());
        world.set("CONTRACT_KEY_FIELD", "Reference__c");
        let (source, stock, discounts) = (Source::new(&mut random), count_stock(&world.org), random.u8(..5) == 0);
        let (orders, deleted, overwritable, troubled, forgotten, kept, overruled, history) = Default::default();
        Self {
            random,
            world,
            source,
            orders,
            stock,
            discounts,
            deleted,
            overwritable,
            troubled,
            forgotten,
            kept,
            overruled,
            is_in_doubt: false,
            history,
        }
    }

    fn run(&mut self, command: &str, is_killed: bool, has_faults: bool) -> Ran {
        let faults = if has_faults { random_faults(&mut self.random) } else { Vec::new() };
        self.world.org.behave(json!({
            "seed": self.random.u32(..),
            "faults": faults,
            "rules": [{ "field": "OrderItem.Quantity", "equals": REFUSED_QUANTITY, "message": "Unlucky" }],
            "trigger_price_factor": self.discounts.then_some("0.5"),
        }));
        let ran =
            if is_killed { self.world.kill_at_random(command, &mut self.random) } else { self.world.run(command) };
        self.history.push(format!("$ {command}\n{ran}"));
        self.world.org.calm();
        assert!(matches!(ran.code, None | Some(0 | 1 | 75)), "{ran}");
        ran
    }

    fn live_a_day(&mut self) {
        for _ in 0..self.random.u8(2..7) {
            match self.random.u8(..10) {
                _ if self.source.orders.len() < 2 => self.source.add_order(&mut self.random),
                0 | 1 => self.source.add_order(&mut self.random),
                2..8 => self.source.edit(&mut self.random),
                _ => drop(self.let_a_colleague_work()),
            }
        }
    }

    fn let_a_colleague_work(&mut self) -> Option<()> {
        let (colleague, (key, order)) = (self.world.org.colleague(), self.random.choice(self.orders.clone())?);
        let (line, choice) = (self.random.choice(&order.lines)?, self.random.u8(..7));
        match choice {
            0 => colleague.update("OrderItem", &line.id, "Quantity", 70),
            1 => colleague.update("OrderItem", &line.id, "UnitPrice", 700),
            2 => colleague.update("Order", &order.id, "PoNumber", "7"),
            // Deleting what an update in doubt has added is a documented limit.
            3 if !order.is_active && !self.is_in_doubt && order.lines.len() > 1 => {
                colleague.delete(&line.id);
                self.deleted.extend((!self.forgotten.contains(&key)).then(|| (key.clone(), line.name.clone())));
            }
            4 if !order.is_active => {
                let entry = self.world.org.values("PricebookEntryId", &format!("OrderItem WHERE Id = '{}'", line.id));
                let fields = json!({ "OrderId": order.id, "PricebookEntryId": entry[0], "Quantity": 70, "UnitPrice": 700, "Description": "7" });
                colleague.create("OrderItem", fields);
            }
            _ => {
                for contract in self.world.org.values("Id", "Contract WHERE Status = 'Draft'") {
                    colleague.update("Contract", &contract, "Status", "Activated");
                }
                colleague.update("Order", &order.id, "Status", "Activated");
            }
        }
        self.history.push(format!("a colleague does {choice} to {key}, {line:?}"));
        self.troubled.extend((choice < 4 || self.is_in_doubt).then_some(key));
        self.orders = orders_in(&self.world.org);
        Some(())
    }

    fn run_at_night(&mut self) {
        // With no journal, only the last to have changed a record is known.
        if self.random.u8(..12) == 0 && !self.is_in_doubt && self.troubled.is_empty() && !self.orders.is_empty() {
            self.history.push("the journal is lost".into());
            self.world.lose_state();
            self.forgotten.extend(self.orders.keys().cloned());
            self.troubled.extend(self.orders.keys().cloned());
        }
        let kinds = ["accounts", "products", "prices"].into_iter().filter(|_| self.random.u8(..5) > 0);
        let mut flags: Vec<String> = kinds.map(|kind| format!("--create-missing {kind}")).collect();
        if self.random.u8(..6) > 0 {
            flags.extend(
                ["--update"]
                    .into_iter()
                    .chain(["--prune", "--reopen"].into_iter().filter(|_| self.random.u8(..4) > 0))
                    .map(Into::into),
            );
        }
        flags.extend(
            ["--pack", "--activate", "--max-updates 1"]
                .into_iter()
                .filter(|_| self.random.u8(..5) == 0)
                .map(Into::into),
        );
        let (is_killed, before) = (self.random.u8(..3) == 0, self.orders.clone());
        let has_faults = is_killed || self.random.bool();
        let ran = self.import(&flags.join(" "), is_killed, has_faults);
        if !is_killed && self.random.u8(..6) == 0 && !self.discounts && ran.summary["writes"] != 0 {
            self.undo(ran.id(), &before);
        } else if matches!(ran.code, Some(0 | 1)) && self.random.bool() {
            self.follow_hints(&ran);
        }
    }

    fn import(&mut self, flags: &str, is_killed: bool, has_faults: bool) -> Ran {
        let (file, rows) = self.source.export(&mut self.random);
        self.world.write("in.csv", &file);
        self.history.push(file);
        let ran = self.run(&format!("import in.csv {flags}"), is_killed, has_faults);
        let before = std::mem::replace(&mut self.orders, orders_in(&self.world.org));
        assert!(before.keys().all(|key| self.orders.contains_key(key)), "an import deleted an order");
        for key in self.source.orders.clone().into_keys() {
            self.check_order(&key, before.get(&key), flags);
        }
        let stock = std::mem::replace(&mut self.stock, count_stock(&self.world.org));
        for (at, kind) in ["accounts", "products", "prices"].into_iter().enumerate() {
            assert!(self.stock[at] == stock[at] || flags.contains(kind), "{kind} were created unasked");
        }
        assert!(self.world.org.count("Contract") <= 1, "the contract is doubled");
        let has_ended = matches!(ran.code, Some(0 | 1));
        if has_ended {
            self.check_report(&rows, &ran, flags, &before);
        } else if self.discounts {
            // What a trigger has made of a price is known only to the run that reads it back.
            self.troubled.extend(self.orders.keys().cloned());
        }
        self.is_in_doubt = !has_ended || (self.is_in_doubt && !ran.summary["stopped"].is_null());
        ran
    }

    /// Whether the org has each row once, and nothing else but colleagues' work.
    fn is_as_in_the_file(&self, key: &str) -> bool {
        let (wanted, order) = (&self.source.orders[key], &self.orders[key]);
        let stands = |held: &str, wanted: &str| held == wanted || is_theirs(held);
        let is_of = |line: &Line, row: &Line| {
            let price = row.price.parse::<u32>().unwrap() / if self.discounts { 2 } else { 1 };
            (&line.name, &line.product, &line.serials) == (&row.name, &row.product, &row.serials)
                && stands(&line.quantity, &row.quantity)
                && stands(&line.price, &price.to_string())
        };
        order.account == wanted.account
            && (stands(&order.po, &wanted.po)
                || self.overruled.contains(&(key.into(), wanted.po.clone()))
                || (wanted.po.is_empty() && self.forgotten.contains(key)))
            && (order.lines.iter().filter(|line| line.name != "7").count() == wanted.lines.len()
                || self.kept.contains(key))
            && wanted.lines.iter().all(|row| order.lines.iter().any(|line| is_of(line, row)))
    }

    fn check_order(&mut self, key: &str, before: Option<&Order>, flags: &str) {
        let Some(after) = self.orders.get(key) else { return };
        // A refusal can leave a new order with no lines.
        let Some(before) = before.filter(|before| !before.lines.is_empty()) else {
            return assert!(after.lines.is_empty() || self.is_as_in_the_file(key), "{key} went in as {after:?}");
        };
        assert!(after.is_active >= before.is_active, "{key} is left a draft");
        assert!(after.is_active == before.is_active || flags.contains("--activate"), "{key} is activated unasked");
        if (&after.po, &after.lines) == (&before.po, &before.lines) {
            return;
        }
        let change = format!("{key} was {before:?}, and is {after:?}");
        assert!(flags.contains("--update") && self.is_as_in_the_file(key), "{change}");
        assert!(
            flags.contains("--reopen") || !before.is_active || have_same_values(before, after),
            "not reopened: {change}"
        );
        let may_overwrite = self.overwritable.remove(key);
        let stays = |old: &str, new: &str| !is_theirs(old) || old == new || may_overwrite;
        assert!(stays(&before.po, &after.po), "overwritten: {change}");
        for old in &before.lines {
            let new = after.lines.iter().find(|new| new.id == old.id);
            assert!(new.is_some() || (flags.contains("--prune") && old.name != "7"), "deleted: {change}");
            assert!(
                new.is_some() || after.lines.iter().all(|new| new.name != old.name),
                "it has lost its Id: {change}"
            );
            let new = new.cloned().unwrap_or_default();
            assert!(stays(&old.quantity, &new.quantity) && stays(&old.price, &new.price), "overwritten: {change}");
        }
        for line in after.lines.iter().filter(|line| line.name != "7") {
            assert!(!self.deleted.remove(&(key.into(), line.name.clone())) || may_overwrite, "brought back: {change}");
        }
    }

    fn check_report(&self, rows: &[(String, String)], ran: &Ran, flags: &str, before: &Orders) {
        let has_every_flag =
            ["--update", "--prune", "--reopen", "accounts", "products", "prices"].iter().all(|it| flags.contains(it));
        let is_stopped = !ran.summary["stopped"].is_null();
        assert!(!is_stopped || ran.summary["writes"] == 0, "--max-updates let something through");
        for ((key, name), row) in rows.iter().zip(&ran.report) {
            let (status, wanted) = (&*row["status"], &self.source.orders[key]);
            let is_changed = before
                .get(key)
                .zip(self.orders.get(key))
                .is_some_and(|(a, b)| !a.lines.is_empty() && (&a.po, &a.lines) != (&b.po, &b.lines));
            assert!(
                !is_changed
                    || (status == "updated" && self.world.read("out/changes.csv").contains(&format!("\n{key},"))),
                "{row:?}"
            );
            if !matches!(status, "created" | "updated" | "exists") {
                let is_refused = wanted.lines.iter().any(|line| line.quantity == REFUSED_QUANTITY);
                let has_a_reason = !has_every_flag
                    || is_stopped
                    || is_refused
                    || self.troubled.contains(key)
                    || wanted.has_contract && row["message"].contains("contract");
                assert!(has_a_reason && !row["message"].is_empty(), "left out: {row:?}");
            } else if !row["message"].contains("kept as the org has it") {
                let line = self.orders[key].lines.iter().find(|line| line.name == *name);
                assert!(
                    self.is_as_in_the_file(key) && line.is_some_and(|line| line.id == row["order_item_id"]),
                    "{row:?}"
                );
                let terms = wanted.has_contract.then(|| self.world.org.values("SpecialTerms", "Contract"));
                assert!(
                    terms.is_none_or(|terms| terms == [self.source.terms.clone()]),
                    "the contract is not as in the file"
                );
            }
        }
    }

    /// Each order is then as before the run, or is left as it is.
    fn undo(&mut self, run: &str, before: &Orders) {
        let (command, is_killed) = (format!("undo {run} --yes"), self.random.bool());
        self.run(&command, is_killed, true);
        let ran = self.run(&command, false, false);
        let undone = orders_in(&self.world.org);
        for (key, old) in before.iter().filter(|(_, old)| !old.lines.is_empty()) {
            let is_back = undone[key].po == old.po && without_ids(&undone[key]) == without_ids(old);
            assert!(
                is_back || (ran.code == Some(1) && undone[key] == self.orders[key]),
                "{key} was {old:?}, and is {:?}",
                undone[key]
            );
            assert_eq!(undone[key].is_active, self.orders[key].is_active, "undo changed the status of {key}");
        }
        self.orders = undone;
        assert_eq!(count_stock(&self.world.org), self.stock, "undo deleted an account, a product or a price");
    }

    fn follow_hints(&mut self, ran: &Ran) {
        let mut seen = BTreeSet::new();
        for row in ran.report.iter().filter(|row| matches!(&*row["status"], "conflict" | "rejected")) {
            let (key, message) = (&row["order_key"], &row["message"]);
            if row["status"] == "rejected" {
                let lines = self.source.orders.get_mut(key).unwrap().lines.iter_mut();
                lines.filter(|line| line.quantity == REFUSED_QUANTITY).for_each(|line| line.quantity = "2".into());
            } else if message.contains("; add --") || !seen.insert(key) {
                continue;
            } else if message.contains("--contract`") {
                self.run("resolve C --contract --overwrite", false, false).exits(0);
            } else if message.contains("`--overwrite`") {
                self.run(&format!("resolve {key} --overwrite"), false, false).exits(0);
                self.overwritable.insert(key.clone());
            } else {
                self.run(&format!("resolve {key} --keep"), false, false).exits(0);
                self.overruled.insert((key.clone(), self.source.orders[key].po.clone()));
                self.kept.extend(self.forgotten.get(key).cloned());
                self.troubled.insert(key.clone());
            }
        }
    }

    fn follow_hints_to_the_end(&mut self) {
        for _ in 0..8 {
            let ran = self.import(EVERY_FLAG, false, false);
            match ran.code {
                Some(0) => return,
                Some(1) => self.follow_hints(&ran),
                _ => std::thread::sleep(SETTLE_TIME + Duration::from_millis(300)),
            }
        }
        panic!("the hints lead to no exit code 0");
    }
}

fn without_ids(order: &Order) -> Vec<Line> {
    order.lines.iter().map(|line| Line { id: String::new(), ..line.clone() }).collect()
}

/// But for their children, which an activated order does not lock.
fn have_same_values(a: &Order, b: &Order) -> bool {
    let bare =
        |order: &Order| Vec::from_iter(order.lines.iter().map(|line| Line { serials: Vec::new(), ..line.clone() }));
    bare(a) == bare(b)
}

impl Drop for Nights {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let seed = std::thread::current();
            println!("--- the history of {}\n{}", seed.name().unwrap_or_default(), self.history.join("\n"));
        }
    }
}
