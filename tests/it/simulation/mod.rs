//! Months of nightly runs, with ordinary life between them and faults during them, held against a model.
//!
//! Only the nights before which something has happened are played. One seed in twenty has three months of those.

mod export;
mod holdings;
mod mapping;
mod model;
mod people;
mod setup;
mod source;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::harness::books::GIFT;
use crate::harness::*;
use export::Row;
use holdings::{Holdings, Object};
use model::{Model, Night};
use setup::Setup;
use source::Source;

#[test]
fn months_of_nightly_runs_leave_what_the_model_says() {
    for_each_seed(12, |seed| {
        let mut simulation = Simulation::new(seed);
        for _ in 0..if seed % 20 == 19 { 90 } else { 10 } {
            simulation.live_a_day();
            simulation.run_at_night();
        }
        simulation.follow_hints_to_the_end();
    });
}

struct Simulation {
    random: Rng,
    world: World,
    source: Source,
    setup: Setup,
    model: Model,
    holdings: Holdings,
    importer: String,
    key_field: &'static str,
    has_contract_key_field: bool,
    gives_gifts: bool,
    max_records: usize,
    activates: bool,
    is_settled_night: bool,
    /// The colleague's order that gets the extras, and when it was made.
    host: (String, Instant),
    /// By run: the records that it created.
    runs: BTreeMap<String, BTreeSet<String>>,
    /// Shown only if the seed fails.
    history: Vec<String>,
}

impl Simulation {
    fn new(seed: u64) -> Self {
        let (mut random, mut world) = (Rng::with_seed(seed), World::plain());
        let key_field = random.choice(["OrderReferenceNumber", "OrderReferenceNumber", "External_Id__c"]).unwrap();
        let contract_key_field = random.choice(["", "", "Reference__c", "External_Id__c"]).unwrap();
        world.set("ORDER_KEY_FIELD", key_field).set("CONTRACT_KEY_FIELD", contract_key_field).set("REFUSAL_LIMIT", 3);
        let source = Source::new(&mut random);
        let accounts =
            source.account_numbers[..3].iter().map(|number| (world.org.account(number), number.clone())).collect();
        let mut this = Self {
            setup: Setup { accounts, discounts: random.u8(..5) == 0, ..Setup::default() },
            importer: world.org.id("User WHERE Username = 'importer@practice.example'"),
            has_contract_key_field: !contract_key_field.is_empty(),
            gives_gifts: random.u8(..6) == 0,
            max_records: random.choice([4, 7, 2000]).unwrap(),
            activates: random.u8(..3) == 0,
            is_settled_night: true,
            host: (world.org.colleague().new_order(json!({})), Instant::now()),
            model: Model::default(),
            holdings: Holdings::default(),
            runs: BTreeMap::new(),
            history: Vec::new(),
            key_field,
            source,
            random,
            world,
        };
        this.behave(Vec::new());
        this.look();
        this
    }

    fn note(&mut self, what: String) {
        self.history.push(what);
    }

    fn run(&mut self, arguments: &str) -> Ran {
        let ran = self.world.run(arguments);
        self.note(format!("$ {arguments}\n{ran}"));
        ran
    }

    /// Reads the org, and returns what it held before.
    fn look(&mut self) -> Holdings {
        std::mem::replace(&mut self.holdings, Holdings::read(&self.world.org, &self.importer, self.key_field))
    }

    /// Waits for the org to finish its calls, and gives it these faults.
    fn behave(&mut self, faults: Vec<Value>) {
        wait_until(|| self.world.org.stat("in_flight") == 0);
        self.world.org.behave(json!({
            "seed": self.random.u32(..),
            "faults": faults,
            "shuffle": self.random.bool(),
            "nested_list_size": self.random.choice([2, 2000, 2000]),
            "rules": [{ "field": "OrderItem.Quantity", "equals": source::REFUSED_QUANTITY.to_string(), "message": "Unlucky" }],
            "retired_values": self.setup.retired.iter().map(|value| format!("Order.Channel__c.{value}")).collect::<Vec<_>>(),
            "trigger_price_factor": self.setup.discounts.then_some("0.9"),
            "trigger_adds_product": self.gives_gifts.then_some(GIFT),
        }));
    }

    fn live_a_day(&mut self) {
        for _ in 0..self.random.u8(1..6) {
            match self.random.u8(..40) {
                // An export holds the recent orders.
                0..10 => {
                    let order = format!("new: {:?}", self.source.add_order(&mut self.random));
                    self.note(order);
                    self.source.orders.iter_mut().rev().skip(10).take(1).for_each(|order| order.is_exported = false);
                }
                10..17 => {
                    let order = self.source.edit(&mut self.random);
                    self.note(format!("edited: {order}"));
                }
                17..21 => {
                    self.source.mapping.change(&mut self.random);
                    self.note(format!("{:?}", self.source.mapping));
                }
                21..30 => drop(self.let_a_colleague_work()),
                30..33 => self.let_an_admin_work(),
                33 => self.take_a_key(),
                34 if self.source.bare_contracts.len() < 3 => {
                    self.source.bare_contracts.push(3 + self.source.bare_contracts.len())
                }
                35 | 36 => self.undo_a_run(),
                37 => self.activates = !self.activates,
                _ => self.import_extras(),
            }
        }
    }

    fn run_at_night(&mut self) {
        let loses_journal = self.random.u8(..12) == 0 && self.can_do_without_journal();
        if loses_journal {
            self.note("the journal is lost".into());
            self.world.lose_state();
            self.model.lose_journal(&self.holdings);
            self.runs.clear();
        }
        if !loses_journal && self.random.u8(..4) == 0 {
            self.import_until_killed();
            if self.random.bool() {
                return;
            }
        }
        let has_faults = self.random.u8(..3) == 0;
        let (rows, ran) = self.import(has_faults);
        self.follow_hints(&rows, &ran, 0.3);
    }

    /// Within the documented limits: a contract with no key field needs an order in the file that is as in the org.
    fn can_do_without_journal(&self) -> bool {
        let leads_to = |key: &str| {
            let mut orders =
                self.source.orders.iter().filter(|order| {
                    order.is_exported && order.contract.map(source::contract_key).as_deref() == Some(key)
                });
            !self.gives_gifts && orders.any(|order| self.setup.shows(&self.source, order, &self.holdings))
        };
        let mut contracts = self.holdings.all(Object::Contract).filter(|contract| contract.is_importers);
        // Nor can lines by Id be told from new ones once a trigger has changed them.
        let hides_extras = self.setup.discounts && self.holdings.below(&self.host.0).next().is_some();
        !self.runs.is_empty()
            && !hides_extras
            && (self.has_contract_key_field || contracts.all(|contract| leads_to(&contract.key)))
    }

    /// Writes tonight's file and mapping, and returns the file's rows and the command.
    fn prepare(&mut self) -> (Vec<Row>, String) {
        let id_of = |order: &source::Order| {
            let imported = self
                .model
                .orders
                .get(&order.key)
                .filter(|imported| imported.is_whole && self.holdings.has(&imported.id));
            imported
                .filter(|imported| self.holdings.below(&imported.id).next().is_some())
                .map(|imported| imported.id.clone())
                .unwrap_or_default()
        };
        let (files, rows) = self.source.export(&mut self.random, id_of);
        let names = &["in.csv", "heads.csv"][..files.len()];
        names.iter().zip(&files).for_each(|(name, file)| self.world.write(name, file));
        self.world.write("map.toml", self.source.mapping.of_orders());
        if self.source.mapping.map_file {
            self.world.write("names.csv", self.source.export_names(&mut self.random));
        }
        self.note(files.concat());
        let flags = [("--pack", self.random.bool()), ("--activate", self.activates)]
            .map(|(flag, is_on)| if is_on { flag } else { "" });
        (
            rows,
            format!(
                "import {} --mapping map.toml --max-records {} --concurrency {} {}",
                names.join(" "),
                self.max_records,
                self.random.u8(1..9),
                flags.join(" ")
            ),
        )
    }

    /// Holds what a command has done to the org against the model. Returns what the org held before.
    fn check_writes(&mut self, is_settled: bool) -> Holdings {
        self.behave(Vec::new());
        let before = self.look();
        let made: BTreeSet<String> = self.holdings.beyond(&before).map(|record| record.id.clone()).collect();
        let folders =
            std::fs::read_dir(self.world.path("state/runs")).into_iter().flatten().map(|entry| entry.unwrap().path());
        let mut runs = folders
            .filter(|folder| folder.join("run.json").exists())
            .map(|folder| folder.file_name().unwrap().to_str().unwrap().to_owned());
        if let Some(run) = runs.find(|run| !self.runs.contains_key(run)) {
            self.runs.insert(run, made);
        }
        let (model, night) = self.night(&before);
        model.check_writes(night, is_settled);
        before
    }

    fn night<'a>(&'a mut self, before: &'a Holdings) -> (&'a mut Model, Night<'a>) {
        let Self { model, source, setup, holdings: after, activates, .. } = self;
        (model, Night { source, setup, before, after, activates: *activates })
    }

    fn import_until_killed(&mut self) {
        let ((_, command), faults) = (self.prepare(), random_faults(&mut self.random));
        self.behave(faults);
        let (runs, ran) = (self.runs.len(), self.world.kill_at_random(&command, &mut self.random));
        self.note(format!("$ {command} (killed)\n{ran}"));
        self.check_writes(false);
        self.is_settled_night = false;
        if self.runs.len() > runs && self.random.u8(..3) == 0 {
            let ran = self.run("report last --report-dir out").exits(0);
            let mut reported =
                ran.report.iter().filter(|row| row["status"] == "created").map(|row| &row["order_item_id"]);
            assert!(
                reported.all(|id| id.is_empty() || self.holdings.has(id)),
                "a killed run's report names a line that is not there"
            );
            assert!(matches!(self.run("verify last").code, Some(0 | 1)), "a killed run cannot be verified");
        }
    }

    /// Runs again on exit code 75, as systemd would.
    fn import(&mut self, has_faults: bool) -> (Vec<Row>, Ran) {
        for attempt in 0..4 {
            let (rows, command) = self.prepare();
            let faults = if has_faults && attempt < 2 { random_faults(&mut self.random) } else { Vec::new() };
            self.behave(faults);
            let ran = self.run(&command);
            assert!(matches!(ran.code, Some(0 | 1 | 75)), "{ran}");
            let is_settled = ran.code != Some(75);
            let before = self.check_writes(is_settled);
            if is_settled {
                let (model, night) = self.night(&before);
                model.check_report(night, &rows, &ran);
                self.is_settled_night = true;
                return (rows, ran);
            }
            std::thread::sleep(SETTLE_TIME + Duration::from_millis(300));
        }
        panic!("it exits 75 for ever");
    }

    fn import_extras(&mut self) {
        // With no journal, added lines are told by being later than their order, and the org keeps times to the second.
        std::thread::sleep(Duration::from_millis(1100).saturating_sub(self.host.1.elapsed()));
        self.world.write("extras.csv", self.source.export_extras(&mut self.random, &self.host.0));
        self.world.write("extras.toml", self.source.mapping.of_extras());
        let command = "import extras.csv --mapping extras.toml";
        let faults = random_faults(&mut self.random);
        self.behave(faults);
        let ran = if self.random.u8(..3) == 0 {
            self.world.kill_at_random(command, &mut self.random)
        } else {
            self.world.run(command)
        };
        self.note(format!("$ {command}, {:?}\n{ran}", self.source.extras));
        let is_settled = self.is_settled_night;
        self.check_writes(is_settled);
        let lines = self.holdings.below(&self.host.0).count();
        assert!(
            lines <= self.source.extras.len() && (ran.code != Some(0) || lines == self.source.extras.len()),
            "{lines} extras are in"
        );
        if ran.code == Some(1) && ran.stderr.contains("REPEATED_LINES") {
            self.run(&format!("resolve {} --keep", self.host.0)).exits(0);
            // The earlier file's write may have been in doubt, and never have arrived.
            self.run(command).exits(0).all(if lines == 0 { "created" } else { "exists" });
            self.check_writes(is_settled);
        }
    }

    fn undo_a_run(&mut self) {
        let with_records = self.runs.iter().filter(|(_, made)| !made.is_empty()).map(|(run, _)| run.clone());
        let Some(run) = self.random.choice(with_records.collect::<Vec<_>>()) else { return };
        let ran = self.run(&format!("undo {run} --yes"));
        let before = self.look();
        self.model.check_undo(&self.runs[&run], &before, &self.holdings, &ran);
    }

    /// Whatever state the months have left, doing what the hints advise ends in exit code 0.
    fn follow_hints_to_the_end(&mut self) {
        for _ in 0..10 {
            let (rows, ran) = self.import(false);
            if ran.code == Some(0) {
                return;
            }
            self.follow_hints(&rows, &ran, 1.0);
        }
        panic!("the hints lead to no exit code 0");
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!(
                "--- the history of {}\n{}",
                std::thread::current().name().unwrap_or_default(),
                self.history.join("\n")
            );
        }
    }
}
