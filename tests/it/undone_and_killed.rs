//! What `undo` leaves for the next run, and what `undo`, `verify` and `report` make of a killed run.

use crate::harness::*;
use crate::import::contract;

#[test]
fn undo_forgets_only_what_it_deleted() {
    let world = World::plain();
    let first = world.import(orders(3, 1), "").exits(0);
    let colleague = world.org.colleague();
    colleague.delete(first.column("order_item_id")[0]);
    colleague.new_line(first.column("order_id")[0], "LOCK-1", 1, "5");
    colleague.delete(first.column("order_id")[1]);
    world.run("undo last --yes").exits(1).says("Deleted 2 records");
    world.run("import in.csv").exits(1).rows("conflict:DELETED_SINCE conflict:DELETED_SINCE created");
    assert_eq!(world.org.values("Product2.ProductCode", "OrderItem"), ["BIKE-100", "LOCK-1"]);
}

#[test]
fn an_undo_that_is_killed_still_lets_its_rows_come_again() {
    side_by_side(["slow-reply", "late-commit"], |kind| {
        let mut world = World::plain();
        world.set("SETTLE_TIME", 30).import(orders(2, 1), "").exits(0);
        let fault = json!({ "kind": kind, "on": "collection", "times": 99, "delay_ms": 2000 });
        world.org.behave(json!({ "faults": [fault] }));
        let mut undo = world.command("undo last --yes").spawn().unwrap();
        wait_until(|| world.org.stat("collection_calls") > 0);
        kill(&mut undo);
        world.org.calm();
        world.run("import in.csv").exits(0).all("created");
        assert_eq!(world.org.count("Order"), 2);
    });
}

#[test]
fn a_dry_run_warns_while_a_killed_undo_can_still_delete() {
    let mut world = World::plain();
    world.set("SETTLE_TIME", 600).import(orders(2, 1), "").exits(0);
    world
        .org
        .behave(json!({ "faults": [{ "kind": "late-commit", "on": "collection", "times": 99, "delay_ms": 600_000 }] }));
    assert!(!world.run("import in.csv --dry-run").exits(0).stderr.contains("cut short"));
    let mut undo = world.command("undo last --yes").spawn().unwrap();
    wait_until(|| world.org.stat("collection_calls") > 0);
    kill(&mut undo);
    world.run("import in.csv --dry-run").exits(0).says("an `undo` was cut short").all("exists");
}

#[test]
fn a_killed_runs_report_gives_no_advice_that_would_take_back_a_later_run() {
    side_by_side([false, true], |is_overtaken| {
        let world =
            World::new(json!({ "faults": [{ "kind": "slow-reply", "after": 1, "times": 1, "delay_ms": 700 }] }));
        let file = |price| {
            (1..=3).fold(HEADER.to_owned(), |all, key| format!("{all}\nK{key},A-100,2026-03-02,LOCK-1,1,{price}"))
        };
        world.write("in.csv", file(10) + "\n");
        kill(&mut world.import_until_write(2, "--concurrency 1"));
        let run = std::fs::read_dir(world.path("state/runs")).unwrap().next().unwrap().unwrap().file_name();
        let report = format!("report {} --report-dir out", run.display());
        if !is_overtaken {
            world.run(&report).exits(0).says("2 of 3 rows are in the org").says("Run the same command again");
            return;
        }
        world.import(file(12) + "\n", "--update").exits(0);
        let ran = world.run(&report).exits(0).says("Later runs have gone to this org").all("conflict");
        assert!(!ran.summary["next_steps"].to_string().contains("--update"), "{ran}");
    });
}

#[test]
fn undo_verify_and_report_each_settle_a_killed_run() {
    let commands = ["undo last --yes", "verify last", "report last --report-dir out"];
    side_by_side(
        commands.into_iter().flat_map(|command| [(command, "slow-reply"), (command, "late-commit")]),
        |(command, kind)| {
            let world = World::new(json!({ "faults": [{ "kind": kind, "after": 1, "times": 1, "delay_ms": 700 }] }));
            world.write("in.csv", contract(3, 1));
            kill(&mut world.import_until_write(2, "--max-records 3"));
            std::fs::remove_file(world.path("in.csv")).unwrap();
            let ran = world.run(command);
            let expected = match command.split(' ').next() {
                Some("undo") => (ran.exits(0).says("Deleted 5 records"), "created created created"),
                Some("verify") => (ran.exits(1).says("2 missing, 0 changed"), "exists exists created"),
                _ => {
                    assert!(world.read("out/errors.csv").contains("K3") && ran.column("file")[0] == "in.csv");
                    assert_eq!(ran.column("order_item_id")[..2], world.org.values("Id", "OrderItem"));
                    (ran.exits(0).rows("created created pending"), "exists exists created")
                }
            };
            world.import(contract(3, 1), "").exits(0).rows(expected.1);
            assert_eq!([world.org.count("Contract"), world.org.count("Order")], [1, 3]);
        },
    );
}

#[test]
fn a_killed_run_that_read_a_pipe_can_be_verified() {
    let world = World::new(json!({ "faults": [{ "kind": "slow-reply", "delay_ms": 700 }] }));
    let mut child = world.command("import -").stdin(std::process::Stdio::piped()).spawn().unwrap();
    std::io::Write::write_all(&mut child.stdin.take().unwrap(), orders(1, 2).as_bytes()).unwrap();
    wait_until(|| world.org.stat("writes") > 0);
    world.run("verify last").exits(75).says("another run is at work");
    kill(&mut child);
    world.run("verify last").exits(0).says("agrees");
}

#[test]
fn a_verdict_goes_with_the_order_that_undo_deletes() {
    let world = World::plain();
    let first = world.import(orders(1, 1), "").exits(0);
    world.import(orders(1, 1).replace("1,1.5", "2,1.5"), "").exits(1);
    world.run("resolve K1 --keep").exits(0);
    world.run("import in.csv").exits(0).all("exists");
    world.run(&format!("undo {} --yes", first.id())).exits(0);
    world.run("import in.csv").exits(0).all("created");
    assert_eq!(world.org.values("Quantity", "OrderItem"), ["2"]);
}
