//! `get`, `verify`, `--activate` and `undo`.

use crate::harness::*;
use crate::import::contract;

#[test]
fn get_shows_a_tree_and_applies_filters() {
    let world = World::plain();
    let ran = world.import(sample("contracts.csv").replace("Freight", "\"Rail, 'A&B'\""), "").exits(0);
    let (contract, order, lines) =
        (ran.column("contract_id")[0], ran.column("order_id")[0], ran.column("order_item_id"));
    let tree = world.run(&format!("get order {}", &order[..15])).exits(0).stdout;
    assert!(
        tree.starts_with(&format!(
            "Order {order}\n├─ OrderItem {}\n├─ OrderItem {}\n└─ Shipment__c ",
            lines[0], lines[1]
        )),
        "{tree}"
    );

    let get = |filters: &[&str]| {
        let mut command = world.command(&format!("get contract {contract}"));
        world.finish(command.args(filters.iter().flat_map(|filter| ["--filter", filter])).spawn().unwrap())
    };
    let count = |filters: &[&str], object| get(filters).exits(0).stdout.matches(object).count();
    assert_eq!(count(&[], "OrderItem "), 3);
    assert_eq!(count(&["contract.orders.StatusCode='Draft'", "orders.orderitems.unitprice=520"], "OrderItem "), 2);
    assert_eq!(count(&["Orders.EffectiveDate=2026-08-17"], "Order "), 1);
    assert_eq!(count(&["Orders.OrderReferenceNumber=SO-2001"], "Order "), 1);
    assert_eq!(count(&[r"Orders.Shipments__r.Carrier__c='Rail, \'A&B\''"], "Shipment__c "), 2);
    assert_eq!(count(&["Status=Activated"], "Contract "), 0);
    get(&["Orders.TotalAmount>=5"]).exits(2).says("no operator but `=`");
    get(&["Orders.Status='Draft','Activated'"]).exits(2).says("no list of values");
    get(&["Orders.Status='Draft' OR Orders.Status='Activated'"]).exits(2).says("no OR");
    get(&["Orders.Statu=Draft"]).exits(2).says("did you mean `Status`?");

    let json: Value = serde_json::from_str(&world.run(&format!("get contract {contract} --json")).stdout).unwrap();
    assert_eq!(json["records"][0]["Orders"]["totalSize"], 2);
    world.run(&format!("get order {contract}")).exits(2).says("begin with 801");
    world.run("get order 801000000000001").exits(2).says("the org has no order");
}

#[test]
fn verify_finds_missing_changed_extra_and_duplicated_records() {
    let world = World::plain();
    let ran = world.import(contract(5, 1), "").exits(0);
    std::fs::remove_file(world.path("in.csv")).unwrap();
    world.run("verify last").exits(0).says("agrees").says("15.00");

    let (org, orders, lines) = (&world.org, ran.column("order_id"), ran.column("order_item_id"));
    org.delete(lines[0]);
    org.update("OrderItem", lines[1], "UnitPrice", 9);
    let extra = org.new_line(orders[2], "BIKE-100", 1, "100");
    let twice = org.new_line(orders[3], "LOCK-1", 1, "4");
    let copy = org.new_order(json!({ "OrderReferenceNumber": "K5" }));
    let stranger = org.new_order(json!({ "ContractId": ran.column("contract_id")[0] }));
    world
        .run("verify last")
        .exits(1)
        .says("1 missing, 1 changed, 2 extra, 2 duplicated")
        .says("UnitPrice is `9`, not `2`");
    let found: Value = serde_json::from_str(&world.run(&format!("verify {} --json", ran.id())).stdout).unwrap();
    let listed: Vec<String> = found["differences"]
        .as_array()
        .unwrap()
        .iter()
        .map(|one| format!("{} {}", text(&one["kind"]), text(&one["id"])))
        .collect();
    let expected = [
        ("missing", lines[0]),
        ("changed", lines[1]),
        ("extra", &extra),
        ("duplicated", &twice),
        ("duplicated", &copy),
        ("extra", &stranger),
    ];
    assert_eq!(listed, expected.map(|(kind, id)| format!("{kind} {id}")));
    assert_eq!([&found["amount_in_file"], &found["amount_in_org"]], ["15.00", "125.00"]);
}

#[test]
fn verify_counts_rows_that_never_went_in_until_a_later_run_brings_them() {
    let world = World::plain();
    let first = world.import(orders(2, 1).replace("BIKE-100,1,2.5", "NONE,1,2.5"), "").exits(1);
    world.run("verify last").exits(1).says("2 missing");
    world.import(orders(2, 1), "").exits(0);
    world.run(&format!("verify {}", first.id())).exits(0);
    world.run("verify 20200101").exits(2).says("no import has the id");

    let other = World::plain();
    let elsewhere = other.command("verify last").env("PLACEORDER_STATE_DIR", world.path("state")).spawn().unwrap();
    other.finish(elsewhere).exits(2).says("these settings sign in to org");
}

#[test]
fn activation_takes_contracts_first_200_a_call_and_resumes() {
    let world = World::plain();
    world.import(contract(150, 1), "").exits(0);
    world
        .org
        .behave(json!({ "faults": [{ "kind": "drop-after-commit", "on": "collection", "after": 1, "times": 1 }] }));
    let ran = world.import(contract(250, 1), "--activate").exits(0);
    assert_eq!((&ran.summary["activation"]["activated"], world.org.stat("collection_calls")), (&json!(251), 4));
    assert_eq!(
        [world.org.count("Contract WHERE Status = 'Activated'"), world.org.count("Order WHERE Status = 'Activated'")],
        [1, 250]
    );
    world.org.calm();
    world.run("import in.csv --activate").exits(0).all("exists");
    assert_eq!(world.org.stat("collection_calls"), 0);
}

#[test]
fn activation_follows_the_files_status_and_leaves_what_is_not_ours() {
    let world = World::plain();
    let theirs = world.org.new_order(json!({}));
    let rows = format!(
        "K1,A-100,2026-03-02,LOCK-1,1,5,activated,\nK2,A-100,2026-03-02,LOCK-1,1,5,Draft,\nK3,A-100,2026-03-02,,,,,\n,,,LOCK-1,1,5,,{theirs}\n"
    );
    let file = format!("{HEADER},Order.Status,Order.Id\n{rows}");
    world.import(&file, "--dry-run").rows("invalid:STATUS_NOT_DRAFT valid valid valid");
    world
        .import(&file, "--activate")
        .exits(1)
        .rows("created created created:FAILED_ACTIVATION created")
        .says("still a draft");
    assert_eq!(world.org.values("OrderReferenceNumber", "Order WHERE Status = 'Activated'"), ["K1"]);
}

#[test]
fn undo_shows_then_deletes_only_its_run_and_the_rows_can_come_again() {
    let world = World::plain();
    let order = world.org.new_order(json!({}));
    world.org.new_line(&order, "LOCK-1", 9, "9");
    world.import(orders(1, 1), "").exits(0);
    world.write("contracts.csv", sample("contracts.csv"));
    world.write(
        "more.csv",
        format!("Order.Id,OrderItem.Product2.ProductCode,OrderItem.Quantity,OrderItem.UnitPrice\n{order},LOCK-1,1,5\n"),
    );
    world.write("in.csv", orders(251, 1));
    let import = "import in.csv contracts.csv more.csv";
    let ran = world.run(import).exits(0);
    let counts = || {
        ["Contract", "Order", "OrderItem", "Milestone__c", "Shipment__c", "Serial__c"]
            .map(|object| world.org.count(object))
    };
    let full = counts();
    world.org.calm();

    world.run("undo last").exits(0).says("2 Contract, 3 Milestone__c, 253 Order, 256 OrderItem").says("--yes");
    assert_eq!((counts(), world.org.stat("collection_calls")), (full, 0));
    world.run("undo last --yes").exits(0).says("Deleted 519 records");
    assert_eq!((counts(), world.org.stat("collection_calls")), ([0, 2, 2, 0, 0, 0], 4));
    world.run("undo last --yes").exits(0).says("nothing");
    assert_eq!(world.run(import).exits(0).count("created"), ran.count("created"));
    assert_eq!(counts(), full);
}

#[test]
fn undo_spares_what_is_activated_or_has_gained_records() {
    let world = World::plain();
    let file = contract(2, 1) + &contract(1, 1).lines().nth(1).unwrap().replace("C1", "C2").replace("K1", "K3");
    world.write("alone.csv", orders(7, 1).replace("\nK", "\nL"));
    world.write("in.csv", file);
    let ran = world.run("import in.csv alone.csv").exits(0);
    let (orders, colleague) = (ran.column("order_id"), world.org.colleague());
    let theirs =
        colleague.new_order(json!({ "ContractId": ran.column("contract_id")[0], "OrderReferenceNumber": "Theirs" }));
    colleague.new_line(orders[2], "BIKE-100", 1, "1");
    colleague.update("Order", orders[3], "Status", "Activated");
    colleague.create("Shipment__c", json!({ "Order__c": orders[4], "Carrier__c": "Post" }));
    colleague.create("Serial__c", json!({ "Order_Product__c": ran.column("order_item_id")[5] }));
    colleague.create("Note", json!({ "ParentId": orders[6], "Title": "Call first" }));

    world
        .run("undo last --yes")
        .exits(1)
        .says(&format!("gained Order {theirs}"))
        .says("it is activated")
        .says(&format!("its Order {} is left", orders[2]));
    assert_eq!(world.org.values("OrderReferenceNumber", "Order"), ["K3", "L1", "L2", "L3", "L4", "Theirs"]);
    assert_eq!([world.org.count("Contract"), world.org.count("OrderItem")], [2, 6]);
    world
        .run("import in.csv alone.csv")
        .exits(0)
        .rows("created created exists exists exists exists exists created created created");
    assert_eq!(world.org.count("Contract"), 2);
}

#[test]
fn undo_covers_a_run_that_was_killed() {
    let world = World::new(json!({ "faults": [{ "kind": "slow-reply", "after": 5, "delay_ms": 1000 }] }));
    world.write("in.csv", orders(10, 2));
    kill(&mut world.import_until_write(6, "--concurrency 1"));
    world.org.calm();
    world.run("undo last --yes").exits(0).says("Deleted 18 records");
    assert_eq!(world.org.count("Order"), 0);
    world.run("import in.csv").exits(0).all("created");
    assert_eq!(world.org.count("Order"), 10);
}

#[test]
fn undo_does_not_take_what_another_user_cannot_see_for_gone() {
    let mut world = World::new(json!({ "private_sharing": true }));
    let first = world.import(orders(1, 1), "").exits(0);
    world.run("import in.csv").all("exists");
    world.run("undo last --yes").exits(0).says(&format!("the last one before it that did is {}", first.id()));
    world.set("USERNAME", "colleague@practice.example").set("PASSWORD", "practice-password-token");
    world.run(&format!("undo {} --yes", first.id())).exits(2).says("may only be hidden");
    assert_eq!(world.org.count("OrderItem"), 1);
}

#[test]
fn undo_goes_by_what_the_org_says_it_would_delete() {
    let define = "DigitalSignature 0Sg\n  ParentId reference Order -\nSecret 0Sx noquery\n  OrderId reference Order Secrets\n\
                  FeedItem 0D5\n  ParentId reference Order Feeds\n  Type string 40\nClaim__c a09\n  Order__c reference Order";
    let world = World::new(json!({ "define": define, "tracks_history": true }));
    let first = world.import(crate::import::contract(5, 1), "").exits(0);
    let (colleague, orders) = (world.org.colleague(), first.column("order_id"));
    colleague.create("DigitalSignature", json!({ "ParentId": orders[0] }));
    colleague.create("FeedItem", json!({ "ParentId": orders[1], "Type": "TextPost" }));
    colleague.create("FeedItem", json!({ "ParentId": orders[2], "Type": "TrackedChange" }));
    colleague.create("Claim__c", json!({ "Order__c": orders[4] }));
    world.run("undo last --yes").exits(1).says("gained DigitalSignature").says("cannot query them: Secret");
    assert_eq!(world.org.values("OrderReferenceNumber", "Order"), ["K1", "K2", "K5"]);
    assert_eq!(world.org.count("OrderHistory"), 3);

    world.import("contract_key,Contract.Account.AccountNumber\nC2,A-100\n", "").exits(0);
    let (contract, contact) =
        (world.org.values("Id", "Contract").remove(1), colleague.create("Contact", json!({ "LastName": "Buyer" })));
    colleague.create("ContractContactRole", json!({ "ContractId": contract, "ContactId": contact }));
    world.run("undo last --yes").exits(1).says("gained ContractContactRole");
    assert_eq!([world.org.count("Contract"), world.org.count("ContractContactRole")], [2, 1]);
}
