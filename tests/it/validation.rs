//! `check` and `--dry-run`: every mistake in one pass, and nothing written.

use crate::harness::*;

/// Rows of `K0` and on that differ from a good row in the given cells. The columns are those that any row names.
fn rows_with(changes: &[&[(&str, &str)]]) -> String {
    let good: Vec<(&str, &str)> =
        HEADER.split(',').zip(["", "A-100", "2026-03-02", "LOCK-1", "1", "5"]).skip(1).collect();
    let mut columns: Vec<&str> = Vec::new();
    for (name, _) in good.iter().chain(changes.iter().copied().flatten()) {
        columns.extend((!columns.contains(name)).then_some(name));
    }
    let cell = |change: &[(&str, &str)], column: &str| {
        change.iter().chain(&good).find(|(name, _)| *name == column).map_or("", |(_, value)| value).to_owned()
    };
    let row = |(number, change): (usize, &&[(&str, &str)])| {
        format!("K{number},{}\n", columns.iter().map(|column| cell(change, column)).collect::<Vec<_>>().join(","))
    };
    format!("order_key,{}\n{}", columns.join(","), changes.iter().enumerate().map(row).collect::<String>())
}

#[test]
fn check_finds_all_that_needs_no_org_and_says_what_it_left() {
    let contract = |key, start| {
        [
            ("contract_key", key),
            ("Contract.Account.AccountNumber", "A-100"),
            ("Contract.StartDate", start),
            ("Contract.ContractTerm", "1"),
        ]
    };
    let file = rows_with(&[
        &[("Order.Anything__c", "x")],
        &[("Order.EffectiveDate", "")],
        &[("Order.Account.AccountNumber", "")],
        &[("OrderItem.UnitPrice", "")],
        &[("OrderItem.Product2.ProductCode", "")],
        &[("Order.PoNumber", &"x".repeat(81))],
        &[("Order.Status", "Activated")],
        &[("Order.EndDate", "2026-03-01")],
        &[("OrderItem.ServiceDate", "2026-03-01")],
        &contract("C1", "2026-02-02"),
        &contract("C2", "2026-02-03"),
        &[&contract("C3", "2026-03-01")[..], &[("Order.Account.AccountNumber", "A-200")]].concat(),
        &[("Contract.StartDate", "2026-01-01")],
    ]);
    let expected = "valid invalid:REQUIRED_FIELD_MISSING invalid:REQUIRED_FIELD_MISSING invalid:REQUIRED_FIELD_MISSING invalid:REQUIRED_FIELD_MISSING
        invalid:TOO_LONG invalid:STATUS_NOT_DRAFT invalid:DATE_OUT_OF_RANGE invalid:DATE_OUT_OF_RANGE invalid:DATE_OUT_OF_RANGE valid
        invalid:CONTRACT_MISMATCH invalid:MISSING_KEY";
    let ran = Desk::new()
        .check(&file, "")
        .exits(1)
        .rows(expected)
        .says("after its contract ends, on 2026-03-01")
        .says("add --activate");
    ran.says("Not checked: that these fields exist").says("Order.Anything__c").says("Plan: 2 writes");
}

#[test]
fn two_values_for_one_parent_name_both_rows_and_hold_its_other_rows() {
    let row = |contract, term, order, date| format!("{contract},A-100,{term},{order},{date},LOCK-1,1\n");
    let header = "contract_key,Contract.Account.AccountNumber,Contract.ContractTerm,order_key,Order.EffectiveDate,OrderItem.Product2.ProductCode,OrderItem.Quantity\n";
    let rows = [
        row("C1", "", "K1", "2026-03-02"),
        row("C1", "", "K1", ""),
        row("C1", "", "K1", "2026-03-03"),
        row("C1", "", "K2", "2026-03-02"),
        row("C2", "6", "K3", "2026-03-02"),
        row("C2", "12", "K4", "2026-03-02"),
        row("C2", "", "K5", "2026-03-02"),
        row("C3", "", "K6", "2026-03-02"),
        row("C4", "", "K6", "2026-03-02"),
    ];
    let ran = Desk::new()
        .check(format!("{header}{}", rows.concat()), "")
        .rows("invalid held invalid valid invalid invalid held invalid invalid");
    ran.says("`2026-03-02` in row 2 and `2026-03-03` in row 4");
}

#[test]
fn a_dry_run_checks_against_the_org_as_the_import_does() {
    let world = World::plain();
    let org = &world.org;
    let (contract, activated, gone) = (org.new_contract(), org.new_order(json!({})), org.new_order(json!({})));
    org.new_line(&activated, "HELMET-M", 3, "5");
    org.update("Order", &activated, "Status", "Activated");
    org.delete(&gone);
    let file = rows_with(&[
        &[("Order.Channel__c", "web")],
        &[("Order.Channel__c", "Phoen")],
        &[("Order.Gift__c", "perhaps")],
        &[("Order.Status", "Shipped")],
        &[("Order.Shipments__r[].Tracking__c", "T1")],
        &[("Order.Shipments__r[].Carrier__c", &"x".repeat(41))],
        &[("Order.BillToContactId", "003000000000001")],
        &[("Order.Id", &gone)],
        &[("Order.Id", &activated)],
        &[("Contract.Id", &contract), ("Order.EffectiveDate", "2027-01-01")],
        &[("Contract.Id", &contract), ("Order.Account.AccountNumber", "A-200")],
        &[("Contract.Id", "800000000000001")],
    ]);
    let mistakes = "invalid:INVALID_PICKLIST_VALUE invalid:INVALID_BOOLEAN invalid:INVALID_STATUS invalid:REQUIRED_FIELD_MISSING invalid:TOO_LONG
        invalid:NOT_FOUND invalid:NOT_FOUND invalid:ORDER_ACTIVATED invalid:DATE_OUT_OF_RANGE invalid:CONTRACT_MISMATCH invalid:NOT_FOUND";
    org.behave(json!({ "daily_limit": 15_000 }));
    let dry = world
        .import(&file, "--dry-run")
        .exits(1)
        .rows(&format!("valid {mistakes}"))
        .says("did you mean `Phone`?")
        .says("validation rules, triggers");
    assert_eq!(org.stat("writes") + org.stat("collection_calls"), 0);
    assert_eq!(dry.summary["estimate"]["api_calls_left"], 13_500 - org.stat("calls"));
    world.run("import in.csv").exits(1).rows(&format!("created {mistakes}"));
    assert_eq!(org.values("Channel__c", "Order WHERE OrderReferenceNumber != null"), ["Web"]);
}

#[test]
fn wrong_columns_all_come_at_once_with_the_rows_mistakes_and_nothing_is_sent() {
    let world = World::plain();
    let columns = [
        "Order.PoNumbr",
        "Order.TotalAmount",
        "OrderItem.Discount",
        "Order.Shipment__r[].Name",
        "Order.Acount.Name",
        "Order.Account.Description",
        "Quantity",
    ];
    let ran = world
        .import(rows_with(&[&columns.map(|column| (column, "1")), &[("OrderItem.Quantity", "x")]]), "")
        .exits(2)
        .rows("held invalid");
    let expected = [
        "`PoNumber`?",
        "TotalAmount is read-only",
        "no field `Discount`",
        "`Shipments__r`?",
        "`Account`?",
        "cannot search by",
        "`OrderItem.Quantity`?",
        "`x` is not a number",
    ];
    expected.into_iter().fold(ran, Ran::says);
    assert_eq!(world.org.stat("writes"), 0);

    world.write("map.toml", "[fields]\norder_key = 'Invoice'\n'OrderItem.Quantity' = 'Qty'");
    world
        .import("Invoce,Qty\n1,1\n", "--mapping map.toml")
        .exits(2)
        .says("has no column \"Invoice\"")
        .says("did you mean `Invoce`?");
    world.import("Invoice,Qty\n1,1\n", "").exits(2).says("placeorder init");
}

#[test]
fn the_terminal_groups_mistakes_by_cause() {
    let ran = World::plain().import(orders(40, 1).replace("BIKE-100", "BIKE-1O0"), "--dry-run").exits(1);
    let expected = "error: in.csv row 2, column \"OrderItem.Product2.ProductCode\": price book `Standard Price Book` has no product with ProductCode `BIKE-1O0`
  hint: did you mean `BIKE-100`?
  rows: 40 like this (2, 3, 4, 5, 6, ...); all are in report.csv\n";
    assert_eq!(ran.stderr, expected);
}

#[test]
fn extra_decimals_are_sent_as_typed_with_one_warning() {
    side_by_side([(true, "1.005"), (false, "1.01")], |(keeps_all_decimals, stored)| {
        let world = World::new(json!({ "keeps_all_decimals": keeps_all_decimals }));
        let ran = world.import(orders(1, 2).replace("1.5", "1.005"), "").exits(0);
        assert_eq!(ran.stderr.matches("sent as typed").count(), 1);
        assert_eq!(world.org.values("UnitPrice", "OrderItem"), [stored; 2]);
        world.run("verify last").exits(0);
        world.lose_state();
        world.run("import in.csv").all("exists");
    });
}

#[test]
fn the_org_decides_on_a_negative_quantity() {
    let world = World::new(json!({ "positive_quantities_only": true, "errors_name_no_fields": true }));
    world
        .import(orders(1, 1).replace(",1,", ",-1,"), "")
        .exits(1)
        .rows("rejected:FIELD_INTEGRITY_EXCEPTION")
        .says("zero or less");
}

#[test]
fn without_an_org_a_list_price_can_be_set_and_a_contracts_end_cannot() {
    let world = World::plain();
    let priced = crate::between_runs::with_column(&orders(1, 1), "OrderItem.ListPrice", "700");
    world.check(&priced, "").exits(0);
    world.import(&priced, "").exits(0);
    assert_eq!(world.org.values("ListPrice", "OrderItem"), ["700"]);
    let ending = "contract_key,Contract.Account.Name,Contract.EndDate\nC1,Any,2026-12-31\n";
    world.check(ending, "").exits(2).says("Contract.EndDate is read-only").says("ContractTerm");
}

#[test]
fn a_required_field_that_is_not_mapped_is_for_the_org_to_judge() {
    let define = "Order\n  Region__c string 20 required";
    let world = World::new(json!({ "define": define }));
    world.import(orders(1, 1), "").exits(1).rows("rejected:REQUIRED_FIELD_MISSING").says("Order.Region__c is required");
    world.org.behave(json!({ "trigger_fills": { "Order.Region__c": "North" } }));
    world.run("import in.csv").exits(0).says("Order.Region__c is required and not mapped");
    assert_eq!(world.org.values("Region__c", "Order"), ["North"]);
}
