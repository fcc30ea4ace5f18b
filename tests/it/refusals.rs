//! What is done about each kind of refusal.

use std::time::Instant;

use crate::harness::*;
use crate::import::contract;

/// Validation rules against lines with these prices.
pub fn refusing(prices: impl IntoIterator<Item = impl ToString>) -> Value {
    let rule = |price: String| json!({ "field": "OrderItem.UnitPrice", "equals": price, "message": "This price needs approval" });
    json!({ "rules": prices.into_iter().map(|price| rule(price.to_string())).collect::<Vec<_>>() })
}

#[test]
fn a_rejected_order_has_the_orgs_words_and_holds_no_other() {
    let world = World::new(refusing([2.5]));
    let ran =
        world.import(orders(3, 1), "").exits(1).rows("created rejected:FIELD_CUSTOM_VALIDATION_EXCEPTION created");
    assert_eq!(ran.column("message")[1], "This price needs approval [UnitPrice]");
    assert_eq!(world.org.stat("writes"), 3);
}

#[test]
fn halving_finds_two_bad_orders_among_200_in_at_most_40_writes() {
    side_by_side(["", "--pack"], |flag| {
        let world = World::new(refusing([1, 150]));
        let ran = world.import(contract(200, 1), flag).exits(1);
        assert!(world.org.stat("writes") <= 40, "{}", world.org.stats());
        assert_eq!(
            (ran.count("created"), ran.column("status")[0], ran.column("status")[149]),
            (198, "rejected", "rejected")
        );
        assert_eq!([world.org.count("Contract"), world.org.count("Order")], [1, 198]);
    });
}

#[test]
fn a_contract_none_of_whose_orders_can_go_in_is_not_created() {
    let world = World::new(refusing([1, 2]));
    let with_milestone = contract(2, 1).replace('\n', ",Start\n").replacen("Start", "Contract.Milestones__r[].Name", 1);
    world.import(with_milestone + "C1,,,,,,,End\n", "").exits(1).rows("rejected rejected held");
    world.import(contract(2, 1).replace("LOCK-1", "NONE") + "C1,,,,,,\n", "").exits(1).rows("invalid invalid held");
    assert_eq!(world.org.count("Contract"), 0);
}

#[test]
fn a_contracts_bad_child_is_found_too() {
    let world = World::new(json!({ "rules": [{ "field": "Milestone__c.Name", "equals": "Bad", "message": "No" }] }));
    let file =
        contract(2, 1).replace('\n', ",Good\n").replacen("Good", "Contract.Milestones__r[].Name", 1) + "C1,,,,,,,Bad\n";
    world.import(file, "").exits(1).rows("created created rejected");
    world.import(world.read("out/errors.csv").replace("Bad", "Better"), "").exits(0).all("created");
    assert_eq!(
        (world.org.count("Contract"), world.org.values("Name", "Milestone__c")),
        (1, vec!["Better".into(), "Good".into()])
    );
}

#[test]
fn a_root_that_a_refusal_left_is_completed_by_the_corrected_file() {
    let mut behaviour = refusing([1.5]);
    behaviour["refusal_leaves_root"] = true.into();
    let world = World::new(behaviour);
    let ran = world.import(orders(1, 2), "").exits(1).all("rejected");
    assert_eq!(ran.column("order_id")[0], world.org.id("Order"));
    world.import(world.read("out/errors.csv").replace("1.5", "1.75"), "").exits(0).all("created");
    assert_eq!([world.org.count("Order"), world.org.count("OrderItem")], [1, 2]);
}

#[test]
fn a_refusal_for_size_lowers_the_limit() {
    side_by_side([("LIMIT_EXCEEDED", false), ("EXCEEDED_ID_LIMIT", true)], |(code, root_is_not_counted)| {
        let world = World::new(
            json!({ "max_records": 30, "size_error_code": code, "root_is_not_counted": root_is_not_counted }),
        );
        world.import(orders(2, 100), "").exits(0).all("created").says("going on with at most");
        world.import(contract(40, 2).replace(",K", ",L"), "").exits(0).all("created");
        assert_eq!(world.org.count("OrderItem"), 280);
    });
}

#[test]
fn words_about_size_split_only_an_order_of_more_than_200_records() {
    let world = World::new(json!({ "max_records": 150, "size_error_code": "INVALID_INPUT" }));
    world.import(orders(1, 199), "").exits(1).all("rejected");
    world.import(orders(1, 250), "").exits(0).all("created");
    assert_eq!(world.org.count("OrderItem"), 250);
}

#[test]
fn fifty_orders_refused_alike_stop_the_run() {
    side_by_side([false, true], |in_contract| {
        let world = World::new(
            json!({ "rules": [{ "field": "Order.Status", "equals": "Draft", "message": "Orders are frozen" }] }),
        );
        let ran = world
            .import(if in_contract { contract(300, 1) } else { orders(300, 1) }, "")
            .exits(1)
            .says("50 orders were refused alike");
        assert!(
            (50..100).contains(&ran.count("rejected")) && ran.count("rejected") + ran.count("pending") == 300,
            "{ran}"
        );
        assert!(world.org.stat("writes") < 120, "{}", world.org.stats());
    });
}

#[test]
fn one_accepted_order_shows_that_refusals_are_the_orders_own() {
    let world = World::new(refusing((2..=70).map(|order| format!("{order}.5"))));
    let ran = world.import(orders(70, 1), "").exits(1);
    assert_eq!((ran.count("created"), ran.count("rejected")), (1, 69));
}

#[test]
fn max_errors_counts_what_is_known_beforehand() {
    let world = World::new(refusing((1..=30).map(|order| format!("{order}.5"))));
    let with_mistake = orders(30, 1).replace("BIKE-100,1,30.5", "NONE,1,30.5");
    let ran = world.import(&with_mistake, "--max-errors 0").exits(1).says("more than --max-errors 0");
    assert_eq!((ran.count("pending"), world.org.stat("writes")), (29, 0));
    let ran = world.import(&with_mistake, "--max-errors 3 --concurrency 1").exits(1);
    assert!((3..=6).contains(&ran.count("rejected")), "{ran}");
}

#[test]
fn one_accounts_trees_go_side_by_side_until_a_row_lock() {
    side_by_side([false, true], |locks| {
        let world = World::new(json!({ "account_locks": locks, "latency_ms": 200, "lock_is_500": true }));
        world.import(orders_of_one_account(16), "").exits(0).all("created");
        assert_eq!(world.org.stat("most_in_flight"), 8);
        assert!(
            if locks { (1..8).contains(&world.org.stat("row_locks")) } else { world.org.stat("writes") == 16 },
            "{}",
            world.org.stats()
        );
        assert_eq!(world.org.count("Order"), 16);
    });
}

#[test]
fn trees_of_different_accounts_take_turns() {
    let world = World::plain();
    let rows = ["A-100", "A-100", "A-100", "A-200", "A-200", "A-200"]
        .iter()
        .enumerate()
        .map(|(key, account)| format!("K{key},{account},2026-03-02,LOCK-1,1,5\n"));
    world.import(format!("{HEADER}\n{}", rows.collect::<String>()), "--concurrency 1").exits(0);
    let keys: Vec<String> = world
        .org
        .query("SELECT OrderReferenceNumber FROM Order")
        .iter()
        .map(|order| text(&order["OrderReferenceNumber"]))
        .collect();
    assert_eq!(keys, ["K0", "K3", "K1", "K4", "K2", "K5"]);
}

#[test]
fn a_concurrency_limit_lowers_the_pace() {
    let world = World::new(json!({ "max_concurrent": 3, "latency_ms": 20 }));
    world.import(orders(60, 1), "--concurrency 16").exits(0).all("created");
    assert!(world.org.stat("writes") < 120, "{}", world.org.stats());
    world.org.calm();
    assert_eq!(world.org.count("Order"), 60);
}

#[test]
fn a_run_that_could_not_look_does_not_say_that_its_rows_are_absent() {
    let mut world = World::plain();
    world.import(orders(2, 1), "").exits(0);
    world.org.behave(json!({ "faults": [{ "kind": "unavailable", "on": "read" }] }));
    world.set("RETRY_TIME", 1).run("import in.csv").exits(75).says("Nothing was sent, and 0 of 2 rows are known to be");
}

#[test]
fn retry_after_is_honoured() {
    let world = World::new(json!({ "faults": [{ "kind": "busy", "times": 1, "retry_after": 2 }] }));
    let began = Instant::now();
    world.import(orders(1, 1), "").exits(0);
    assert!(began.elapsed().as_secs() >= 2);
}

#[test]
fn a_lasting_outage_ends_with_75_and_the_next_run_finishes() {
    side_by_side(
        [("busy", "write"), ("unavailable", "write"), ("row-lock", "write"), ("unavailable", "read")],
        |(kind, on)| {
            let mut world = World::new(
                json!({ "faults": [{ "kind": kind, "on": on, "after": if on == "read" { 1 } else { 5 } }] }),
            );
            let ran = world.set("RETRY_TIME", 1).import(orders(200, 1), "").exits(75).says("not answering");
            assert_eq!(ran.count("created") + ran.count("unknown") + ran.count("pending"), 200);
            assert!(world.org.stat("writes") < 60, "{}", world.org.stats());
            world.org.calm();
            world.run("import in.csv").exits(0);
            assert_eq!(world.org.count("Order"), 200);
        },
    );
}

#[test]
fn an_org_that_cannot_be_reached_is_75_with_every_row_pending() {
    let mut world = World::plain();
    world.set("LOGIN_URL", "http://127.0.0.1:9").import(orders(2, 1), "").exits(75).all("pending").says("cannot reach");
}

#[test]
fn the_reserve_of_the_allowance_is_left_and_the_next_run_goes_on() {
    let world = World::new(json!({ "daily_limit": 1000, "calls_used": 840, "usage_steps_back": true }));
    let ran = world.import(orders(100, 1), "").exits(75).says("only the reserve").says("with --pack it takes about");
    // 60 calls are left, of which a few are kept for reading back.
    assert!((50..=60).contains(&world.org.stat("calls")), "{}", world.org.stats());
    assert_eq!(ran.count("created") + ran.count("pending"), 100);
    world.org.calm();
    assert_eq!(world.run("import in.csv").exits(0).count("exists"), ran.count("created"));
    assert_eq!(world.org.count("Order"), 100);
}

#[test]
fn a_small_allowance_is_used_for_the_writes_that_fit() {
    let world = World::new(json!({ "daily_limit": 20 }));
    let created = world.import(orders(2000, 3), "--pack").exits(75).count("created");
    assert!(created >= 1350 && world.org.stat("calls") <= 18, "{created} {}", world.org.stats());
    assert_eq!(world.org.count("OrderItem"), created);
}

#[test]
fn a_spent_allowance_is_not_retried() {
    let world = World::new(json!({ "daily_limit": 1000, "calls_used": 1000 }));
    world.import(orders(5, 1), "").exits(75).all("pending").says("used up");
    assert!(world.org.stat("calls") < 10);
}

#[test]
fn an_order_that_overloads_a_trigger_is_rejected_whole_and_splits_no_other() {
    let mut behaviour = refusing([1.5, 99.0]);
    behaviour["rules"][0]["message"] = "System.LimitException: Too many SOQL queries: 101".into();
    let world = World::new(behaviour);
    let ran = world.import(orders(3, 8).replace("8,2.5", "8,99"), "--concurrency 1").exits(1);
    assert_eq!((ran.count("rejected"), world.org.stat("writes"), world.org.count("OrderItem")), (16, 3, 8));
}

#[test]
fn an_org_that_goes_away_in_the_middle_is_75_and_no_row_is_called_created_unseen() {
    let mut world = World::new(json!({ "latency_ms": 50 }));
    world.set("RETRY_TIME", 1).write("in.csv", orders(200, 1));
    let child = world.import_until_write(20, "");
    world.stop_org();
    let ran = world.finish(child).exits(75).says("not answering");
    assert!(ran.count("unknown") >= 20 && ran.count("unknown") + ran.count("pending") == 200, "{ran}");
}
