//! No report replaces a file that its run has read.

use std::fs::File;

use crate::harness::*;

/// A world whose first import has left K2 and K3 in `out/errors.csv`, each with a quantity that is no number.
fn with_two_bad_orders() -> World {
    let world = World::plain();
    let file = orders(3, 1).replace(",1,2.5", ",two,2.5").replace(",1,3.5", ",three,3.5");
    world.import(file, "").exits(1).rows("created invalid invalid");
    world
}

fn correct(world: &World, name: &str, from: &str, to: &str) -> String {
    world.write(name, world.read(name).replace(from, to));
    world.read(name)
}

#[test]
fn an_errors_file_that_is_corrected_in_place_survives_every_kind_of_run() {
    let world = with_two_bad_orders();
    correct(&world, "out/errors.csv", ",two,", ",2,");
    let corrected = correct(&world, "out/errors.csv", ",three,", ",3,");
    for command in ["check out/errors.csv", "import ./out/../out/errors.csv --dry-run", "import out/errors.csv"] {
        let ran = world.run(command).exits(0);
        assert_eq!((ran.report.len(), &ran.summary["error_files"]), (2, &json!(["errors.2.csv"])));
        assert_eq!(world.read("out/errors.csv"), corrected, "after `{command}`");
    }
    world.run("report last --report-dir out").exits(0);
    assert_eq!(world.read("out/errors.csv"), corrected);
    assert_eq!(world.org.lines("Quantity"), ["K1 1", "K2 2", "K3 3"]);

    world.run("import in.csv");
    assert!(!world.path("out/errors.2.csv").exists());
}

#[test]
fn a_second_round_of_corrections_keeps_the_first() {
    let world = with_two_bad_orders();
    let first = correct(&world, "out/errors.csv", ",two,", ",2,");
    world.run("import out/errors.csv --dry-run").exits(1).says("Correct what errors.2.csv lists");
    let second = correct(&world, "out/errors.2.csv", ",three,", ",3,");
    let ran = world.run("import out/errors.2.csv").exits(0).rows("created");
    assert_eq!(ran.summary["error_files"], json!(["errors.3.csv"]));
    assert_eq!([world.read("out/errors.csv"), world.read("out/errors.2.csv")], [first, second]);
}

#[test]
fn an_input_is_known_behind_standard_input_and_behind_a_link() {
    let world = with_two_bad_orders();
    let corrected = correct(&world, "out/errors.csv", ",two,", ",2,");
    let mut command = world.command("check -");
    command.stdin(File::open(world.path("out/errors.csv")).unwrap());
    world.finish(command.spawn().unwrap()).rows("valid invalid");
    assert_eq!(world.read("out/errors.csv"), corrected);

    std::fs::hard_link(world.path("out/errors.csv"), world.path("link.csv")).unwrap();
    world.run("check link.csv").rows("valid invalid");
    assert_eq!(world.read("out/errors.csv"), corrected);
}

#[test]
fn an_input_with_the_name_of_another_report_stops_the_run() {
    let world = World::plain();
    for name in ["report.csv", "changes.csv", "missing.csv", "summary.json", "report.html", "requests.jsonl"] {
        world.write(name, orders(1, 1));
        let flags = if name == "requests.jsonl" { "--dry-run --write-requests" } else { "" };
        world.run(&format!("import {name} --report-dir . {flags}")).exits(2).says("a report would replace it");
        assert_eq!(world.read(name), orders(1, 1));
    }
    assert_eq!(world.org.stat("calls"), 0);

    world.run("import changes.csv --report-dir new/..").exits(2).says("a report would replace it");
    assert_eq!(world.org.count("Order"), 0);

    world.run("import changes.csv").exits(0);
    world.run("report last --report-dir .").exits(2).says("a report would replace it");
    assert_eq!([world.read("changes.csv"), world.read("report.csv")], [orders(1, 1), orders(1, 1)]);
}

#[test]
fn a_map_file_is_an_input_too() {
    let world = World::plain();
    world.import(orders(1, 1), "").exits(0);
    let accounts = "value,number\nACME,A-100\n";
    world.write("out/missing.csv", accounts);
    let rules = [
        "order_key = 'No'",
        "'Order.Account.AccountNumber' = { column = 'Name', map_file = { path = 'out/missing.csv', from = 'value', to = 'number' } }",
        "'Order.EffectiveDate' = { value = '2026-03-02' }",
    ];
    world.write("map.toml", format!("[fields]\n{}", rules.join("\n")));
    world.import("No,Name\nK2,ACME\n", "--mapping map.toml").exits(2).says("out/missing.csv is an input");
    // `check` writes no missing.csv, and deletes the one of an earlier run unless it is an input.
    world.run("check in.csv --mapping map.toml").exits(0);
    assert_eq!(world.read("out/missing.csv"), accounts);
}
