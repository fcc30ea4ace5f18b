//! The practice org is as strict as the guide, whoever calls it.

use reqwest::Method;

use crate::harness::*;

fn record(object: &str, mut fields: Value) -> Value {
    fields["attributes"] = json!({ "type": object });
    fields
}

fn list(records: impl IntoIterator<Item = Value>) -> Value {
    json!({ "records": records.into_iter().collect::<Vec<_>>() })
}

fn with(record: &Value, field: &str, value: impl Into<Value>) -> Value {
    let mut changed = record.clone();
    changed[field] = value.into();
    changed
}

/// A line, an order with it, and a contract with that, spelled as loosely as the guide's examples.
fn trees(org: &Api) -> [Value; 3] {
    let line = record(
        "OrderItem",
        json!({ "PricebookEntryId": &org.entry("LOCK-1")[..15], "quantity": "1", "UnitPrice": "10" }),
    );
    let order = json!({ "EffectiveDate": "2026-03-02", "Status": "Draft", "accountId": org.account("A-100"), "pricebook2Id": org.standard_book(), "OrderItems": list([line.clone()]) });
    let order = record("Order", order);
    let contract = json!({ "AccountId": org.account("A-100"), "StartDate": "2026-03-01", "ContractTerm": "1", "Orders": list([order.clone()]) });
    [line, order, record("Contract", contract)]
}

#[track_caller]
fn refuses(org: &Api, method: Method, path: &str, body: Value, code: &str) {
    let (status, reply) = org.call(method, path, Some(&body));
    assert!(status >= 400 && reply[0]["errorCode"] == code, "{status} {reply}");
}

#[test]
fn it_refuses_what_salesforce_refuses_and_keeps_nothing_of_it() {
    let world = World::plain();
    let (org, [line, order, contract]) = (&world.org, trees(&world.org));
    let lines = |line: Value| with(&order, "OrderItems", list([line]));
    let orders = [
        (with(&order, "Status", "Activated"), "FAILED_ACTIVATION"),
        (with(&order, "accountId", Value::Null), "REQUIRED_FIELD_MISSING"),
        (with(&order, "pricebook2Id", Value::Null), "FIELD_INTEGRITY_EXCEPTION"),
        (with(&order, "pricebook2Id", org.id("Pricebook2 WHERE Name = 'Partner'")), "FIELD_INTEGRITY_EXCEPTION"),
        (with(&order, "TotalAmount", 1), "INVALID_FIELD_FOR_INSERT_UPDATE"),
        (with(&order, "PoNumber", "x".repeat(81)), "STRING_TOO_LONG"),
        (with(&order, "attributes", Value::Null), "INVALID_TYPE"),
        (with(&order, "Account", json!({ "External_Id__c": "x" })), "INVALID_FIELD"),
        (with(&order, "OrderItems", list(vec![line.clone(); 2000])), "LIMIT_EXCEEDED"),
        (lines(with(&line, "Discount", 5)), "INVALID_FIELD"),
        (lines(with(&line, "UnitPrice", Value::Null)), "REQUIRED_FIELD_MISSING"),
        (lines(with(&line, "ServiceDate", "2026-03-01")), "FIELD_INTEGRITY_EXCEPTION"),
    ];
    for (order, code) in orders {
        refuses(org, Method::POST, "/commerce/sale/order", json!({ "order": [order] }), code);
    }
    refuses(org, Method::POST, "/commerce/sale/order", json!({ "order": [order, order] }), "INVALID_INPUT");
    refuses(
        org,
        Method::POST,
        "/services/data/v30.0/commerce/sale/order",
        json!({ "order": [order] }),
        "UNSUPPORTED_API_VERSION",
    );
    let deep = lines(with(&line, "Serials__r", list([record("Serial__c", json!({}))])));
    for (order, code) in
        [(deep, "INVALID_FIELD"), (with(&order, "EffectiveDate", "2026-04-01"), "FIELD_INTEGRITY_EXCEPTION")]
    {
        refuses(
            org,
            Method::POST,
            "/commerce/sale",
            json!({ "contract": [with(&contract, "Orders", list([order]))] }),
            code,
        );
    }
    assert_eq!(org.count("Contract") + org.count("Order") + org.count("OrderItem"), 0);
}

#[test]
fn its_replies_and_its_patch_follow_the_guide() {
    let world = World::plain();
    let (org, [line, _, contract]) = (&world.org, trees(&world.org));
    let (status, reply) = org.call(Method::POST, "/commerce/sale", Some(&json!({ "contract": [contract] })));
    let order = &reply["records"][0]["Orders"]["records"][0];
    assert_eq!((status, &reply["totalSize"], &order["OrderItems"]["done"]), (200, &json!(1), &json!(true)));
    let (id, path) = (text(&order["Id"]), format!("/commerce/sale/order/{}", text(&order["Id"])));
    assert_eq!(order["attributes"]["url"], format!("/services/data/v67.0/sobjects/Order/{id}"));

    let patch = record("Order", json!({ "Id": id, "OrderItems": list([with(&line, "orderId", &*id)]) }));
    let (_, reply) = org.call(Method::PATCH, &path, Some(&json!({ "order": [patch] })));
    assert_eq!((reply["records"][0].get("Id"), &reply["records"][0]["OrderItems"]["totalSize"]), (None, &json!(1)));
    assert_eq!(org.call(Method::GET, &path, None).1["records"][0].get("Shipments__r"), Some(&Value::Null));
    refuses(org, Method::POST, &path, json!({ "order": [patch] }), "METHOD_NOT_ALLOWED");
    refuses(org, Method::PATCH, &path, json!({ "order": [with(&patch, "PoNumber", "x")] }), "INVALID_INPUT");
    refuses(org, Method::PATCH, &path, json!({ "order": [with(&patch, "OrderItems", list([line]))] }), "INVALID_INPUT");

    org.update("Contract", &org.id("Contract"), "Status", "Activated");
    org.update("Order", &id, "Status", "Activated");
    refuses(org, Method::PATCH, &path, json!({ "order": [patch] }), "ENTITY_IS_LOCKED");
    let delete = |id: &str| {
        text(&org.call(Method::DELETE, &format!("/composite/sobjects?ids={id}"), None).1[0]["errors"][0]["statusCode"])
    };
    let contract = org.id("Contract");
    assert_eq!([delete(&id), delete(&contract), delete(&contract)], ["DELETE_FAILED", "", "ENTITY_IS_DELETED"]);
    assert_eq!(org.count("Order"), 0);
}

#[test]
fn it_can_take_parents_by_external_id() {
    let world = World::new(json!({ "parents_by_external_id": true }));
    let account = world.org.create("Account", json!({ "Name": "Shop", "External_Id__c": "E1" }));
    world.org.create("Contract", json!({ "Account": { "External_Id__c": "E1" } }));
    assert_eq!(world.org.values("AccountId", "Contract"), [account]);
}

#[test]
fn its_queries_and_graphs_have_salesforces_limits() {
    let world = World::plain();
    let query = |soql: &str| world.org.call(Method::GET, &format!("/query?q={soql}"), None);
    assert_eq!(query("SELECT Id FROM Order WHERE Description = 'x'").1[0]["errorCode"], "INVALID_FIELD");
    assert_eq!(query("SELECT Id FROM Account WHERE Name = 'a%5Cx'").1[0]["errorCode"], "MALFORMED_QUERY");
    assert_eq!(query(&format!("SELECT Id FROM Account WHERE Name = '{}'", "x".repeat(16_400))).0, 414);
    let node = |number| json!({ "method": "POST", "url": "/services/data/v67.0/sobjects/Account", "referenceId": format!("r{number}"), "body": { "Name": "x" } });
    let graphs = |graphs, nodes| json!({ "graphs": (0..graphs).map(|id| json!({ "graphId": format!("g{id}"), "compositeRequest": (0..nodes).map(node).collect::<Vec<_>>() })).collect::<Vec<_>>() });
    refuses(&world.org, Method::POST, "/composite/graph", graphs(76, 1), "LIMIT_EXCEEDED");
    refuses(&world.org, Method::POST, "/composite/graph", graphs(3, 167), "LIMIT_EXCEEDED");
}

#[test]
fn seed_makes_what_a_file_names_and_reset_forgets_it() {
    let desk = Desk::new();
    let header = "order_key,Order.Account.Name,Order.Pricebook2.Name,Order.EffectiveDate,Order.Region__c,Order.Depot__r.Code__c,Order.Parcels__r[].Weight__c,OrderItem.Product2.StockKeepingUnit,OrderItem.Quantity";
    desk.import(format!("{header}\nK1,New Shop,Outlet,2026-03-02,North,D1,2,SKU-1,1\n"), "--org practice").exits(2);
    desk.run("practice seed in.csv")
        .exits(0)
        .says("1 Account, 1 Depot__c, 1 Pricebook2, 2 PricebookEntry, 1 Product2")
        .says("not Salesforce");
    desk.run("practice seed in.csv").exits(0).says("nothing new");
    desk.run("import in.csv --org practice").exits(0).all("created");
    desk.import(orders(1, 1).replace("K1", "K2"), "--org practice").all("created");
    desk.run("practice reset").exits(0);
    desk.run("runs").says("no import yet");
    desk.run("import in.csv --org practice").exits(0).all("created");
}

#[test]
fn seed_makes_the_records_whose_ids_a_file_holds() {
    let desk = Desk::new();
    let file = "order_key,Order.Id,Contract.Id,Order.AccountId,Order.Pricebook2Id,Order.OwnerId,Order.EffectiveDate,OrderItem.PricebookEntryId,OrderItem.Product2Id,OrderItem.Quantity\n\
                A,,,001Ab0000000001,01sAb0000000001,005Ab0000000001,2026-03-02,01uAb0000000001,,1\n\
                B,,800Ab0000000001,001Ab0000000001IAA,,,2026-03-02,,01tAb0000000001,2\n\
                ,801Ab0000000001,,,,,,01uAb0000000002,,3\n";
    desk.import(file, "--org practice").exits(1).all("invalid");
    desk.run("practice seed in.csv").exits(0);
    desk.run("practice seed in.csv").exits(0).says("nothing new");
    let ran = desk.run("import in.csv --org practice").exits(0).all("created");
    assert_eq!([ran.column("contract_id")[1], ran.column("order_id")[2]], ["800Ab0000000001IAA", "801Ab0000000001IAA"]);
    desk.run("verify last").exits(0);
}

#[test]
fn a_served_org_is_the_one_that_org_practice_reaches() {
    let mut world = World::plain();
    let state = world.path("org");
    world.set("STATE_DIR", state.display()).import(orders(1, 1), "--org practice").exits(0).says("not Salesforce");
    assert_eq!(world.org.count("Order"), 1);
    world.run("practice reset").exits(75).says("in use");
}

fn subrequest(name: &str, method: &str, path: &str, body: Value) -> Value {
    json!({ "referenceId": name, "method": method, "url": format!("/services/data/v67.0{path}"), "body": body })
}

#[test]
fn a_composite_call_changes_all_or_nothing() {
    let world = World::plain();
    let (org, order) = (&world.org, world.org.new_order(json!({ "OrderReferenceNumber": "A" })));
    let [first, second] = ["LOCK-1", "LIGHT-2"].map(|code| org.new_line(&order, code, 1, "5"));
    let line = json!({ "OrderId": order, "PricebookEntryId": org.entry("BIKE-100"), "Quantity": 3, "UnitPrice": 7 });
    let call = |last: Value| {
        let all = [
            subrequest("a", "PATCH", &format!("/sobjects/OrderItem/{first}"), json!({ "Quantity": 2 })),
            subrequest("b", "DELETE", &format!("/sobjects/OrderItem/{second}"), Value::Null),
            subrequest("c", "POST", "/sobjects/OrderItem", line.clone()),
            last,
        ];
        let body = json!({ "allOrNone": true, "compositeRequest": all });
        org.call(Method::POST, "/composite", Some(&body)).1["compositeResponse"][3].take()
    };
    let patch = |fields| subrequest("d", "PATCH", &format!("/sobjects/OrderItem/{first}"), fields);
    let stale = json!({ "If-Unmodified-Since": "Thu, 01 Jan 2026 00:00:00 GMT" });
    assert_eq!(call(with(&patch(json!({})), "httpHeaders", stale))["httpStatusCode"], 412);
    let other_product = patch(json!({ "PricebookEntryId": org.entry("BIKE-100") }));
    assert_eq!(call(other_product)["body"][0]["errorCode"], "INVALID_FIELD_FOR_INSERT_UPDATE");
    let serials =
        |parent| json!({ "allOrNone": true, "records": [record("Serial__c", json!({ "Order_Product__c": parent }))] });
    assert_eq!(call(subrequest("d", "POST", "/composite/sobjects", serials("")))["body"][0]["success"], false);
    assert_eq!(org.lines("Quantity,TotalPrice"), ["A 1 5", "A 1 5"]);

    call(subrequest("d", "POST", "/composite/sobjects", serials("@{c.id}")));
    assert_eq!(org.lines("Quantity,TotalPrice"), ["A 2 10", "A 3 21"]);
    assert_eq!(org.values("Order_Product__r.Quantity", "Serial__c"), ["3"]);
    let queries: Vec<Value> = (0..6).map(|n| subrequest(&format!("q{n}"), "GET", "/query?q=x", Value::Null)).collect();
    refuses(org, Method::POST, "/composite", json!({ "compositeRequest": queries }), "LIMIT_EXCEEDED");
}

#[test]
fn a_price_needs_its_standard_price_and_exists_once() {
    let world = World::new(json!({ "duplicate_rules": ["Account.Name"] }));
    let (org, product) = (&world.org, world.org.create("Product2", json!({ "Name": "Bell" })));
    let entry = |book: String| json!({ "Pricebook2Id": book, "Product2Id": product, "UnitPrice": 4 });
    let (standard, partner) = (entry(org.standard_book()), entry(org.id("Pricebook2 WHERE Name = 'Partner'")));
    refuses(org, Method::POST, "/sobjects/PricebookEntry", partner.clone(), "STANDARD_PRICE_NOT_DEFINED");
    org.create("PricebookEntry", standard.clone());
    org.create("PricebookEntry", partner);
    refuses(org, Method::POST, "/sobjects/PricebookEntry", standard, "FIELD_INTEGRITY_EXCEPTION");
    refuses(org, Method::POST, "/sobjects/Account", json!({ "Name": "juniper outfitters" }), "DUPLICATES_DETECTED");
}
