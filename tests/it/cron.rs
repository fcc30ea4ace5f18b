//! Running with nobody watching.
#![cfg(unix)]

use std::process::{Child, Command};

use crate::harness::*;

pub fn signal(child: &Child, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success());
}

fn slow(delay_ms: u64) -> World {
    let world = World::new(json!({ "faults": [{ "kind": "slow-reply", "delay_ms": delay_ms }] }));
    world.write("in.csv", orders(20, 1));
    world
}

#[test]
fn a_second_run_names_the_first_and_a_killed_one_leaves_no_lock() {
    let world = slow(3000);
    let mut first = world.import_until_write(1, "");
    let listed: Value = serde_json::from_str(&world.run("runs --json").stdout).unwrap();
    world.run("import in.csv").exits(75).says(&format!("import {}, process {}", text(&listed[0]["run"]), first.id()));
    kill(&mut first);
    world.run("runs").says("killed");
    world.run("report last").exits(0).says("pending");
    world.org.calm();
    world.run("import in.csv").exits(0);
    assert_eq!(world.org.count("Order"), 20);
}

#[test]
fn a_signal_waits_for_the_calls_in_flight_and_writes_the_reports() {
    side_by_side(["INT", "TERM"], |name| {
        let world = slow(2000);
        let child = world.import_until_write(8, "");
        signal(&child, name);
        let ran = world.finish(child).exits(75).says("stopped by a signal");
        assert_eq!((ran.count("created"), ran.count("pending"), world.org.count("Order")), (8, 12, 8));
        assert_eq!(world.read("out/errors.csv").lines().count(), 13);
    });
}

#[test]
fn a_signal_ends_the_wait_for_a_write_in_doubt() {
    let mut world = World::new(json!({ "faults": [{ "kind": "drop-before-commit", "times": 1 }] }));
    world.set("SETTLE_TIME", 600).write("in.csv", orders(3, 1));
    let child = world.import_until_write(3, "");
    signal(&child, "TERM");
    let ran = world.finish(child).exits(75);
    assert_eq!((ran.count("created"), ran.count("unknown")), (2, 1));
    assert_eq!(world.run("import in.csv --dry-run").exits(75).count("unknown"), 1);
    world.set("SETTLE_TIME", 0).run("import in.csv").exits(0);
    assert_eq!(world.org.count("Order"), 3);
}

#[test]
fn a_second_signal_leaves_at_once() {
    let world = slow(600_000);
    let mut child = world.import_until_write(1, "");
    wait_until(|| {
        signal(&child, "INT");
        child.try_wait().unwrap().is_some()
    });
    assert!(world.finish(child).exits(75).report.is_empty());
}

#[test]
fn quiet_prints_nothing_on_success_and_the_cause_on_failure() {
    let world = World::plain();
    let ran = world.import(orders(2, 1).replace("1,1.5", "-1,1.505"), "-q").exits(0);
    assert_eq!((&*ran.stdout, &*ran.stderr), ("", ""));
    assert_eq!(ran.summary["warnings"].as_array().unwrap().len(), 2);
    world.import(sample("mistakes.csv"), "-q").exits(1).says("BIKE-1O0");
}

#[test]
fn logs_are_plain_lines_or_json_and_results_go_to_standard_output() {
    let world = World::plain();
    let ran = world.import(sample("mistakes.csv"), "-v --log-format json --json").exits(1);
    let events: Vec<Value> = ran.stderr.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(
        events
            .iter()
            .any(|event| event["level"] == "DEBUG" && text(&event["message"]).contains("commerce/sale/order: 200"))
    );
    assert!(events.iter().any(|event| event["level"] == "ERROR" && event["hint"] == "did you mean `BIKE-100`?"));
    assert_eq!(serde_json::from_str::<Value>(&ran.stdout).unwrap(), ran.summary);
    assert!(!world.import(orders(2, 1), "").stderr.contains(['\r', '\u{1b}']));
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let world = World::plain();
    world.write("in.csv", orders(1, 1));
    let mut child = world.command("import in.csv").spawn().unwrap();
    drop(child.stdout.take());
    assert!(!world.finish(child).exits(0).stderr.contains("error"));
}

#[test]
fn reports_that_cannot_be_written_stop_the_run_before_it_sends() {
    let world = World::plain();
    world.import(orders(1, 1), "--report-dir in.csv/out").exits(2).says("cannot write reports");
    assert_eq!(world.org.stat("writes"), 0);
}

#[test]
fn a_run_that_cannot_keep_its_manifest_says_so_and_can_be_verified_later() {
    let world = World::new(json!({ "faults": [{ "kind": "slow-reply", "delay_ms": 1000 }] }));
    world.write("in.csv", orders(1, 2));
    let import = world.import_until_write(1, "");
    let run = std::fs::read_dir(world.path("state/runs")).unwrap().next().unwrap().unwrap().path();
    std::fs::create_dir(run.join("manifest.jsonl.gz")).unwrap();
    world.finish(import).exits(75).says("All 2 rows are in the org");
    std::fs::remove_dir(run.join("manifest.jsonl.gz")).unwrap();
    world.run("verify last").exits(0);
    assert_eq!(world.org.count("OrderItem"), 2);
}

#[test]
fn reports_that_cannot_be_written_at_the_end_are_still_kept() {
    let rule = json!({ "field": "OrderItem.Quantity", "equals": "13", "message": "Unlucky" });
    let world = World::new(json!({ "rules": [rule], "faults": [{ "kind": "slow-reply", "delay_ms": 1000 }] }));
    world.write("in.csv", format!("{HEADER}\nK1,A-100,2026-03-02,LOCK-1,1,5\nK2,A-100,2026-03-02,LOCK-1,13,5\n"));
    let import = world.import_until_write(1, "--report-dir gone");
    std::fs::create_dir(world.path("gone/report.csv")).unwrap();
    let failed = world.finish(import).exits(75).says("1 of 2 rows is in the org");
    let report = world.run("report last --report-dir out").exits(0).rows("created rejected");
    failed.says(&format!("`placeorder report {}`", report.id()));
    assert_eq!(report.summary["exit_code"], 75);
}
