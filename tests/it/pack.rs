//! `--pack`. The faults are in `exactly_once` and `chaos`, in both modes.

use crate::harness::*;
use crate::refusals::refusing;

#[test]
fn a_thousand_small_orders_take_14_writes_and_at_most_45_calls() {
    let world = World::plain();
    let dry = world.import(orders(1000, 3), "--dry-run").exits(0).says("Plan: 1,000 writes").says("with --pack 14");
    world.org.calm();
    let ran = world.run("import in.csv --pack").exits(0).all("created");
    let calls = world.org.stat("calls");
    assert_eq!((world.org.stat("writes"), &ran.summary["api_calls"]), (14, &json!(calls)));
    assert!(
        calls <= 45 && dry.summary["estimate"]["api_calls_packed"].as_u64().unwrap().abs_diff(calls) <= 5,
        "{calls} {dry}"
    );
    world.run("verify last").exits(0);
    world.run("undo last --yes").exits(0);
    assert_eq!(world.org.count("Order"), 0);
}

#[test]
fn what_does_not_fit_a_graph_goes_through_place_order() {
    let world = World::plain();
    let order = world.org.new_order(json!({}));
    let header = format!("{HEADER},OrderItem.Description,Order.Id\n");
    let row = |key: &str, description: &str| format!("{key},A-100,2026-03-02,LOCK-1,1,5,{description},\n");
    let file = [
        header,
        row("Large", "").repeat(500),
        row("Small", "fine"),
        row("Odd", "@{g0_0.id}"),
        format!(",,,LOCK-1,1,5,,{order}\n"),
    ]
    .concat();
    world.import(file, "--pack").exits(0).all("created");
    let mut writes = world.org.writes();
    writes.sort();
    assert_eq!(
        writes,
        [
            "PATCH commerce/sale/order/ID",
            "POST commerce/sale/order",
            "POST commerce/sale/order",
            "POST composite/graph"
        ]
    );
    assert_eq!(world.org.values("Description", "OrderItem WHERE Description != null"), ["@{g0_0.id}", "fine"]);
}

#[test]
fn no_call_is_over_500_nodes_or_max_records() {
    for (flag, largest) in [("", 495), ("--max-records 40", 33)] {
        let world = World::plain();
        world.import(orders(60, 10), &format!("--pack {flag}")).exits(0);
        assert_eq!(world.org.stat("largest_write"), largest);
    }
}

#[test]
fn graphs_that_were_skipped_are_sent_again() {
    side_by_side(["halted", "empty", "absent"], |shape| {
        let mut behaviour = refusing((2..=41).map(|order| format!("{order}.5")));
        behaviour["skipped_graphs"] = shape.into();
        let world = World::new(behaviour);
        let ran = world.import(orders(70, 1), "--pack").exits(1);
        assert_eq!((ran.count("rejected"), ran.count("created"), world.org.count("Order")), (40, 30, 30));
        assert!(ran.column("error_code").iter().all(|code| !code.contains("HALTED")));
    });
}

#[test]
fn calls_for_one_account_go_one_at_a_time_after_a_row_lock() {
    let world = World::new(json!({ "account_locks": true, "latency_ms": 100 }));
    world.import(orders_of_one_account(300), "--pack").exits(0).all("created");
    assert!((1..=3).contains(&world.org.stat("row_locks")) && world.org.stat("writes") < 20, "{}", world.org.stats());
    assert_eq!(world.org.count("Order"), 300);
}

#[test]
fn a_call_that_is_refused_as_a_whole_rejects_none_of_its_trees() {
    side_by_side(
        [(json!({ "max_records": 50 }), 20), (json!({ "no_graphs": true }), 102)],
        |(behaviour, most_writes)| {
            let world = World::new(behaviour);
            world.import(orders(100, 2), "--pack").exits(0).all("created");
            assert!(world.org.stat("writes") <= most_writes, "{}", world.org.stats());
            assert_eq!(world.org.count("OrderItem"), 200);
        },
    );
}

#[test]
fn reads_share_their_calls_unless_the_org_refuses_that() {
    side_by_side([(4, "", 7), (1000, "--pack", 19)], |(count, flags, calls)| {
        let taken = [false, true].map(|is_refused| {
            let world = World::new(json!({ "no_composite": is_refused }));
            let ran = world.import(orders(count, 3), flags).exits(0).all("created");
            assert_eq!(ran.summary["api_calls"], world.org.stat("calls"));
            world.org.stat("calls")
        });
        assert!(taken[0] <= calls && taken[1] > calls + 5, "{taken:?}");
    });
}
