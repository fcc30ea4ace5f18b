//! Ordinary life between two runs: the file, the mapping or the org changes.

use crate::harness::*;
use crate::import::contract;
use crate::refusals::refusing;

const LINE: &str = "OrderItem.Product2.ProductCode,OrderItem.Quantity,OrderItem.UnitPrice";

/// The file with one more column, which has this value on every row.
pub fn with_column(file: &str, name: &str, value: &str) -> String {
    let (header, rows) = file.split_once('\n').unwrap();
    rows.lines().fold(format!("{header},{name}\n"), |all, row| format!("{all}{row},{value}\n"))
}

/// A mapping that takes each column of the file for the target that it is named after, and has these lines too.
fn map(world: &World, file: &str, more: &str) -> &'static str {
    let columns = file.lines().next().unwrap().split(',').map(|name| format!("\"{name}\" = \"{name}\"\n"));
    world.write("map.toml", format!("[fields]\n{}{more}", columns.collect::<String>()));
    "--mapping map.toml"
}

#[test]
fn a_product_or_an_account_that_the_org_lacks_is_not_the_old_one() {
    side_by_side([false, true], |loses_journal| {
        let world = World::plain();
        world.import(orders(2, 1), "").exits(0);
        if loses_journal {
            world.lose_state();
        }
        let changed = orders(2, 1).replace("BIKE-100,1,1.5", "NONE,1,1.5").replace("A-300", "A-999");
        for _ in 0..2 {
            let ran = world.import(&changed, "").exits(1).all("conflict").says("`NONE`").says("`A-999`");
            assert_eq!(ran.column("order_item_id"), ["", ""]);
            assert!(ran.column("message")[1].contains("no Account has AccountNumber"), "{ran}");
        }
        world.import(orders(2, 1), "").exits(0).all("exists");
    });
}

#[test]
fn lines_by_order_id_are_known_under_another_mapping() {
    side_by_side(["a column", "a value", "in doubt", "no journal", "a key"], |change| {
        let world = World::plain();
        let order = world.org.new_order(json!({}));
        std::thread::sleep(std::time::Duration::from_millis(1100));
        let file = format!("Order.Id,{LINE}\n{order},LOCK-1,1,5\n{order},BIKE-100,2,7\n");
        if change == "in doubt" {
            world.crash(&file, "slow-reply");
        } else {
            world.import(&file, "").exits(0);
        }
        let wider = with_column(&file, "OrderItem.Description", "Blue");
        match change {
            "a value" => world
                .import(&file, map(&world, &file, "\"OrderItem.Description\" = { value = \"Blue\" }"))
                .exits(0)
                .all("exists"),
            "a key" => world.import(with_column(&file, "order_key", "K1"), "").exits(1).all("conflict"),
            "no journal" => {
                world.lose_state();
                world.import(&wider, "").exits(1).all("conflict")
            }
            _ => world.import(&wider, "").exits(0).all("exists").says("OrderItem.Description"),
        };
        assert_eq!(world.org.count("OrderItem"), 2);
    });
}

#[test]
fn an_order_with_our_key_is_ours_when_the_file_gives_its_id_too() {
    side_by_side([false, true], |loses_journal| {
        let world = World::plain();
        let first = world.import(contract(1, 2), "").exits(0);
        if loses_journal {
            world.lose_state();
        }
        let file = with_column(&contract(1, 2), "Order.Id", first.column("order_id")[0]);
        let again = world
            .import(file.clone() + "C1,A-100,K2,2026-03-02,LOCK-1,1,2,\n", "")
            .exits(0)
            .rows("exists exists created");
        assert_eq!(again.column("order_item_id")[..2], first.column("order_item_id"));
        // With the Id in place of the key, only a person can say that this is no new purchase.
        world.import(file.replace("K1", ""), "").exits(1).all("conflict");
        assert_eq!([world.org.count("Contract"), world.org.count("OrderItem")], [1, 3]);
    });
}

#[test]
fn an_empty_order_that_has_the_key_already_takes_its_lines() {
    let world = World::plain();
    let order = world.org.new_order(json!({ "OrderReferenceNumber": "K1" }));
    let file = format!("order_key,Order.Id,{LINE}\nK1,{order},LOCK-1,1,5\n");
    world.import(&file, "").exits(0).all("created");
    world.import(&file, "").exits(0).all("exists");
    assert_eq!(world.org.count("OrderItem"), 1);
}

#[test]
fn a_contract_in_doubt_is_found_though_it_has_gained_an_order() {
    side_by_side([true, false], |is_colleague| {
        let world = World::plain();
        world.crash("contract_key,Contract.Account.AccountNumber\nC1,A-100\n", "slow-reply");
        let (contract, colleague) = (world.org.id("Contract"), world.org.colleague());
        (if is_colleague { &colleague } else { &world.org }).new_order(json!({ "ContractId": contract }));
        if !is_colleague {
            world.run("import in.csv").exits(1).rows("unknown:CANNOT_TELL").says(&format!("--finish --id {contract}"));
            world.run(&format!("resolve C1 --contract --finish --id {contract}")).exits(0);
        }
        assert_eq!(
            world.run("import in.csv").exits(0).all("exists").column("contract_id"),
            world.org.values("Id", "Contract")
        );
    });
}

#[test]
fn an_order_in_conflict_proves_nothing_about_a_contract() {
    side_by_side([true, false], |is_colleague| {
        let world = World::plain();
        let colleague = world.org.colleague();
        let maker = if is_colleague { &colleague } else { &world.org };
        let theirs = maker.new_contract();
        maker.new_line(
            &maker.new_order(json!({ "ContractId": theirs, "OrderReferenceNumber": "K1" })),
            "BIKE-100",
            9,
            "9",
        );
        if !is_colleague {
            // This is also what a lost journal and a changed order look like.
            world.import(contract(2, 1), "").exits(1).all("unknown");
            world.run("resolve C1 --contract --send").exits(0);
        }
        let ran = world.import(contract(2, 1), "").exits(1).rows("conflict created");
        let ours = world.org.values("ContractId", "Order WHERE OrderReferenceNumber = 'K2'");
        assert!(ours != [theirs] && ours == [ran.column("contract_id")[1]], "{ran}");
        world.run("resolve K1 --skip").exits(0);
        world.run("import in.csv").exits(0).rows("skipped exists");
    });
}

#[test]
fn standing_refusals_keep_no_new_order_out() {
    side_by_side([false, true], |in_contract| {
        let file = if in_contract { contract(300, 1) } else { orders(300, 1).replace(".5\n", "\n") };
        let rules = refusing((1..=300).filter(|order| order % 3 == 0));
        let mut world = World::plain();
        world.set("RETRY_TIME", 0).set("REFUSAL_LIMIT", 10).write("in.csv", file);
        let mut outage = rules.clone();
        outage["faults"] = json!([{ "kind": "busy", "after": 100 }]);
        world.org.behave(outage);
        assert!(world.run("import in.csv").exits(75).count("rejected") > 10);
        world.org.behave(rules);
        for _ in 0..2 {
            assert_eq!((world.run("import in.csv").exits(1).count("rejected"), world.org.count("Order")), (100, 200));
        }
    });
}

#[test]
fn untried_orders_go_first_and_then_those_refused_longest_ago() {
    let mut world = World::new(refusing((1..=9).map(|order| format!("{order}.5"))));
    world.set("REFUSAL_LIMIT", 3).set("CONCURRENCY", 1).write("in.csv", orders_of_one_account(9));
    let rejected = |ran: Ran| ran.column("status").iter().position(|status| *status == "rejected");
    assert_eq!([(); 4].map(|()| rejected(world.run("import in.csv").exits(1))), [0, 3, 6, 0].map(Some));
    assert_eq!(world.import(orders_of_one_account(10), "").exits(1).count("created"), 1);
}

#[test]
fn a_mappings_values_and_defaults_are_for_new_records() {
    side_by_side([false, true], |loses_journal| {
        let world = World::plain();
        let file = |orders| with_column(&contract(orders, 1), "Order.PoNumber", "");
        world.import(file(1), "").exits(0);
        if loses_journal {
            world.lose_state();
        }
        let values = r#"
            "Contract.SpecialTerms" = { value = "Net 30" }
            "Order.PoNumber" = { column = "Order.PoNumber", default = "None" }
            "Order.Pricebook2.Name" = { value = "Partner" }
            "Order.Shipments__r[].Carrier__c" = { value = "Post" }
            "OrderItem.Description" = { value = "Imported" }"#;
        let flags = map(&world, &contract(1, 1), values);
        let file = file(2).replace("LOCK-1,1,2", "BIKE-100,1,2");
        let ran = world.import(&file, flags).exits(0).rows("exists created");
        assert!(ran.summary["notices"] == json!([]) && world.org.values("PoNumber", "Order") == ["", "None"], "{ran}");
        assert_eq!([world.org.count("Contract"), world.org.count("Shipment__c")], [1, 1]);
        world.run("verify last").exits(0);
    });
}

#[test]
fn a_column_that_was_not_mapped_then_is_one_notice() {
    let world = World::plain();
    world.import(orders(2, 2), "").exits(0);
    let columns =
        [("Order.PoNumber", "P1"), ("Order.Shipments__r[].Carrier__c", "Post"), ("OrderItem.Serials__r[].Name", "N1")];
    let wider = |count| columns.iter().fold(orders(count, 2), |file, (name, value)| with_column(&file, name, value));
    for status in ["created", "exists"] {
        let ran = world.import(wider(3), "").exits(0).rows(&format!("exists exists exists exists {status} {status}"));
        assert_eq!(ran.stderr.matches("not mapped yet when 2 ").count(), 1, "{ran}");
        assert!(
            text(&ran.summary["notices"][0]).ends_with("Order.PoNumber, Order.Shipments__r[], OrderItem.Serials__r[]")
        );
    }
    assert_eq!([world.org.count("Shipment__c"), world.org.count("Serial__c")], [1, 2]);
    // A column that goes says nothing, and is still known when it comes back changed.
    world.import(orders(3, 2), "").exits(0).all("exists");
    world.import(wider(3).replace("P1", "P2"), "").exits(1).rows("exists exists exists exists conflict conflict");
    // A child on a row of its own is no mere column, and must not be lost.
    world.import("order_key,Order.Shipments__r[].Carrier__c\nK1,Rail\n", "").exits(1).all("conflict");
    world.run("resolve K1 --finish").exits(0);
    world.run("import in.csv").exits(0).all("created");
    world.import(orders(1, 2), "").exits(0).all("exists");
}

#[test]
fn what_the_org_has_retired_concerns_only_new_orders() {
    side_by_side([false, true], |loses_journal| {
        let world = World::plain();
        let file = |count| with_column(&orders(count, 1), "Order.Channel__c", "phone");
        let first = world.import(file(1), "").exits(0);
        world.org.update("PricebookEntry", &world.org.entry("BIKE-100"), "IsActive", false);
        if loses_journal {
            world.lose_state();
            world.import(file(1).replace("BIKE", "bike"), "").exits(0).all("exists");
        }
        world.org.behave(json!({ "retired_values": ["Order.Channel__c.Phone"] }));
        let ran = world.import(file(2), "").exits(1).rows("exists invalid:INVALID_PICKLIST_VALUE");
        assert_eq!(ran.column("order_item_id")[0], first.column("order_item_id")[0]);
        world.import(file(1).replace("phone", "Fax"), "").exits(1).all("conflict");
    });
}

#[test]
fn a_renumbered_account_holds_up_neither_activation_nor_its_contracts_new_orders() {
    let world = World::plain();
    let file = |orders| contract(orders, 1);
    world.write("alone.csv", orders_of_one_account(1).replace("K1", "L1"));
    world.write("in.csv", file(1));
    world.run("import in.csv alone.csv").exits(0);
    world.org.update("Account", &world.org.account("A-100"), "AccountNumber", "N-100");
    world.write("in.csv", file(2));
    world.run("import in.csv alone.csv --activate").exits(0).rows("exists created exists");
    assert_eq!(world.org.values("Status", "Order"), ["Activated"; 3]);
    world.import(file(2).replace("A-100", "N-100"), "").exits(0).all("exists");
}

#[test]
fn an_order_that_is_taken_back_to_draft_stays_one() {
    let world = World::plain();
    let first = world.import(orders(2, 1), "--activate").exits(0);
    world.org.colleague().update("Order", first.column("order_id")[0], "Status", "Draft");
    let ran = world.import(orders(3, 1), "--activate").exits(0);
    assert!(ran.column("message")[0].contains("stays a draft"), "{ran}");
    assert_eq!(world.org.values("OrderReferenceNumber", "Order WHERE Status = 'Draft'"), ["K1"]);
}

#[test]
fn a_skipped_order_is_left_out_until_its_rows_change() {
    let world = World::new(refusing([3.5]));
    let first = world.import(orders(3, 1), "").exits(1);
    world.org.colleague().delete(first.column("order_id")[0]);
    world.run("import in.csv").exits(1).rows("conflict:DELETED_SINCE exists rejected").says("`--skip` leaves");
    world.run("resolve K1 K3 --skip").exits(0);
    let ran = world
        .run("import in.csv")
        .exits(0)
        .rows("skipped exists skipped")
        .says("1 of 3 rows is in the org, and 2 are skipped.");
    assert!(world.read("out/errors.csv").lines().count() == 1 && ran.column("message")[0].contains("--skip"));
    world.run("verify last").exits(0);
    world.run("resolve").says("Nothing waits");
    let wider = with_column(&orders(3, 1), "Order.PoNumber", "P1");
    world
        .import(&wider, map(&world, &wider, "\"Order.Type\" = { value = \"New\" }"))
        .exits(0)
        .rows("skipped exists skipped");
    world
        .import(orders(3, 1).replace("1,1.5", "2,1.5").replace("3.5", "4"), "")
        .exits(1)
        .rows("conflict exists created");
}

#[test]
fn a_skipped_contract_takes_the_orders_that_it_had_with_it() {
    let world = World::plain();
    let first = world.import(contract(2, 1), "").exits(0);
    world.org.colleague().delete(first.column("contract_id")[0]);
    world.run("import in.csv").exits(1).all("conflict");
    world.run("resolve C1 --contract --skip").exits(0);
    world.import(contract(1, 1), "").exits(0).all("skipped");
    world.import(contract(3, 1), "").exits(1).all("conflict");
    assert_eq!(world.org.count("Order"), 0);
}

#[test]
fn a_conflict_says_who_changed_what() {
    let world = World::plain();
    let first = world.import(orders(3, 1), "").exits(0);
    let lines = first.column("order_item_id");
    world.org.colleague().update("OrderItem", lines[1], "Quantity", 5);
    world.org.colleague().update("OrderItem", lines[2], "Quantity", 7);
    world.run("import in.csv").exits(0).all("exists");
    let ran =
        world.import(orders(3, 1).replace("BIKE-100,1,", "BIKE-100,7,"), "").exits(1).rows("conflict conflict exists");
    assert!(
        ran.column("message")[0].contains("in row 2 (`BIKE-100`), Quantity is `1` in the org and `7` in the file"),
        "{ran}"
    );
    assert!(
        ran.column("message")[1]
            .contains("Quantity was imported as `1`, and is now `5` in the org and `7` in the file")
    );
    assert_eq!((ran.column("order_id"), ran.column("order_item_id")[2]), (first.column("order_id"), lines[2]));
}

#[test]
fn an_edit_in_the_org_gives_no_row_anothers_id() {
    let world = World::plain();
    let first = world.import(orders(1, 2), "").exits(0);
    for (line, quantity) in first.column("order_item_id").into_iter().zip([2, 1]) {
        world.org.colleague().update("OrderItem", line, "Quantity", quantity);
    }
    let wider = with_column(&orders(1, 2), "OrderItem.Description", "Blue");
    assert_eq!(world.import(wider, "").exits(0).column("order_item_id"), first.column("order_item_id"));
}

#[test]
fn a_request_is_settled_though_its_field_has_been_hidden_since() {
    let world = World::plain();
    world.crash(with_column(&orders(1, 2), "Order.PoNumber", "P1"), "slow-reply");
    world.org.behave(json!({ "hidden": ["Order.PoNumber"] }));
    world.import(orders(1, 2), "").exits(0).all("exists");
}

#[test]
fn a_file_of_lines_by_order_id_is_known_however_its_columns_are_mapped() {
    let world = World::plain();
    let order = world.org.new_order(json!({}));
    let import = |file: &str, product: &str, price: &str| {
        let fields = format!(
            "[fields]\n'Order.Id' = 'o'\n'OrderItem.Quantity' = 'q'\n'OrderItem.UnitPrice' = '{price}'\n\
             'OrderItem.Product2.ProductCode' = {{ value = '{product}' }}"
        );
        world.write("map.toml", fields);
        world.import(file, "--mapping map.toml")
    };
    let file = format!("o,q,net,gross\n{order},2,10,12\n");
    import(&file, "LOCK-1", "net").exits(0).all("created");
    import(&file, "LOCK-1", "gross").exits(1).rows("conflict:CONTENT_DIFFERS");
    import(&file, "HELMET-M", "net").exits(1).rows("conflict:REPEATED_LINES");
    import(&file, "LOCK-1", "net").exits(0).all("exists");

    // The first date may be a column that the export has gained. The second is another file.
    let dated = |day| format!("Order.Id,{LINE},OrderItem.ServiceDate\n{order},BIKE-100,1,5,{day}\n");
    world.import(format!("Order.Id,{LINE}\n{order},BIKE-100,1,5\n"), "").exits(0).all("created");
    world.import(dated("2026-06-01"), "").exits(0).all("exists");
    world.import(dated("2026-07-01"), "").exits(1).all("conflict");
    assert_eq!(world.org.count("OrderItem"), 2);
}

#[test]
fn a_verdict_on_an_order_id_is_on_the_last_file_alone() {
    let world = World::plain();
    let order = world.org.new_order(json!({}));
    let file = |products: &[&str]| {
        products.iter().fold(format!("Order.Id,{LINE}\n"), |file, product| format!("{file}{order},{product},1,5\n"))
    };
    world.import(file(&["LOCK-1", "HELMET-M"]), "").exits(0);
    world.import(file(&["LOCK-1"]), "").exits(1);
    world.import(file(&["HELMET-M"]), "").exits(1);
    world.run(&format!("resolve {order} --send")).exits(0);
    world.import(file(&["LOCK-1"]), "").exits(1).all("conflict");
    world.import(file(&["HELMET-M"]), "").exits(0).all("created");
    world.import(file(&["LOCK-1", "LIGHT-2"]), "").exits(1).says("`--finish` adds only");
    world.run(&format!("resolve {order} --finish")).exits(0);
    world.run("import in.csv").exits(0).rows("exists created");
    assert_eq!(world.org.count("OrderItem"), 4);
}

#[test]
fn a_contracts_child_is_known_by_its_key_and_by_its_id() {
    let world = World::plain();
    let child = "Contract.Milestones__r[].Name,Contract.Milestones__r[].Due__c";
    world.import(format!("contract_key,Contract.Account.AccountNumber,{child}\nC1,A-100,M1,2026-04-01\n"), "").exits(0);
    let (contract, milestone) = (world.org.id("Contract"), world.org.id("Milestone__c"));
    let by_id = format!("Contract.Id,{child}\n{contract},M1,2026-04-01\n");
    world.org.colleague().update("Milestone__c", &milestone, "Due__c", "2026-04-09");
    assert_eq!(world.import(&by_id, "").exits(0).all("exists").column("child_ids"), [&milestone]);
    world.org.delete(&milestone);
    world.import(&by_id, "").exits(1).rows("conflict:DELETED_SINCE");
    assert_eq!(world.org.count("Milestone__c"), 0);
}

#[test]
fn two_contracts_whose_orders_lead_to_one_record_are_both_unknown() {
    let world = World::plain();
    let file = contract(1, 1) + "C2,A-100,K2,2026-03-02,LOCK-1,1,2\n";
    let first = world.import(&file, "").exits(0);
    let (contracts, orders) = (first.column("contract_id"), first.column("order_id"));
    world.org.colleague().update("Order", orders[0], "ContractId", contracts[1]);
    world.lose_state();
    world.import(file + "C1,A-100,K3,2026-03-02,LOCK-1,1,2\n", "").exits(1).all("unknown");
    world.run(&format!("resolve C2 --contract --finish --id {}", contracts[1])).exits(0);
    world.run(&format!("resolve C1 --contract --finish --id {}", contracts[1])).exits(2).says("`C2` already");
    world.run(&format!("resolve C1 --contract --finish --id {}", contracts[0])).exits(0);
    world.run("import in.csv");
    assert_eq!(world.org.values("ContractId", "Order WHERE OrderReferenceNumber = 'K3'"), [contracts[0]]);
}

#[test]
fn a_contract_in_doubt_that_has_lost_its_order_and_been_edited_is_not_made_again() {
    let world = World::plain();
    world.crash(with_column(&contract(1, 1), "Contract.ContractTerm", "12"), "slow-reply");
    world.org.delete(&world.org.id("Order"));
    world.org.colleague().update("Contract", &world.org.id("Contract"), "ContractTerm", 24);
    world.run("import in.csv").exits(1).all("unknown");
    assert_eq!(world.org.count("Contract"), 1);
}

#[test]
fn finishing_with_no_journal_does_not_double_a_line_over_a_new_column() {
    side_by_side(["", "--update"], |flags| {
        let world = World::plain();
        world.import(orders(1, 2), "").exits(0);
        world.org.delete(&world.org.values("Id", "OrderItem")[1]);
        world.lose_state();
        world.run("import in.csv").exits(1).all("conflict");
        world.run("resolve K1 --finish").exits(0);

        let with_notes = orders(1, 2).replace('\n', ",Blue\n").replacen("Blue", "OrderItem.Description", 1);
        let ran = world.import(with_notes, flags);
        if flags.is_empty() {
            ran.exits(1).all("conflict");
            assert_eq!(world.org.count("OrderItem"), 1);
            world.run("resolve").says("K1");
        } else {
            ran.exits(0).all("updated");
            assert_eq!(world.org.lines("Description"), ["K1 Blue"; 2]);
        }
    });
}

#[test]
fn a_killed_order_is_finished_though_a_quantity_was_edited() {
    let world = World::plain();
    let products = ["BIKE-100", "HELMET-M", "LOCK-1", "LIGHT-2", "SERVICE-1Y"];
    world.write(
        "in.csv",
        products.iter().fold(format!("{HEADER}\n"), |file, code| format!("{file}K1,A-100,2026-03-02,{code},1,5\n")),
    );
    world.org.behave(json!({ "faults": [{ "kind": "slow-reply", "on": "patch-order", "delay_ms": 1000 }] }));
    kill(&mut world.import_until_write(2, "--max-records 3"));
    world.org.calm();
    let edited = world.org.id("OrderItem WHERE Product2.ProductCode = 'LIGHT-2'");
    world.org.colleague().update("OrderItem", &edited, "Quantity", 9);
    assert_eq!(world.run("import in.csv --max-records 3").exits(0).column("order_item_id")[3], edited);
    assert_eq!(world.org.values("Quantity", "OrderItem"), ["1", "1", "1", "1", "9"]);
}

#[test]
fn a_verdict_says_nothing_of_a_line_that_is_deleted_after_it() {
    side_by_side(["--finish", "--keep"], |verdict| {
        let world = World::plain();
        let first = world.import(orders(1, 2), "").exits(0);
        world.import(orders(1, 3), "").exits(1);
        world.run(&format!("resolve K1 {verdict}")).exits(0);
        world.org.delete(first.column("order_item_id")[0]);
        world.run("import in.csv").exits(1).all("conflict").says("has since been deleted").says("the org lacks row 4");
        world.run(&format!("resolve K1 {verdict}")).exits(0);
        world.run("import in.csv").exits(0);
        assert_eq!(world.org.count("OrderItem"), if verdict == "--keep" { 1 } else { 3 });
    });
}

#[test]
fn verify_tells_a_kept_row_and_a_colleagues_line_for_what_they_are() {
    let world = World::plain();
    let first = world.import(orders(1, 1), "").exits(0);
    world.org.colleague().new_line(first.column("order_id")[0], "HELMET-M", 1, "1.5");
    world.run("import in.csv").exits(0);
    let kinds = || {
        let found: Value = serde_json::from_str(&world.run("verify last --json").stdout).unwrap();
        found["differences"].as_array().unwrap().iter().map(|one| text(&one["kind"])).collect::<Vec<_>>()
    };
    assert_eq!(kinds(), ["extra"]);
    world.import(orders(1, 1).replace(",1,1.5", ",4,1.5"), "").exits(1);
    world.run("resolve K1 --keep").exits(0);
    assert_eq!(world.run("import in.csv").exits(0).column("order_item_id"), first.column("order_item_id"));
    assert_eq!(kinds(), ["extra", "changed"]);
}
