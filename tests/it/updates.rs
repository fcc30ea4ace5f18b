//! `--update` and its flags.

use crate::harness::*;

/// A file of rows such as `A:LOCK-1:2:10:P1`: key, product, quantity, price and, if wanted, the order's PO number.
pub fn file(rows: &str) -> String {
    let row = |row: &str| {
        let cells: Vec<&str> = row.split(':').chain([""]).collect();
        format!("{},A-100,2026-03-02,{}\n", cells[0], cells[1..5].join(","))
    };
    format!("{HEADER},Order.PoNumber\n{}", rows.split_whitespace().map(row).collect::<String>())
}

pub fn imported(rows: &str, flags: &str) -> World {
    let world = World::plain();
    world.import(file(rows), flags).exits(0);
    world.org.behave(json!({}));
    world
}

pub fn held(world: &World) -> String {
    world
        .org
        .lines("Product2.ProductCode,Quantity,UnitPrice,Order.PoNumber")
        .iter()
        .map(|line| line.trim().replace(' ', ":"))
        .collect::<Vec<_>>()
        .join(" ")
}

pub fn line(world: &World, code: &str) -> String {
    world.org.id(&format!("OrderItem WHERE Product2.ProductCode = '{code}'"))
}

/// The lines of `changes.csv` as object, action, field, old and new.
fn changes(world: &World) -> Vec<String> {
    let text = world.read("out/changes.csv");
    assert!(text.starts_with("order_key,contract_key,object,id,action,field,old,new\n"));
    let short = |line: &str| {
        Vec::from_iter(line.split(',').enumerate().filter(|(at, _)| *at == 2 || *at > 3).map(|(_, cell)| cell))
            .join(" ")
    };
    text.lines().skip(1).map(short).collect()
}

#[test]
fn an_update_sends_what_has_changed_in_one_call_and_only_when_asked() {
    let world = imported("A:LOCK-1:1:10:P1 A:LIGHT-2:1:5 B:HELMET-M:1:7", "");
    let (lock, new) = (line(&world, "LOCK-1"), "A:BIKE-100:1:600 A:LIGHT-2:1:5 A:LOCK-1:3:10 B:HELMET-M:1:7");
    world.import(file(new), "").exits(1).rows("conflict conflict conflict exists").says("add --update");
    let dry = world.import(file(new), "--update --dry-run --write-requests").exits(0).rows("valid valid valid exists");
    dry.says("Would update 1 order (2 records changed, 1 added)");
    let planned = changes(&world);
    assert_eq!(
        planned[..3],
        ["Order update PoNumber P1 ", "OrderItem update Quantity 1 3", "OrderItem add Product2.ProductCode  BIKE-100"]
    );
    assert!(world.read("out/report.html").contains("<td>Quantity</td><td class=\"dim\">1</td><td>3</td>"));
    let request: Value = serde_json::from_str(&world.read("out/requests.jsonl")).unwrap();
    assert_eq!(request["body"]["compositeRequest"][0]["body"], json!({ "PoNumber": null }));
    assert_eq!(world.org.stat("writes"), 0);

    let ran = world.import(file(new), "--update").exits(0).rows("updated updated updated exists");
    assert_eq!(
        (held(&world), world.org.writes(), changes(&world)),
        (new.into(), vec!["POST composite".into()], planned)
    );
    assert_eq!(ran.column("order_item_id")[..3], [line(&world, "BIKE-100"), line(&world, "LIGHT-2"), lock]);
    assert_eq!(ran.summary["amounts"], json!({ "file": "642.00", "org": "642.00" }));
    world.run("verify last").exits(0);
    world.import(file(new), "").exits(0).all("exists");
}

#[test]
fn a_hundred_changed_orders_of_a_thousand_take_a_hundred_writes_and_then_none() {
    let (world, old) = (World::plain(), orders(1000, 2));
    world.import(&old, "--pack").exits(0);
    let new = (1..=100).fold(old, |file, order| file.replace(&format!(",2,{}.5\n", order * 10), ",9,1\n"));
    world.org.behave(json!({}));
    world.import(&new, "--update --max-updates 99").exits(1).says("100 orders would change");
    assert_eq!((world.org.stat("writes"), changes(&world).len()), (0, 200));
    let ran = world.import(&new, "--update --max-updates 100").exits(0);
    assert_eq!((ran.count("updated"), world.org.stat("writes")), (200, 100));
    assert!(ran.summary["api_calls"].as_u64() < Some(125), "{ran}");
    assert_eq!(world.org.count("OrderItem WHERE Quantity = 9"), 100);
    assert_eq!(world.import(&new, "--update").exits(0).all("exists").summary["writes"], 0);
}

#[test]
fn a_colleagues_edit_stays_until_a_verdict_overwrites_it() {
    let world = imported("A:LOCK-1:1:10", "");
    let colleague = world.org.colleague();
    colleague.update("OrderItem", &line(&world, "LOCK-1"), "UnitPrice", 8);
    world.import(file("A:LOCK-1:2:10"), "--update").exits(0).rows("updated");
    assert_eq!(held(&world), "A:LOCK-1:2:8");
    let new = file("A:LOCK-1:3:12");
    world.import(&new, "--update").exits(1).says("imported as `10`, and is now `8` in the org and `12` in the file");
    world.run("resolve A --overwrite").exits(0);
    world.import(&new, "").exits(1).rows("conflict");
    assert_eq!(held(&world), "A:LOCK-1:2:8");
    world.import(&new, "--update").exits(0).rows("updated");
    assert_eq!(held(&world), "A:LOCK-1:3:12");
    colleague.update("OrderItem", &line(&world, "LOCK-1"), "Quantity", 7);
    world.import(file("A:LOCK-1:4:12"), "--update").exits(1).rows("conflict");
}

#[test]
fn an_edit_between_the_look_and_the_write_is_not_overwritten() {
    side_by_side(
        [("Quantity", "conflict", "A:LOCK-1:7:10"), ("UnitPrice", "updated", "A:LOCK-1:2:7")],
        |(field, status, expected)| {
            let world = imported("A:LOCK-1:1:10", "");
            let id = line(&world, "LOCK-1");
            world.org.behave(json!({ "faults": [{ "kind": "busy", "times": 1, "retry_after": 3 }] }));
            world.write("in.csv", file("A:LOCK-1:2:10"));
            let child = world.import_until_write(1, "--update");
            // The org's guard is to the second.
            std::thread::sleep(std::time::Duration::from_millis(1100));
            world.org.colleague().update("OrderItem", &id, field, 7);
            world.finish(child).rows(status);
            assert_eq!(held(&world), expected);
        },
    );
}

#[test]
fn only_prune_deletes_and_only_our_own_untouched_lines() {
    let world = imported("A:LOCK-1:1:10 A:LIGHT-2:1:5 A:HELMET-M:1:7", "");
    let (colleague, helmet) = (world.org.colleague(), line(&world, "HELMET-M"));
    colleague.new_line(&world.org.id("Order"), "SERVICE-1Y", 1, "9");
    let new = file("A:BIKE-100:1:5 A:HELMET-M:1:7 A:LOCK-1:1:10");
    world.import(&new, "--prune").exits(2);
    world.import(&new, "--update").exits(1).rows(&"conflict:NEEDS_PRUNE ".repeat(3));
    world.import(&new, "--update --prune").exits(0).all("updated");
    assert_eq!(held(&world), "A:BIKE-100:1:5 A:HELMET-M:1:7 A:LOCK-1:1:10 A:SERVICE-1Y:1:9");

    let new = file("A:BIKE-100:1:5 A:LOCK-1:1:10");
    let serial = colleague.create("Serial__c", json!({ "Order_Product__c": helmet }));
    world.import(&new, "--update --prune").exits(1).says(&format!("would take Serial__c {serial} along"));
    colleague.delete(&serial);
    colleague.update("OrderItem", &helmet, "Description", "promised");
    world.import(&new, "--update --prune").exits(1).says(&format!("someone has changed {helmet}"));
    world.lose_state();
    world.import(&new, "--update --prune").exits(1).says("does not show that an import created");
    assert_eq!(world.org.count("OrderItem"), 4);
}

#[test]
fn an_activated_order_is_reopened_only_when_asked_and_never_left_a_draft() {
    let world = imported("A:LOCK-1:1:10", "--activate");
    world.import(file("A:LOCK-1:1:10:P1"), "--update").exits(0).rows("updated");
    let new = "A:LIGHT-2:1:0:P1 A:LOCK-1:2:10:P1";
    world.import(file(new), "--update").exits(1).rows("conflict:NEEDS_REOPEN conflict:NEEDS_REOPEN");
    world
        .org
        .behave(json!({ "rules": [{ "field": "OrderItem.UnitPrice", "equals": "0", "message": "Nothing is free" }] }));
    world.import(file(new), "--update --reopen").exits(1).all("rejected").says("Nothing is free");
    assert_eq!(
        (held(&world), world.org.values("Status", "Order")),
        ("A:LOCK-1:1:10:P1".into(), vec!["Activated".into()])
    );
    world.org.behave(json!({}));
    world.import(file(new), "--update --reopen").exits(0).all("updated");
    assert_eq!((held(&world), world.org.values("Status", "Order")), (new.into(), vec!["Activated".into()]));
    assert_eq!(world.org.stat("writes"), 1);
}

#[test]
fn with_no_journal_only_what_our_user_changed_last_is_updated() {
    let world = imported("A:LOCK-1:1:10 B:LIGHT-2:1:5", "");
    let lock = line(&world, "LOCK-1");
    world.org.colleague().update("OrderItem", &line(&world, "LIGHT-2"), "Description", "seen");
    world.lose_state();
    let ran = world
        .import(file("A:LOCK-1:2:10 A:BIKE-100:1:9 B:LIGHT-2:2:5"), "--update")
        .exits(1)
        .rows("updated updated conflict");
    assert_eq!(
        (held(&world), ran.column("order_item_id")[0]),
        ("A:BIKE-100:1:9 A:LOCK-1:2:10 B:LIGHT-2:1:5".into(), &*lock)
    );
}

#[test]
fn a_wrong_new_value_or_another_account_changes_nothing() {
    let world = imported("A:LOCK-1:1:10 B:LOCK-1:1:10 C:LOCK-1:1:10 D:LOCK-1:1:10 E:LOCK-1:1:10", "");
    let new = file("A:LOCK-1:x:10:P B:LOCK-1:1::P C:LOCK-1:2:10 C:NONE:1:1 D:LOCK-1:1:10:@{x} E:LOCK-1:2:10")
        .replace("E,A-100", "E,A-200");
    let expected = "invalid:INVALID_NUMBER invalid:REQUIRED_FIELD_MISSING held invalid:NOT_FOUND conflict conflict";
    world.import(new, "--update").exits(1).rows(expected);
    assert_eq!((world.org.stat("writes"), world.read("out/errors.csv").lines().count()), (0, 7));
}

#[test]
fn a_newly_mapped_field_is_filled_in_where_the_org_has_none() {
    let world = World::plain();
    world.import(orders(2, 1), "").exits(0);
    world.org.colleague().update(
        "Order",
        &world.org.id("Order WHERE OrderReferenceNumber = 'K2'"),
        "PoNumber",
        "theirs",
    );
    let new = orders(2, 1)
        .replace(".5\n", ".5,ours,DHL\n")
        .replace("Price\n", "Price,Order.PoNumber,Order.Shipments__r[].Carrier__c\n");
    world.import(&new, "--update").exits(0).all("updated");
    assert_eq!(
        (world.org.values("PoNumber", "Order"), world.org.count("Shipment__c")),
        (vec!["ours".into(), "theirs".into()], 2)
    );
    world.import(&new, "--update").exits(0).all("exists");
}

#[test]
fn lines_pair_by_their_key_and_a_large_change_goes_in_one_call_or_none() {
    let world = World::plain();
    let file = |lines: std::ops::Range<usize>, more: usize| {
        let rows = lines.map(|line| format!("A,A-100,2026-03-02,LOCK-1,{},5,{line},S{line}\n", line + more));
        format!("{HEADER},line_key,OrderItem.Serials__r[].Name\n{}", String::from_iter(rows))
    };
    let old = world.import(file(1..101, 0), "").exits(0);
    world.org.behave(json!({}));
    let new = world.import(file(31..151, 1), "--update --prune").exits(0).all("updated");
    assert_eq!(old.column("order_item_id")[30..], new.column("order_item_id")[..70]);
    assert_eq!((world.org.stat("writes"), world.org.count("OrderItem"), world.org.count("Serial__c")), (1, 120, 120));
    assert_eq!(world.org.values("Order_Product__r.Quantity", "Serial__c WHERE Name = 'S150'"), ["151"]);
    world.run("verify last").exits(0);
    world.import(file(31..900, 1), "--update").exits(1).all("conflict").says("too large for one call");
}

#[test]
fn contracts_and_their_children_are_updated_before_their_orders() {
    let world = World::plain();
    let header = "contract_key,Contract.Account.AccountNumber,Contract.StartDate,Contract.ContractTerm,Contract.Milestones__r[].Name,\
                  Contract.Milestones__r[].Amount__c,order_key,Order.EffectiveDate,OrderItem.Product2.ProductCode,OrderItem.Quantity";
    let old = "C,A-100,2026-01-01,6,M1,10,A,2026-03-02,LOCK-1,1\nC,A-100,2026-01-01,6,M2,20,A,2026-03-02,LIGHT-2,1\n";
    world.import(format!("{header}\n{old}"), "").exits(0);
    let new = "C,A-100,2026-01-01,12,M1,15,A,2026-09-02,LOCK-1,1\nC,A-100,2026-01-01,12,M2,20,A,2026-09-02,LIGHT-2,1\n\
               C,A-100,2026-01-01,12,,,B,2026-11-02,LOCK-1,1\n";
    world.import(format!("{header}\n{new}"), "--update").exits(0).rows("updated updated created");
    assert_eq!(world.org.values("EndDate", "Contract"), ["2026-12-31"]);
    assert_eq!(world.org.values("Amount__c", "Milestone__c"), ["15", "20"]);
    assert_eq!(world.org.values("EffectiveDate", "Order"), ["2026-09-02", "2026-11-02"]);
    let other = format!("{header}\n{}", new.replace("M2,20", "M3,20"));
    world.import(other, "--update").exits(1).says("NEEDS_PRUNE").says("beside the old");
    let new = format!("{header}\n{}", new.replace("M2,20", ","));
    world.import(&new, "--update").exits(0).all("exists");
    world.import(&new, "--update --prune").exits(0).all("updated");
    assert_eq!(world.org.values("Name", "Milestone__c"), ["M1"]);
}

#[test]
fn an_update_lands_once_whatever_becomes_of_its_reply_or_its_run() {
    let kinds = [
        "drop-before-commit",
        "drop-after-commit",
        "late-commit",
        "cut-off-reply",
        "not-done-after-commit",
        "row-lock",
        "lock-in-trigger",
    ];
    side_by_side(kinds.into_iter().flat_map(|kind| [(kind, false), (kind, true)]), |(kind, is_killed)| {
        let world = imported("A:LOCK-1:1:10 A:LIGHT-2:1:5", "--activate");
        let (new, flags) = (file("A:BIKE-100:1:100 A:LOCK-1:1:20"), "--update --prune --reopen");
        world.org.behave(
            json!({ "trigger_price_factor": "0.9", "faults": [{ "kind": kind, "times": 1, "delay_ms": 700 }] }),
        );
        world.write("in.csv", &new);
        if is_killed {
            kill(&mut world.import_until_write(1, flags));
        }
        let ran = world.import(&new, flags).exits(0);
        assert!(is_killed || ran.count("updated") == 2, "{ran}");
        assert_eq!(
            (held(&world), world.org.values("Status", "Order")),
            ("A:BIKE-100:1:90 A:LOCK-1:1:18".into(), vec!["Activated".into()])
        );
        world.import(&new, flags).exits(0).all("exists");
    });
}

#[test]
fn a_line_that_a_verdict_has_kept_is_not_added_again() {
    let world = imported("A:BIKE-100:1:600 A:LOCK-1:1:30", "");
    world.org.colleague().update("OrderItem", &line(&world, "LOCK-1"), "UnitPrice", 25);
    world.lose_state();
    world.run("import in.csv").exits(1);
    world.run("resolve A --keep").exits(0);
    world.run("import in.csv").exits(0);
    let new = "A:BIKE-100:1:600:P A:LOCK-1:1:30:P";
    world.import(file(new), "--update --prune").exits(1).all("conflict");
    world.run("resolve A --overwrite").exits(0);
    world.import(file(new), "--update").exits(0).all("updated");
    assert_eq!(held(&world), new);
}

#[test]
fn overwrite_says_nothing_of_a_later_edit_and_prune_remembers_an_earlier_one() {
    let world = imported("A:BIKE-100:1:600 A:LOCK-1:1:30", "");
    let (colleague, new) = (world.org.colleague(), file("A:BIKE-100:2:600 A:LOCK-1:1:31"));
    colleague.update("OrderItem", &line(&world, "BIKE-100"), "Quantity", 7);
    for price in [30, 12] {
        colleague.update("OrderItem", &line(&world, "LOCK-1"), "UnitPrice", price);
        world.import(&new, "--update").exits(1).all("conflict");
        world.run("resolve A --overwrite").exits(0);
    }
    world.import(&new, "--update").exits(0).all("updated");
    world.import(file("A:BIKE-100:2:600"), "--update --prune").exits(1).says("someone has changed");
    world.import(file("A:::"), "--update --prune").exits(1).says("no line for it at all");
}

#[test]
fn a_changed_row_does_not_bring_back_a_line_that_someone_has_deleted() {
    let world = imported("A:BIKE-100:1:600 A:LOCK-1:1:30", "");
    world.org.colleague().delete(&line(&world, "LOCK-1"));
    let new = "A:BIKE-100:1:600 A:LOCK-1:2:30";
    world.import(file(new), "--update").exits(1).rows("conflict:DELETED_SINCE conflict");
    world.run("resolve A --overwrite").exits(0);
    world.import(file(new), "--update").exits(0).all("updated");
    world.import(file(new), "").exits(0).all("exists");
    assert_eq!(held(&world), new);
}

#[test]
fn an_org_without_composite_is_known_before_an_update_is_sent() {
    let (world, warning) = (imported("A:LOCK-1:1:10", ""), "the org refuses calls to /composite");
    assert!(!world.run("doctor").exits(0).to_string().contains(warning));
    world.org.behave(json!({ "no_composite": true }));
    world.run("doctor").exits(0).says(warning);
    assert!(!world.import(file("A:LOCK-1:1:10"), "--update").exits(0).to_string().contains(warning));
    let changed = file("A:LOCK-1:2:10 B:LOCK-1:1:10");
    let dry_run = world.import(&changed, "--update --dry-run").exits(1).rows("rejected:NOT_FOUND valid");
    dry_run.says(warning).says("1 row would be refused");
    world.import(&changed, "--update --dry-run --max-updates 0").exits(1).all("pending").says(warning);
    world.import(&changed, "--update").exits(1).rows("rejected:NOT_FOUND created").says(warning);
}

#[test]
fn the_advice_on_a_mistaken_update_keeps_its_flags() {
    let world = imported("A:LOCK-1:1:10", "");
    world
        .import(file("A:LOCK-1:2x:10"), "--update")
        .exits(1)
        .says("Correct errors.csv and import it with the same flags.");
    world.import(world.read("out/errors.csv").replace("2x", "2"), "--update").exits(0).all("updated");
}

#[test]
fn a_run_that_max_updates_stops_still_takes_verdicts() {
    let world = imported("A:LOCK-1:1:10 B:LOCK-1:1:10 C:BIKE-100:1:10", "");
    world.org.colleague().update("OrderItem", &line(&world, "BIKE-100"), "Quantity", 7);
    let new = file("A:LOCK-1:2:10 B:LOCK-1:2:10 C:BIKE-100:2:10");
    world.import(&new, "--update --max-updates 1").exits(1).rows("pending pending conflict");
    world.run("resolve C --overwrite").exits(0);
    world.import(&new, "--update").exits(0).all("updated");
}

#[test]
fn no_line_is_added_beside_a_kept_one_that_it_may_replace() {
    let world = imported("A:LOCK-1:1:10", "");
    world.lose_state();
    world.import(file("A:BIKE-100:1:10"), "--update").exits(1).rows("conflict");
    world.run("resolve A --keep").exits(0);
    world.run("import in.csv --update").exits(0);
    world.import(file("A:BIKE-100:2:10"), "--update --prune").exits(1).rows("conflict");
    assert_eq!(held(&world), "A:LOCK-1:1:10");
}

#[test]
fn overwrite_lapses_when_a_line_to_prune_is_edited_in_any_field() {
    let world = imported("A:LOCK-1:1:10:P1 A:BIKE-100:2:20:P1", "");
    world.org.colleague().update("Order", &world.org.id("Order"), "PoNumber", "theirs");
    world.import(file("A:LOCK-1:1:10:P2"), "--update --prune").exits(1).all("conflict");
    world.run("resolve A --overwrite").exits(0);
    world.org.colleague().update("OrderItem", &line(&world, "BIKE-100"), "Description", "mine");
    world.run("import in.csv --update --prune").exits(1).all("conflict");
    assert_eq!(world.org.count("OrderItem"), 2);
}

#[test]
fn rows_are_in_doubt_while_their_contracts_update_is() {
    let mut world = World::plain();
    let file = |terms| {
        let columns = "contract_key,Contract.Account.AccountNumber,Contract.SpecialTerms";
        format!("{HEADER},{columns}\nA,A-100,2026-03-02,LOCK-1,1,10,C,A-100,{terms}\n")
    };
    world.set("SETTLE_TIME", 60).import(file("old"), "").exits(0);
    world.write("in.csv", file("new"));
    world.org.behave(json!({ "faults": [{ "kind": "late-commit", "delay_ms": 50_000 }] }));
    kill(&mut world.import_until_write(1, "--update"));
    world.run("import in.csv --update --dry-run").exits(75).rows("unknown:IN_DOUBT");
}
