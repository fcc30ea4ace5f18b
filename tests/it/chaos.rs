//! Random files against random faults and SIGKILL at random moments.

use fastrand::Rng;

use crate::harness::books::{Books, GIFT, Line, file};
use crate::harness::*;

#[test]
fn any_mix_of_faults_ends_with_each_row_in_the_org_once() {
    for_each_seed(24, play);
}

fn play(seed: u64) {
    let random = &mut Rng::with_seed(seed);
    let mut world = World::plain();
    let mut lines = lines(random, &world.org);
    let mut books = Books::open(&world.org);
    if random.u8(..4) == 0 {
        books.key_field = "External_Id__c";
        world.set("ORDER_KEY_FIELD", books.key_field);
    }
    if random.u8(..4) == 0 {
        world.set("CONTRACT_KEY_FIELD", random.choice(["External_Id__c", "Reference__c"]).unwrap());
    }
    // Prices are far enough apart that no changed one equals another row's.
    books.price_factor = (random.u8(..3) == 0).then(|| "0.9".parse().unwrap());
    world.org.behave(behaviour(random, &books));

    let max_records = random.choice([4, 7, 12, 2000]).unwrap();
    let command = |random: &mut Rng, lines: &mut Vec<Line>| {
        random.shuffle(lines);
        world.write("in.csv", file(lines));
        format!(
            "import in.csv -v --max-records {max_records} --concurrency {} {}",
            random.u8(1..9),
            if random.bool() { "--pack" } else { "" }
        )
    };
    // Shown only if the seed fails.
    let mut history = History(Vec::new());
    for _ in 0..random.u8(..4) {
        let arguments = command(random, &mut lines);
        history.0.push(world.kill_at_random(&arguments, random).stderr);
    }
    let mut runs = std::iter::repeat_with(|| world.run(&command(random, &mut lines))).take(5);
    let last = runs.find(|ran| ran.code != Some(75)).unwrap_or_else(|| world.run("import in.csv")).exits(0);
    books.audit(&world.org, &lines, &last);
}

/// The logs of the runs that were killed.
struct History(Vec<String>);

impl Drop for History {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!("--- the runs that were killed\n{}", self.0.join("---\n"));
        }
    }
}

/// Trees for all four writes, with few different values, so that many lines are alike.
fn lines(random: &mut Rng, org: &Api) -> Vec<Line> {
    let (contract, order) = (org.new_contract(), org.new_order(json!({})));
    org.new_line(&order, "BIKE-100", 1, "100");
    let mut lines = Vec::new();
    for number in 0..random.usize(3..8) {
        let (contract, order) = match number {
            0 => ("", order.clone()),
            _ => (random.choice(["", "", "C1", "C1", "C2", &contract]).unwrap(), format!("K{number}")),
        };
        let has_serials = random.u8(..4) == 0;
        for _ in 0..random.usize(1..9) {
            let mut line =
                Line::new(contract, &order, random.usize(..2), random.u32(1..3), random.choice([100, 250]).unwrap());
            let mut maybe = |wanted: bool, name: &str| {
                if wanted && random.u8(..3) == 0 { format!("{name}{}", random.u8(..2)) } else { String::new() }
            };
            (line.milestone, line.shipment, line.serial) =
                (maybe(!contract.is_empty(), "M"), maybe(true, "S"), maybe(has_serials, "N"));
            lines.push(line);
        }
    }
    lines.extend((0..random.usize(..3)).map(|number| Line { contract: format!("Alone{number}"), ..Line::default() }));
    lines
}

fn behaviour(random: &mut Rng, books: &Books) -> Value {
    json!({
        "seed": random.u32(..),
        "faults": random_faults(random),
        "latency_ms": random.u8(..10),
        "shuffle": random.bool(),
        "created_is_201": random.bool(),
        "lock_is_500": random.bool(),
        "outage_is_json": random.bool(),
        "gzip": random.bool(),
        "account_locks": random.u8(..4) == 0,
        "page_size": random.choice([5, 2000]),
        "nested_list_size": random.choice([2, 2000, 2000]),
        "token_calls": random.choice([25, 100_000]),
        "trigger_price_factor": books.price_factor,
        "trigger_adds_product": (random.u8(..3) == 0).then_some(GIFT),
    })
}
