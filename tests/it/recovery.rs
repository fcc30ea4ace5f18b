//! Running the same command again, whatever has happened since.

use crate::harness::books::{Books, Line, file};
use crate::harness::*;
use crate::import::contract;

fn reversed(file: &str) -> String {
    let (header, rows) = file.split_once('\n').unwrap();
    format!("{header}\n{}", rows.lines().rev().collect::<Vec<_>>().join("\n"))
}

#[test]
fn sorted_and_grown_files_add_only_what_is_new_with_or_without_the_journal() {
    side_by_side([false, true], |loses_journal| {
        let world = World::plain();
        let first = world.import(orders(3, 2), "").exits(0);
        if loses_journal {
            world.lose_state();
        }
        let second = world
            .import(reversed(&orders(4, 2)), "")
            .exits(0)
            .rows("created created exists exists exists exists exists exists");
        assert!(second.column("order_item_id").iter().rev().zip(first.column("order_item_id")).all(|(a, b)| *a == b));
        assert_eq!(world.org.count("OrderItem"), 8);
    });
}

#[test]
fn other_content_under_a_known_key_is_a_conflict_that_says_what_differs() {
    side_by_side([false, true], |loses_journal| {
        let world = World::plain();
        world.import(orders(4, 2), "").exits(0);
        if loses_journal {
            world.lose_state();
        }
        let changed = orders(4, 2)
            .replace("2,1.5", "9,1.5")
            .replace("K2,A-300,2026-03-02", "K2,A-300,2026-03-03")
            .replace("K3,A-400,2026-03-02,BIKE-100,2,3.5\n", "");
        let ran = world.import(changed + "K4,A-100,2026-03-02,LOCK-1,1,1\n", "").exits(1).all("conflict");
        let messages = ran.column("message");
        assert!(messages[0].contains("in row 3 (`BIKE-100`), Quantity is `2` in the org and `9` in the file"), "{ran}");
        assert!(messages[2].contains("EffectiveDate is `2026-03-02` in the org and `2026-03-03` in the file"));
        assert!(
            messages[4].contains("the file lacks line 802") && messages[4].contains(" of `BIKE-100` (Quantity `2`")
        );
        assert!(messages[5].contains("the org lacks row 9 (`LOCK-1`)") && !ran.stderr.contains("01u"), "{ran}");
        let mut ids = ran.column("order_id");
        ids.sort_unstable();
        ids.dedup();
        assert_eq!(world.org.values("Id", "Order"), ids);
        assert_eq!(world.org.count("OrderItem"), 8);
    });
}

#[test]
fn keys_are_compared_exactly_and_within_their_prefix() {
    let mut world = World::plain();
    world.import(orders(1, 1), "").all("created");
    world.import(orders(1, 1).replace("K1", "k1"), "").all("created");
    world.set("KEY_PREFIX", "shop-").import(orders(1, 1), "").all("created");
    assert_eq!(world.org.values("OrderReferenceNumber", "Order"), ["K1", "k1", "shop-K1"]);
}

#[test]
fn what_was_deleted_or_copied_in_the_org_is_a_conflict() {
    let world = World::plain();
    let first = world.import(orders(3, 1), "");
    world.org.delete(first.column("order_id")[0]);
    world.org.delete(first.column("order_item_id")[1]);
    world.org.new_order(json!({ "OrderReferenceNumber": "K3" }));
    world.run("import in.csv").exits(1).rows("conflict:DELETED_SINCE conflict:DELETED_SINCE conflict:SEVERAL_MATCHES");
    assert_eq!(world.org.count("OrderItem"), 1);
}

#[test]
fn an_order_stays_imported_when_the_org_moves_on() {
    let world = World::plain();
    let first = world.import(orders(1, 1), "");
    world.org.update("Order", first.column("order_id")[0], "Status", "Activated");
    world.org.update("PricebookEntry", &world.org.entry("BIKE-100"), "IsActive", false);
    world.org.update("Account", &world.org.account("A-200"), "AccountNumber", "renumbered");
    world.run("import in.csv").exits(0).all("exists");
}

#[test]
fn a_partly_sent_order_is_reported_as_such_and_finished_by_any_next_run() {
    side_by_side(
        [
            ("", "same file"),
            ("", "errors.csv"),
            ("", "no journal"),
            ("C1", "same file"),
            ("C1", "errors.csv"),
            ("C1", "no journal"),
        ],
        |(contract, next)| {
            let mut world = World::plain();
            let mut lines: Vec<Line> =
                (1..=10).map(|number| Line::new(contract, "K1", 0, number % 3 + 1, 100)).collect();
            let books = Books::open(&world.org);
            world.org.behave(json!({ "faults": [{ "kind": "busy", "after": 2 }] }));
            let stopped =
                world.set("RETRY_TIME", 0).import(file(&lines), "--max-records 5").exits(75).says("not answering");
            assert_eq!(stopped.count("created"), if contract.is_empty() { 8 } else { 6 });
            assert_eq!(stopped.count("created") + stopped.count("pending"), 10);
            assert!(stopped.column("message")[0].contains("only partly"));
            world.org.calm();
            match next {
                "errors.csv" => world.write("in.csv", world.read("out/errors.csv")),
                "no journal" => {
                    world.lose_state();
                    lines.reverse();
                    world.write("in.csv", file(&lines));
                }
                _ => {}
            }
            let finished = world.run("import in.csv --max-records 5").exits(0);
            assert_eq!(finished.count("exists"), stopped.count("created"));
            books.audit(&world.org, &lines, &finished);
        },
    );
}

#[test]
fn new_orders_join_a_known_contract() {
    side_by_side(["journal", "its orders", "its key field"], |known_by| {
        let mut world = World::plain();
        if known_by == "its key field" {
            world.set("CONTRACT_KEY_FIELD", "Reference__c");
        }
        world.import(contract(1, 1), "").exits(0);
        if known_by != "journal" {
            world.lose_state();
        }
        let only_new = "contract_key,order_key,Order.EffectiveDate,OrderItem.Product2.ProductCode,OrderItem.Quantity\nC1,K2,2026-04-01,LOCK-1,1\n";
        world.import(if known_by == "its orders" { contract(2, 1) } else { only_new.into() }, "").exits(0);
        assert_eq!(world.org.values("ContractId", "Order"), vec![world.org.id("Contract"); 2]);
        world.import(contract(3, 1).replace("A-100", "A-200"), "").exits(1).all("conflict");
    });
}

#[test]
fn lines_for_an_order_id_exist_for_the_same_file_and_conflict_for_another() {
    let world = World::plain();
    let order = world.org.new_order(json!({}));
    let lines = [Line::new("", &order, 0, 1, 100), Line::new("", &order, 1, 1, 50), Line::new("", "K1", 0, 1, 100)];
    world.import(file(&lines[..2]), "").all("created");
    world.import(reversed(&file(&lines[..2])), "").exits(0).all("exists");
    world.import(file(&lines), "").exits(1).rows("conflict:REPEATED_LINES conflict created").says("order_key");
    world.import(file(&lines[..1]), "").rows("conflict:REPEATED_LINES");
    let keyed = file(&lines[..1]).replace(&format!(",{order}"), &format!("Again,{order}"));
    world.import(&keyed, "").exits(0).all("created");
    world.import(&keyed, "").exits(0).all("exists");
    assert_eq!(world.org.count(&format!("OrderItem WHERE OrderId = '{order}'")), 3);
}

#[test]
fn lines_for_an_order_id_are_not_added_again_when_the_journal_is_lost() {
    let world = World::plain();
    let order = world.org.new_order(json!({}));
    // The org keeps times to the second, and an addition is told by being later than its order.
    std::thread::sleep(std::time::Duration::from_millis(1100));
    world.import(file(&[Line::new("", &order, 0, 1, 100)]), "").all("created");
    world.lose_state();
    world.run("import in.csv").exits(1).rows("conflict:REPEATED_LINES");
    assert_eq!(world.org.count("OrderItem"), 1);
}

#[test]
fn a_person_can_keep_finish_or_send_what_is_in_conflict() {
    let world = World::plain();
    let first = world.import(orders(3, 1), "");
    world.org.delete(first.column("order_id")[2]);
    let changed = orders(3, 1).replace("1,1.5", "7,1.5") + "K2,A-300,2026-03-02,LOCK-1,1,1\n";
    world.import(&changed, "").all("conflict");
    world.run("resolve").exits(0).says("K1").says("deleted");
    world.run("resolve K9 --keep").exits(2).says("no import has left");
    world.run("resolve K1 --send").exits(2).says("is in the org");
    world.run("resolve K3 --keep").exits(2).says("--send");
    for verdict in ["K1 --keep", "K2 --finish", "K3 --send"] {
        world.run(&format!("resolve {verdict}")).exits(0);
    }
    world.import(&changed, "").exits(0).rows("exists exists created created");
    world.import(&changed, "").exits(0).all("exists");
    world.run("resolve").says("Nothing waits");
    assert_eq!(world.org.values("TotalPrice", "OrderItem"), ["1", "1.5", "2.5", "3.5"]);
    // A verdict is about the content that it was given for.
    world.import(changed.replace("7,1.5", "8,1.5"), "").rows("conflict exists exists exists");
}

#[test]
fn what_cannot_be_told_is_unknown_until_a_person_says() {
    let world = World::plain();
    let order = world.org.new_order(json!({}));
    world.write("in.csv", file(&[Line::new("", &order, 0, 1, 100)]));
    world.org.behave(json!({ "faults": [{ "kind": "drop-before-commit", "times": 1 }] }));
    let child = world.import_until_write(1, "");
    // By our own user, and either a trigger's version of our line or something else.
    world.org.new_line(&order, "BIKE-100", 5, "100");
    world.finish(child).exits(1).rows("unknown:CANNOT_TELL");
    world.run("import in.csv").exits(1).all("unknown");
    world.run(&format!("resolve {order} --send")).exits(0);
    world.run("import in.csv").exits(0).all("created");
    assert_eq!(world.org.values("Quantity", "OrderItem"), ["1", "5"]);
}

#[test]
fn the_key_field_is_never_overwritten_or_done_without() {
    let mut world = World::plain();
    let with_reference =
        |reference| format!("{HEADER},Order.OrderReferenceNumber\nK1,A-100,2026-03-02,LOCK-1,1,5,{reference}\n");
    world.import(with_reference("theirs"), "").exits(2).says("set `order_key_field`");
    world.org.behave(json!({ "hidden": ["Order.OrderReferenceNumber"] }));
    world.import(orders(1, 1), "").exits(2).says("hidden from this user");
    world.org.calm();
    assert_eq!(world.org.count("Order"), 0);
    world.import(with_reference("K1"), "--dry-run").exits(0);
    world.set("ORDER_KEY_FIELD", "External_Id__c").import(with_reference("theirs"), "").exits(0);
    assert_eq!(
        [world.org.values("OrderReferenceNumber", "Order"), world.org.values("External_Id__c", "Order")],
        [["theirs"], ["K1"]]
    );
}

#[test]
fn two_machines_with_a_unique_key_make_no_duplicate() {
    let mut world = World::new(json!({ "latency_ms": 200 }));
    world.set("ORDER_KEY_FIELD", "External_Id__c").write("in.csv", orders(20, 2));
    let machines = ["one", "two"].map(|name| {
        world.command(&format!("import in.csv --report-dir {name}")).env("PLACEORDER_STATE_DIR", name).spawn().unwrap()
    });
    for machine in machines {
        world.finish(machine).exits(0);
    }
    assert!(world.org.stat("writes") > 20);
    assert_eq!([world.org.count("Order"), world.org.count("OrderItem")], [20, 40]);
}

#[test]
fn a_contract_in_doubt_is_found_through_the_orders_of_another_file() {
    side_by_side(["K2", ""], |order| {
        let world = World::plain();
        let next = if order.is_empty() {
            Line { contract: "C1".into(), ..Line::default() }
        } else {
            Line::new("C1", order, 0, 1, 100)
        };
        let (books, lines) = (Books::open(&world.org), [Line::new("C1", "K1", 0, 1, 100), next]);
        world.crash(file(&lines[..1]), "slow-reply");
        world.import(file(&lines[1..]), "").exits(0);
        books.audit(&world.org, &lines, &world.import(file(&lines), "").exits(0).all("exists"));
    });
}

#[test]
fn a_verdict_does_not_cut_the_wait_for_a_write_in_doubt() {
    let world = World::plain();
    world.import(orders(1, 1), "").exits(0);
    world.import(orders(1, 2), "").all("conflict");
    world.run("resolve K1 --finish").exits(0);
    world.org.behave(json!({ "faults": [{ "kind": "late-commit", "times": 1, "delay_ms": 700 }] }));
    world.run("import in.csv").exits(0).rows("exists created");
    world.org.calm();
    assert_eq!(world.org.count("OrderItem"), 2);
}

#[test]
fn a_grown_file_does_not_repeat_keyless_lines_that_are_in_doubt() {
    let world = World::plain();
    let order = world.org.new_order(json!({}));
    let lines = [Line::new("", &order, 0, 1, 100), Line::new("", &order, 1, 1, 50)];
    world.crash(file(&lines[..1]), "slow-reply");
    world.import(file(&lines), "").exits(1).all("conflict");
    assert_eq!(world.org.count("OrderItem"), 1);
}

#[test]
fn two_keys_in_doubt_on_one_order_do_not_share_a_line() {
    let world = World::plain();
    let order = world.org.new_order(json!({}));
    let row = |key| format!("{key},{order},LOCK-1,1\n");
    let header = "order_key,Order.Id,OrderItem.Product2.ProductCode,OrderItem.Quantity\n";
    world.crash(header.to_owned() + &row("A"), "drop-before-commit");
    world.crash(header.to_owned() + &row("B"), "slow-reply");
    let ran = world.import([header, &row("A"), &row("B")].concat(), "").exits(0);
    let mut ids = ran.column("order_item_id");
    ids.sort_unstable();
    assert_eq!(world.org.values("Id", "OrderItem"), ids);
}

#[test]
fn a_lost_request_does_not_take_another_accounts_order_for_its_own() {
    let world = World::plain();
    world.crash(orders(1, 1), "drop-before-commit");
    world.org.new_line(&world.org.new_order(json!({ "OrderReferenceNumber": "K1" })), "BIKE-100", 9, "500");
    world.run("import in.csv").exits(1).all("conflict").says("AccountId");
}

#[test]
fn a_contract_does_not_take_the_root_that_another_left_behind() {
    let faults = json!([{ "kind": "drop-before-commit", "times": 1 }, { "kind": "row-lock-leaving-root", "times": 1 }]);
    let world = World::new(json!({ "faults": faults, "latency_ms": 50 }));
    let row = |key, terms| format!("C{key},A-100,{terms},K{key},2026-03-02\n");
    let header = "contract_key,Contract.Account.AccountNumber,Contract.SpecialTerms,order_key,Order.EffectiveDate\n";
    world.import([header, &row(1, ""), &row(2, "Half price")].concat(), "").exits(0);
    assert_eq!(world.org.values("SpecialTerms", "Contract"), ["", "Half price"]);
}

#[test]
fn a_request_stays_in_doubt_while_its_repeat_is_refused() {
    side_by_side(["busy", "row-lock"], |kind| {
        let faults =
            json!([{ "kind": "late-commit", "times": 1, "delay_ms": 3000 }, { "kind": kind, "retry_after": 100 }]);
        let mut world = World::new(json!({ "faults": faults }));
        world.set("ORDER_KEY_FIELD", "External_Id__c").set("SETTLE_TIME", 600);
        let first = world.import(orders(1, 1), "").exits(75).all("unknown");
        world.run("resolve K1 --send").exits(75).says("can still land");
        world.org.calm();
        world.run("import in.csv").exits(0).all("exists");
        world.run(&format!("undo {} --yes", first.id())).exits(0).says("Deleted 2 records");
    });
}

#[test]
fn a_request_that_lands_between_two_looks_leaves_one_contract() {
    // Each look takes 100 ms, so one of these delays falls between the contract's and its order's.
    side_by_side((0..10).map(|step| 50 + 40 * step), |delay| {
        let world = World::plain();
        let (books, lines) =
            (Books::open(&world.org), [Line::new("C1", "K1", 0, 1, 100), Line::new("C1", "K2", 0, 1, 100)]);
        world
            .org
            .behave(json!({ "latency_ms": 100, "faults": [{ "kind": "late-commit", "times": 1, "delay_ms": delay }] }));
        books.audit(&world.org, &lines, &world.import(file(&lines), "--max-records 3").exits(0));
    });
}

#[test]
fn a_unique_key_does_not_let_another_first_part_race_the_lost_one() {
    let mut world = World::plain();
    let mut books = Books::open(&world.org);
    books.key_field = "External_Id__c";
    let mut lines = [Line::new("", "K1", 0, 1, 100), Line::new("", "K1", 0, 1, 250)];
    world.set("ORDER_KEY_FIELD", books.key_field).write("in.csv", file(&lines));
    // Were the second run to send at once, its request would be the later, and be refused as the duplicate.
    world.org.behave(json!({ "faults": [{ "kind": "late-commit", "times": 2, "delay_ms": 900 }] }));
    kill(&mut world.import_until_write(1, "--max-records 2"));
    lines.reverse();
    books.audit(&world.org, &lines, &world.import(file(&lines), "--max-records 2").exits(0));
}

#[test]
fn a_lost_patch_of_children_alone_is_not_confused_by_the_orders_own_lines() {
    let world = World::plain();
    let order = world.org.new_order(json!({}));
    world.org.new_line(&order, "LOCK-1", 1, "5");
    world.org.behave(json!({ "faults": [{ "kind": "drop-before-commit", "times": 1 }] }));
    world.import(format!("Order.Id,Order.Shipments__r[].Carrier__c\n{order},Post"), "").exits(0).all("created");
    assert_eq!(world.org.count("Shipment__c"), 1);
}
