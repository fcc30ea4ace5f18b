//! `doctor --probe`.

use crate::harness::*;

#[track_caller]
fn is_as_it_was(world: &World) {
    world.org.calm();
    assert_eq!(
        ["Contract", "Order", "OrderItem", "Account", "Product2", "PricebookEntry"]
            .map(|object| world.org.count(object)),
        [0, 0, 0, 4, 5, 9]
    );
}

#[test]
fn the_practice_org_confirms_each_assumption() {
    let world = World::new(json!({ "multi_currency": true, "draft_status": "New", "trigger_adds_product": "LOCK-1" }));
    let ran = world.run("doctor --probe").exits(0).says("refused with LIMIT_EXCEEDED").says("rounded half up");
    assert_eq!(ran.stdout.lines().filter(|line| line.starts_with("confirmed")).count(), 16, "{ran}");
    assert!(
        !ran.stdout.contains("? no") && world.org.stat("calls") < 150 && world.org.stat("largest_write") == 2001,
        "{ran}"
    );
    is_as_it_was(&world);
    Desk::new().run("doctor --probe --org practice").exits(0).says("not Salesforce");
}

#[test]
fn an_org_that_differs_is_told_apart() {
    let cases = [
        (json!({ "max_records": 1000 }), 1, "NOT CONFIRMED  A request can hold 2000 records"),
        (json!({ "no_graphs": true }), 1, "NOT CONFIRMED  Each graph"),
        (
            json!({ "faults": [{ "kind": "cut-off-reply", "on": "patch-order" }] }),
            1,
            "NOT CONFIRMED  A PATCH adds lines",
        ),
        (json!({ "no_composite": true }), 1, "NOT CONFIRMED  One Composite call"),
        (json!({ "selling_models": true }), 1, "NOT CONFIRMED  A second price"),
        (json!({ "refusal_leaves_root": true }), 0, "take the whole request back? no"),
        (json!({ "root_is_not_counted": true }), 0, "2001 records? it was taken"),
        (json!({ "keeps_all_decimals": true }), 0, "third decimal? it is kept"),
        (json!({ "nested_list_size": 2 }), 0, "list every record? no"),
        (json!({ "token_calls": 7 }), 0, "All that the probe made is deleted"),
    ];
    side_by_side(cases, |(behaviour, code, words)| {
        let world = World::new(behaviour);
        world.run("doctor --probe").exits(code).says(words);
        is_as_it_was(&world);
    });
}

#[test]
fn it_writes_nothing_to_production_or_where_it_cannot_tell() {
    side_by_side([json!({ "production": true }), json!({ "hidden": ["Organization"] })], |behaviour| {
        let world = World::new(behaviour);
        world.run("doctor --probe").exits(2).says("the probe writes thousands of records");
        assert_eq!(world.org.stat("writes") + world.org.stat("collection_calls"), 0);
    });
}

#[test]
fn it_prints_no_secret_and_nothing_of_the_orgs_data() {
    let rule = json!({ "field": "OrderItem.Quantity", "equals": "5", "message": "Ask Harbor Cycle Works first" });
    let world = World::new(json!({ "rules": [rule] }));
    let known = [world.org.entry("BIKE-100"), world.org.standard_book(), world.org.url.clone()];
    let all =
        world.run("doctor --probe").exits(1).says("not tried").says("FIELD_CUSTOM_VALIDATION_EXCEPTION").to_string();
    for private in known.iter().map(|text| &text[..15]).chain(["Harbor", "practice-secret", "00D", "practice.example"])
    {
        assert!(!all.contains(private), "{private} in {all}");
    }
    is_as_it_was(&world);
}

#[test]
fn it_cleans_up_after_a_signal_and_after_a_probe_that_was_killed() {
    let world = World::new(json!({ "latency_ms": 20 }));
    let theirs = world.org.colleague().create("Account", json!({ "Name": "placeorder probe (safe to delete)" }));
    let start = |writes| {
        let child = world.command("doctor --probe").spawn().unwrap();
        wait_until(|| world.org.stat("writes") >= writes);
        child
    };
    kill(&mut start(2));
    assert_eq!(world.org.count("Contract"), 1);
    let child = start(4);
    crate::cron::signal(&child, "INT");
    world.finish(child).exits(75).says("All that the probe made is deleted");
    world.org.delete(&theirs);
    is_as_it_was(&world);
}
