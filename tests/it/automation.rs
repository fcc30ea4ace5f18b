//! An org with flows, triggers, maintenance and slow queries.

use crate::harness::*;

fn failing(kind: &str, on: &str, more: Value) -> Value {
    let mut fault = json!({ "kind": kind, "on": on });
    fault.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    json!({ "faults": [fault] })
}

fn activated(world: &World) -> usize {
    world.org.count("Order WHERE StatusCode = 'Activated'")
}

#[test]
fn an_admins_words_about_limits_split_nothing() {
    let cases = ["flow", "trigger", "validation-rule"]
        .into_iter()
        .flat_map(|by| [(by, "", 8), (by, "--pack", 8), (by, "", 300)]);
    side_by_side(cases, |(by, flags, lines)| {
        let rule = json!({ "field": "OrderItem.Quantity", "equals": "7", "by": by, "message": "Too many records: Credit limit exceeded" });
        let world = World::new(json!({ "rules": [rule] }));
        let later = orders(2, 6).lines().skip(7).fold(String::new(), |all, row| all + row + "\n");
        let ran =
            world.import(orders(1, lines) + &later, &format!("--concurrency 1 {flags}")).exits(1).says("Credit limit");
        assert_eq!((ran.count("rejected"), ran.count("created")), (lines, 6));
        assert_eq!([world.org.count("Order"), world.org.count("OrderItem")], [1, 6]);
        assert!(world.org.stat("writes") <= 2 && ran.summary["partial_orders"] == json!([]), "{ran}");
    });
}

#[test]
fn an_order_that_is_partly_in_is_called_out() {
    let world = World::new(json!({ "rules": [{ "field": "OrderItem.Quantity", "equals": "7", "message": "No" }] }));
    let words = "1 order is only partly in the org: `K1` has 6 of its 8 records";
    let ran = world.import(orders(1, 8), "--max-records 4").exits(1).says(words);
    let partial = json!({ "key": "K1", "id": world.org.id("Order"), "records": { "file": 8, "org": 6 } });
    assert_eq!(ran.summary["partial_orders"], json!([partial]));
    assert!(world.read("out/report.html").contains("only partly in the org"));
    world.run("import in.csv --max-records 4").exits(1).says(words);
}

#[test]
fn only_a_large_order_is_split_for_a_triggers_limit() {
    let world = World::new(json!({ "trigger_limit": 150 }));
    world.import(orders(1, 180), "").exits(1).all("rejected").says("System.LimitException");
    world.import(orders(1, 280), "").exits(0).all("created");
    assert_eq!([world.org.count("Order"), world.org.count("OrderItem")], [1, 280]);
}

#[test]
fn maintenance_is_an_outage() {
    let cases =
        [Value::Null, json!(400), json!(503)].into_iter().flat_map(|status| [(status.clone(), ""), (status, "--pack")]);
    side_by_side(cases, |(status, flags)| {
        let mut world = World::new(failing("maintenance", "write", json!({ "status": status })));
        world.set("RETRY_TIME", 1).import(orders(40, 1), flags).exits(75).all("pending").says("DURING_MAINTENANCE");
        world.org.behave(failing("maintenance", "write", json!({ "status": status, "times": 2 })));
        world.set("RETRY_TIME", 60).run(&format!("import in.csv {flags}")).exits(0).all("created");
        assert_eq!(world.org.count("Order"), 40);
    });
}

#[test]
fn a_lock_in_a_triggers_words_passes() {
    side_by_side([("lock-in-flow", ""), ("lock-in-trigger", ""), ("lock-in-flow", "--pack")], |(kind, flags)| {
        let world = World::new(failing(kind, "write", json!({ "times": 2 })));
        world.import(orders(3, 2), flags).exits(0).all("created");
        assert_eq!([world.org.stat("faults") as usize, world.org.count("OrderItem")], [2, 6]);
    });
}

#[test]
fn activation_and_undo_wait_out_locks_and_maintenance() {
    let cases = [
        ("lock-in-flow", Value::Null),
        ("lock-in-trigger", Value::Null),
        ("maintenance", Value::Null),
        ("maintenance", json!(400)),
    ];
    side_by_side(cases, |(kind, status)| {
        let mut world = World::new(failing(kind, "collection", json!({ "status": status })));
        let first = world.set("RETRY_TIME", 1).import(orders(3, 1), "--activate").exits(75).all("created");
        world.run(&format!("undo {} --yes", first.id())).exits(75);
        assert_eq!([world.org.count("Order"), activated(&world)], [3, 0]);

        world.set("RETRY_TIME", 60);
        world.org.behave(failing(kind, "collection", json!({ "status": status, "times": 1 })));
        world.import(orders(1, 1), "--activate").exits(0);
        world.org.behave(failing(kind, "collection", json!({ "status": status, "times": 1 })));
        world.run(&format!("undo {} --yes", first.id())).exits(1).says("it is activated");
        assert_eq!([world.org.count("Order"), activated(&world)], [1, 1]);
    });
}

#[test]
fn activation_and_undo_shrink_a_batch_that_overloads_a_trigger() {
    side_by_side([(false, true), (true, true), (false, false), (true, false)], |(fails_call, activates)| {
        let world = World::plain();
        let first = world.import(orders(250, 1), "--pack").exits(0);
        world.org.behave(json!({ "trigger_limit": 30, "overload_fails_call": fails_call }));
        world
            .run(&if activates { "import in.csv --activate".into() } else { format!("undo {} --yes", first.id()) })
            .exits(0);
        // Three calls find the size, which then serves for the rest.
        assert_eq!(world.org.stat("collection_calls"), 3 + 250 / 25);
        assert_eq!([world.org.count("Order"), activated(&world)], if activates { [250, 250] } else { [0, 0] });
    });
}

#[test]
fn a_record_that_overloads_a_trigger_by_itself_keeps_no_other_a_draft() {
    let world = World::plain();
    world.import(orders(100, 1), "--pack").exits(0);
    let heavy = json!({ "field": "Order.OrderReferenceNumber", "equals": "K7", "by": "trigger", "message": "Apex CPU time limit exceeded" });
    world.org.behave(json!({ "rules": [heavy] }));
    world.run("import in.csv --activate").exits(1).says("CPU time limit");
    assert!(activated(&world) == 99 && world.org.stat("collection_calls") < 20);
}

#[test]
fn a_query_that_times_out_is_made_smaller_and_then_names_its_field() {
    let world = World::new(json!({ "slow_fields": { "Order.OrderReferenceNumber": 10 } }));
    world.import(orders(60, 1), "--pack").exits(0).all("created");
    world.lose_state();
    world.run("import in.csv").exits(0).all("exists");
    for field in ["Order.OrderReferenceNumber", "Account.AccountNumber"] {
        world.org.behave(json!({ "slow_fields": { field: 0 } }));
        let ran = world.import(orders(61, 1), "").exits(2).says(field).says("External Id");
        assert!(!ran.stderr.contains("not answering") && world.org.stat("writes") == 0, "{ran}");
    }
}

#[test]
fn a_hint_that_cannot_be_had_stops_nothing() {
    let world = World::new(json!({ "slow_fields": { "Account.AccountNumber": 100, "Product2.ProductCode": 100 } }));
    let file = orders(3, 1).replace("A-200", "A-201").replace("BIKE-100,1,2.5", "BIKE-101,1,2.5");
    world.import(file, "").exits(1).rows("invalid:NOT_FOUND invalid:NOT_FOUND created");
}

#[test]
fn a_graphs_own_error_is_told_in_any_shape() {
    side_by_side(["array", "object", "save-result", "halted"], |shape| {
        let rule = json!({ "field": "OrderItem.UnitPrice", "equals": "2.5", "message": "Below the floor price" });
        let world = World::new(json!({ "rules": [rule], "graph_errors": shape }));
        let ran = world.import(orders(3, 1), "--pack").exits(1);
        assert!(ran.column("message")[1].contains("Below the floor price"), "{ran}");
        ran.rows("created rejected:FIELD_CUSTOM_VALIDATION_EXCEPTION created");
        assert_eq!(world.org.count("Order"), 2);
    });
}
