//! The main job: samples in, the right records out.

use crate::harness::*;

const CONTRACT_HEADER: &str = "contract_key,Contract.Account.AccountNumber,order_key,Order.EffectiveDate,OrderItem.Product2.ProductCode,OrderItem.Quantity,OrderItem.UnitPrice";

/// One new contract with `orders` orders of `lines` lines. Order `n` has the price `n`.
pub fn contract(orders: usize, lines: usize) -> String {
    let row = |order| format!("C1,A-100,K{order},2026-03-02,LOCK-1,1,{order}\n").repeat(lines);
    format!("{CONTRACT_HEADER}\n{}", (1..=orders).map(row).collect::<String>())
}

#[test]
fn the_embedded_org_takes_every_sample_and_keeps_it() {
    let desk = Desk::new();
    for name in ["orders.csv", "contracts.csv", "orders.json", "mistakes.csv", "erp-export.csv", "erp-export.toml"] {
        desk.write(name, desk.run(&format!("sample {name}")).exits(0).stdout);
    }
    let files = ["orders.csv contracts.csv orders.json", "erp-export.csv --mapping erp-export.toml"];
    for (files, status) in files.iter().flat_map(|files| [(files, "created"), (files, "exists")]) {
        desk.run(&format!("import {files} --org practice")).exits(0).all(status).says("not Salesforce");
    }
    desk.run("import mistakes.csv --org practice")
        .exits(1)
        .rows("created invalid held invalid invalid invalid invalid");
}

#[test]
fn the_practice_org_is_never_a_fallback() {
    let desk = Desk::new();
    desk.import(orders(1, 1), "").exits(2).says("no org is set");
    desk.import(orders(1, 1), "--org practise").exits(2).says("did you mean `practice`?");
    assert!(!desk.path("state").exists());
}

#[test]
fn contracts_bring_custom_children_at_every_level() {
    let world = World::plain();
    let ran = world.import(sample("contracts.csv"), "--concurrency 1").exits(0).all("created");
    assert_eq!(world.org.writes(), ["POST commerce/sale", "POST commerce/sale", "POST commerce/sale/order"]);
    let org = &world.org;
    assert_eq!(org.values("Contract__r.Account.AccountNumber", "Milestone__c"), ["A-300", "A-300", "A-400"]);
    assert_eq!(org.values("Order__r.OrderReferenceNumber", "Shipment__c"), ["SO-2001", "SO-2002", "SO-2003"]);
    assert_eq!(org.values("Pricebook2.Name", "Order"), ["Partner", "Partner", "Standard Price Book"]);
    assert_eq!(org.values("Contract.ContractTerm", "Order"), ["12", "12", "24"]);
    assert_eq!(org.values("Order_Product__c", "Serial__c WHERE Name = 'FR-88215'"), [ran.column("order_item_id")[4]]);
    assert_eq!(ran.column("child_ids")[5], org.id("Milestone__c WHERE Name = 'First inspection'"));
    assert_eq!(ran.summary["records"]["org"], json!({ "contracts": 2, "orders": 3, "order_items": 5, "children": 8 }));
    assert_eq!(ran.summary["amounts"], json!({ "file": "20398.00", "org": "20398.00" }));
}

#[test]
fn an_order_of_4500_lines_takes_three_writes() {
    let world = World::plain();
    let ran = world.import(orders(1, 4500), "").exits(0).all("created");
    assert_eq!(
        world.org.writes(),
        ["POST commerce/sale/order", "PATCH commerce/sale/order/ID", "PATCH commerce/sale/order/ID"]
    );
    assert_eq!((world.org.stat("largest_write"), &ran.summary["planned_writes"]), (2000, &json!(3)));
    let lines = world.org.query("SELECT Id,Quantity FROM OrderItem");
    let by_quantity = |quantity: usize| {
        lines.iter().find(|line| text(&line["Quantity"]) == quantity.to_string()).map(|line| text(&line["Id"]))
    };
    assert_eq!(lines.len(), 4500);
    for row in [1, 1999, 2000, 3999, 4500] {
        assert_eq!(by_quantity(row).unwrap(), ran.column("order_item_id")[row - 1]);
    }
}

#[test]
fn a_contract_of_900_two_line_orders_takes_two_writes() {
    let world = World::plain();
    world.import(contract(900, 2), "").exits(0).all("created");
    assert_eq!(world.org.writes(), ["POST commerce/sale", "PATCH commerce/sale/ID"]);
    assert_eq!(
        [world.org.count("Contract"), world.org.count("Order WHERE ContractId != null"), world.org.count("OrderItem")],
        [1, 900, 1800]
    );
}

#[test]
fn a_large_order_begins_with_its_contract_and_ends_by_patch() {
    let world = World::plain();
    world.import(contract(1, 25), "--max-records 10").exits(0).all("created");
    assert_eq!(
        world.org.writes(),
        ["POST commerce/sale", "PATCH commerce/sale/order/ID", "PATCH commerce/sale/order/ID"]
    );
    assert_eq!((world.org.stat("largest_write"), world.org.count("OrderItem")), (10, 25));
}

#[test]
fn existing_records_are_added_to_and_compared_but_never_changed() {
    let world = World::plain();
    let (contract, order) = (world.org.new_contract(), world.org.new_order(json!({ "PoNumber": "P1" })));
    let number = &world.org.values("ContractNumber", "Contract")[0];
    let header = "order_key,Order.ContractId,Order.Contract.ContractNumber,Order.Id,Order.PoNumber,Order.EffectiveDate,OrderItem.Product2.ProductCode,OrderItem.Quantity";
    let rows = format!(
        "K1,{},,,,2026-05-01,LOCK-1,1\nK2,,{number},,,2026-05-01,LOCK-1,2\n,,,{},P1,,LOCK-1,3\nK3,,,{order},P2,,LOCK-1,4",
        &contract[..15],
        &order[..15]
    );
    let ran =
        world.import(format!("{header}\n{rows}"), "").exits(1).rows("created created created conflict:CONTENT_DIFFERS");
    assert_eq!(ran.column("contract_id")[..2], [&contract, &contract]);
    assert!(ran.column("message")[3].contains("PoNumber is `P1` in the org and `P2` in the file"));
    assert_eq!(
        world.org.values("Account.AccountNumber", &format!("Order WHERE ContractId = '{contract}'")),
        ["A-100"; 2]
    );
    // No price is mapped, so it is the list price.
    assert_eq!(world.org.values("TotalPrice", &format!("OrderItem WHERE OrderId = '{order}'")), ["103.5"]);
}

#[test]
fn rows_of_one_order_may_stand_anywhere_in_any_file() {
    let world = World::plain();
    world.write("a.csv", format!("{HEADER}\nK1,A-100,2026-03-02,LOCK-1,1,5\nK2,A-200,2026-03-02,LOCK-1,2,5\n"));
    world.write("b.jsonl", "{\" ORDER_KEY\":\"K1\",\"orderitem.product2.productcode\":\"LOCK-1\",\"OrderItem.Quantity\":3,\"OrderItem.UnitPrice\":5}\n");
    let ran = world.run("import a.csv b.jsonl").exits(0).all("created");
    assert_eq!((ran.column("file"), ran.column("row")), (vec!["a.csv", "a.csv", "b.jsonl"], vec!["2", "3", "1"]));
    assert_eq!(world.org.values("Order.OrderReferenceNumber", "OrderItem"), ["K1", "K1", "K2"]);
    world.write("copy.csv", world.read("a.csv"));
    world.run("import a.csv copy.csv").exits(2).says("copy.csv is the same as a.csv");
}

#[test]
fn identical_children_are_one_unless_a_key_tells_them_apart() {
    let world = World::plain();
    let row = |order, key| format!("{order},A-100,2026-03-02,LOCK-1,1,5,Post,{key}\n");
    let rows = [row("K1", ""), row("K1", ""), row("K2", "a"), row("K2", "b"), row("K2", "b")].concat();
    let file = format!("{HEADER},Order.Shipments__r[].Carrier__c,Order.Shipments__r[].key\n{rows}");
    let ran = world.import(&file, "").exits(0);
    assert_eq!(world.org.values("Order__r.OrderReferenceNumber", "Shipment__c"), ["K1", "K2", "K2"]);
    let ids = ran.column("child_ids");
    assert!(ids[0] == ids[1] && ids[2] != ids[3] && ids[3] == ids[4]);
    world.lose_state();
    world.import(&file, "").exits(0).all("exists");
}

#[test]
fn a_mapping_gives_defaults_constants_and_translations() {
    let world = World::plain();
    world.org.create("Account", json!({ "Name": "Shop", "AccountNumber": "17850" }));
    let mapping = r#"
        [format]
        null = ["NULL"]
        [fields]
        order_key = "No"
        "Order.EffectiveDate" = { value = 2026-03-02 }
        "Order.Account.AccountNumber" = { column = "Customer", type = "integer", default = "A-400" }
        "Order.Type" = { column = "Kind", map = { N = "New", R = "Renewal" } }
        "OrderItem.Product2.ProductCode" = "Sku"
        "OrderItem.Quantity" = { value = 2 }
        line_total = "Total"
    "#;
    world.write("map.toml", mapping);
    // The second row leaves the customer to the first: that is no call for the default.
    let file = "No,Customer,Kind,Sku,Total,Note\n1,17850.0,N,LOCK-1,9,x\n1,,,LOCK-1,7,x\n2,NULL,R,LOCK-1,5,x\n3,,X,LOCK-1,5,x\n";
    world
        .import(file, "--mapping map.toml")
        .exits(1)
        .rows("created created created invalid:UNMAPPED_VALUE")
        .says("does not name: Note");
    assert_eq!(world.org.values("Account.AccountNumber", "Order"), ["17850", "A-400"]);
    assert_eq!(world.org.values("Type", "Order"), ["New", "Renewal"]);
    assert_eq!(world.org.values("UnitPrice", "OrderItem"), ["2.5", "3.5", "4.5"]);
}

#[test]
fn defaults_follow_the_org() {
    let world = World::new(json!({ "draft_status": "Entwurf" }));
    world.import(contract(1, 1), "").exits(0);
    assert_eq!([world.org.values("Status", "Contract"), world.org.values("Status", "Order")], [["Entwurf"]; 2]);
}

#[test]
fn concurrency_is_bounded_and_connections_are_reused() {
    for (flag, most) in [("", 8), ("--concurrency 3", 3)] {
        let world = World::new(json!({ "latency_ms": 150 }));
        world.import(orders(24, 1), flag).exits(0);
        assert_eq!(world.org.stat("most_in_flight"), most);
        assert!(world.org.stat("connections") < 20, "{}", world.org.stats());
    }
}

#[test]
fn settings_come_from_flags_then_variables_then_the_file() {
    let mut world = World::plain();
    let plan = |desk: &Desk, flags: &str| {
        desk.check(orders(1, 12), flags).exits(0).summary["planned_writes"].as_u64().unwrap()
    };
    std::fs::create_dir_all(world.path(".config/placeorder")).unwrap();
    world.write(".config/placeorder/placeorder.toml", "max_records = 2");
    assert_eq!(plan(&world, ""), 12);
    world.write("placeorder.toml", "max_records = 3\n[orgs.Test]\nmax_records = 4\nkey_prefix = 'erp-'");
    world.write("other.toml", "max_records = 13");
    assert_eq!([plan(&world, ""), plan(&world, "--org Test"), plan(&world, "--config other.toml")], [6, 4, 1]);
    world.set("MAX_RECORDS", 5);
    assert_eq!([plan(&world, "--org Test"), plan(&world, "--org Test --max-records 7")], [3, 2]);
    world.run("import in.csv --org Test").exits(0);
    assert_eq!(world.org.values("OrderReferenceNumber", "Order"), ["erp-K1"]);

    world.run("check in.csv --max-records 2001").exits(2).says("from 2 to 2000");
    world.set("KEY_PREFX", "x").run("check in.csv").says("did you mean PLACEORDER_KEY_PREFIX?");
    world.write("placeorder.toml", "[orgs.other]\nconcurency = 3");
    world.run("check in.csv").exits(2).says("did you mean `concurrency`?");
}

#[test]
fn the_api_version_is_a_setting() {
    let mut world = World::plain();
    world.set("API_VERSION", "30.0").import(orders(1, 1), "").exits(2).says("retired");
    world.set("API_VERSION", "40.0").import(orders(1, 1), "--pack").exits(2).says("--pack needs API version 50.0");
    world.import(orders(1, 1), "").exits(0).says("deprecated");
}

#[test]
fn a_header_alone_is_success_and_an_empty_file_is_not() {
    let world = World::plain();
    world.import(HEADER, "").exits(0).says("has no rows");
    world.import("[]", "").exits(0).says("has no rows");
    world.import("", "").exits(2).says("it is empty");
    world.run("import absent.csv").exits(2).says("cannot read absent.csv");
}

#[test]
fn the_longest_chain_of_requests_starts_first() {
    let world = World::plain();
    let file = orders(3, 1) + &"Long,A-100,2026-03-02,LOCK-1,1,5\n".repeat(12);
    world.import(file, "--max-records 5 --concurrency 1").exits(0).all("created");
    assert_eq!(world.org.query("SELECT OrderReferenceNumber FROM Order")[0]["OrderReferenceNumber"], "Long");
}
