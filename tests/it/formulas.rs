//! Formulas, and the rows and orders that a mapping skips.

use crate::harness::*;

/// Maps `No`, `Account`, `Day`, `Item` and `Qty`, and ends inside `[fields]`.
pub const BASE: &str = r#"
[fields]
order_key = "No"
"Order.Account.AccountNumber" = "Account"
"Order.EffectiveDate" = "Day"
"OrderItem.Product2.ProductCode" = "Item"
"OrderItem.Quantity" = "Qty"
"#;
const DISCOUNTED: &str = r#""OrderItem.UnitPrice" = { formula = "{Price} * (1 - coalesce({Off}, 0))" }"#;

/// A world whose runs use this mapping.
pub fn mapped(mapping: &str) -> World {
    let mut world = World::plain();
    world.set("MAPPING", "map.toml").write("map.toml", mapping);
    world
}

#[test]
fn a_formula_reads_numbers_by_the_files_rules_and_its_errors_file_stands_alone() {
    let world = mapped(&format!("{BASE}{DISCOUNTED}"));
    let file = "No;Account;Day;Item;Qty;Price;Off\n\
                A;A-100;2026-03-02;BIKE-100;1;1.200;0,25\n\
                B;A-100;2026-03-02;LOCK-1;2;1.100;\n\
                B;A-100;2026-03-02;LOCK-1;2;ten;\n\
                C;A-100;2026-03-02;LOCK-1;2;5;#N/A\n";
    let ran = world.import(file, "").exits(1).rows("created held invalid:INVALID_NUMBER invalid:INVALID_VALUE");
    assert_eq!(ran.column("column"), ["", "", "Price", "Off"]);
    world.import(world.read("out/errors.csv").replace(";ten;", ";10;").replace(";#N/A;", ";;"), "").exits(0);
    assert_eq!(world.org.lines("Quantity,UnitPrice"), ["A 1 900", "B 2 10", "B 2 1100", "C 2 5"]);
    world.run("verify last").exits(0);
}

#[test]
fn a_row_that_a_formula_cannot_work_out_is_invalid() {
    let price = r#""OrderItem.UnitPrice" = { formula = 'extract({Text}, "at ([\d.,]+)") / {Qty}' }"#;
    let world = mapped(&format!("{BASE}{price}"));
    let rows = ["3,at 10.50", "0,at 5", "1,at 1.200", "1,free"];
    let file = (1..).zip(rows).map(|(number, row)| format!("K{number},A-100,2026-03-02,LOCK-1,{row}\n"));
    world
        .import(format!("No,Account,Day,Item,Qty,Text\n{}", file.collect::<String>()), "")
        .rows("created invalid:FORMULA_ERROR invalid:AMBIGUOUS_NUMBER invalid:REQUIRED_FIELD_MISSING")
        .says("divides by zero");
    assert_eq!(world.org.lines("UnitPrice"), ["K1 3.5"]);
}

#[test]
fn a_mistake_in_a_formula_stops_the_run_with_its_place() {
    let file = "No,Account,Day,Item,Qty,Price\nA,A-100,2026-03-02,LOCK-1,1,5\n";
    for (mapping, words) in [
        (r#""OrderItem.UnitPrice" = { formula = "2 * {Prize}" }"#, ["at character 5", "did you mean `Price`?"]),
        (
            r#""OrderItem.UnitPrice" = { formula = "rond({Price})" }"#,
            ["OrderItem.UnitPrice: at character 1", "`round`?"],
        ),
        (r#""OrderItem.UnitPrice" = { formula = "{Price} > 1" }"#, ["OrderItem.UnitPrice", "where a number is needed"]),
        ("[rows]\nskip = '{Itme} == \"x\"'", ["in `skip`", "did you mean `Item`?"]),
        ("[rows]\nskip_order = '{Item}'", ["skip_order", "where a condition is needed"]),
    ] {
        let world = mapped(&format!("{BASE}{mapping}"));
        world.import(file, "").exits(2).says(words[0]).says(words[1]);
        assert_eq!(world.org.count("Order"), 0);
    }
    mapped(&format!("{BASE}[rows]\nskip = '{{Qty}} > {{Price}}'"))
        .check(file, "")
        .says("compares texts by the alphabet");
}

#[test]
fn a_key_by_formula_joins_no_keyless_rows_and_is_found_in_a_broken_one() {
    let world = mapped(&BASE.replace("\"No\"", "{ formula = 'concat(\"SO-\", {No})' }"));
    let row = |key: &str, account: u32| format!("A-{account}00,{key},2026-03-02,LOCK-1,1\n");
    let rows = [row("1", 1), row("2", 1), row("3", 1), row("4", 1), row("1", 1).replace(",1\n", "\n"), row("5", 1)];
    let file = format!("Account,No,Day,Item,Qty\n{}{}{}", rows.concat(), row("", 2), row("NULL", 3));
    world.import(file, "").rows("held created created held invalid:BROKEN_ROW held invalid:MISSING_KEY invalid");
    assert_eq!(world.org.lines("Quantity"), ["SO-2 1", "SO-3 1"]);
}

#[test]
fn skipped_rows_are_not_validated_and_one_row_skips_its_order() {
    let world = mapped(&format!(
        "{BASE}[rows]\nskip = '{{Type}} != \"Order\"'\nskip_order = '{{Type}} == \"Refund\" or {{Qty}} < 0'"
    ));
    let file = "Type,No,Account,Day,Item,Qty\n\
                Order,A,A-100,13/03/2026,LOCK-1,1\n\
                Fee,A,nobody,03/14/2026,,much\n\
                Payout,,,soon,,\n\
                Order,B,A-100,02/03/2026,NO-SUCH,1\n\
                Order,C,A-100,02/03/2026,LOCK-1,1\n\
                Order,B,A-100,02/03/2026,LOCK-1,-1\n";
    let ran = world.import(file, "").exits(0).rows("created skipped skipped skipped created skipped");
    assert_eq!(ran.column("order_key"), ["A", "A", "", "B", "C", "B"]);
    assert!(ran.column("message")[3].starts_with("`skip_order` holds for row 7"), "{ran}");
    assert_eq!(
        (&ran.summary["records"]["file"]["orders"], world.read("out/errors.csv").lines().count()),
        (&json!(2), 1)
    );
    world.run("verify last").exits(0);

    let id = world.org.id("Order WHERE OrderReferenceNumber = 'C'");
    let ran = world.import(format!("{file}Refund,C,,,,\n"), "").exits(0).says("1 order that the mapping skips");
    let ran = ran.rows("exists skipped skipped skipped skipped skipped skipped");
    assert_eq!(ran.column("order_id")[1..], ["", "", "", &id, "", &id]);
    assert!(ran.column("message")[4].contains(&format!("already in the org as {id}")), "{ran}");
    assert_eq!(world.org.lines("Order.EffectiveDate"), ["A 2026-03-13", "C 2026-03-02"]);

    ran.says("The org still has 1 skipped order");
    world.org.behave(json!({ "order_statuses": crate::statuses::statuses(&["Draft", "Cancellation Requested", "X9=Canceled"], &["Activated"]) }));
    world.org.update("Order", &id, "Status", "Cancellation Requested");
    world.run("import in.csv").says("The org still has 1 skipped order");
    world.org.update("Order", &id, "Status", "X9");
    let ran = world.run("import in.csv").exits(0);
    assert!(ran.column("message")[4].ends_with(&format!("as {id}, and is cancelled there")), "{ran}");
    assert!(!ran.stdout.contains("still has") && !ran.stderr.contains("the mapping skips"), "{ran}");
}

#[test]
fn a_row_that_may_have_to_be_skipped_holds_its_order() {
    let world = mapped(&format!("{BASE}\"Order.PoNumber\" = \"PO\"\n[rows]\nskip = '{{Free}} > 0'"));
    let file = "No,Account,Day,Item,Qty,Free,PO\n\
                A,A-100,2026-03-02,LOCK-1,1,,\nA,A-100,2026-03-02,LOCK-1,2,maybe,\n\
                B,A-100,2026-03-02,LOCK-1,3,1,P-7\nB,A-100,2026-03-02,LOCK-1,4,0,\n";
    let ran = world.import(file, "").rows("held invalid:INVALID_NUMBER skipped created").says("in `skip`, `maybe`");
    ran.says("1 order whose Order.PoNumber stands only in a skipped row (the first is row 4)");
    assert_eq!(world.org.lines("Quantity"), ["B 4"]);
}

#[test]
fn a_skipped_row_that_might_have_skipped_its_order_is_called_out() {
    let world = mapped(&format!("[rows]\nskip = '{{Type}} != \"Order\"'\nskip_order = '{{Refund}} > 0'\n{BASE}"));
    let file = "Type,No,Account,Day,Item,Qty,Refund\nOrder,A,A-100,2026-03-02,LOCK-1,1,\nRefund,A,,,,,lots\n";
    world.import(file, "").exits(0).rows("created skipped").says("1 skipped row for which `skip_order` cannot");
}

#[test]
fn a_blank_number_is_neither_in_a_list_nor_not_in_it() {
    let world = mapped(&format!("[rows]\nskip = '{{Code}} not in [1, 2]'\n{BASE}"));
    let rows = ["1", "", "3"].map(|code| format!("A,A-100,2026-03-02,LOCK-1,1,{code}\n")).concat();
    world.import(format!("No,Account,Day,Item,Qty,Code\n{rows}"), "").exits(0).rows("created created skipped");
}

#[test]
fn an_errors_file_keeps_the_spelling_of_a_date_that_is_part_of_a_key() {
    let mapping = BASE.replace(r#""No""#, r#"{ formula = 'concat({Account}, "-", {Day})' }"#);
    let world = mapped(&mapping);
    let file = "Account,Day,Item,Qty\nA-100,03/04/2026,LOCK-1,x\nA-100,13/04/2026,LOCK-1,1\n";
    world.import(file, "").exits(1).rows("invalid created");
    let corrected = world.read("out/errors.csv").replace(",x,", ",1,");
    world.import(&corrected, "").exits(1).rows("invalid:AMBIGUOUS_DATE");
    world.write("map.toml", format!("[format]\ndate_order = \"dmy\"\n{mapping}"));
    world.import(&corrected, "").exits(0).rows("created");
    world.import(file.replace(",x", ",1"), "").exits(0).rows("exists exists");
}
