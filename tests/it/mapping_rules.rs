//! `per_order`, `truncate`, `map_file`, `line_key` and `order_total`.

use crate::formulas::{BASE, mapped};
use crate::harness::*;

const PRICED: &str = "\"OrderItem.UnitPrice\" = \"Price\"\n";

/// Each row is a key, a quantity and the cells of `columns`.
fn file(columns: &str, rows: &str) -> String {
    let rows: String = rows.split(' ').map(|row| format!("A-100,2026-03-02,LOCK-1,{row}\n")).collect();
    format!("Account,Day,Item,No,Qty,{columns}\n{rows}")
}

#[test]
fn an_order_takes_the_sum_or_the_first_of_its_rows() {
    let rules = r#"
        "Order.Description" = { column = "Freight", per_order = "sum" }
        "Order.PoNumber" = { column = "PO", per_order = "first" }"#;
    let (world, too_long) = (mapped(&format!("{BASE}{rules}")), "x".repeat(99));
    let rows = format!("A,1,0.1, B,1,5,P3 A,2,0.2,P1 A,3,0.2,P2 A,4,,{too_long} B,2,lots,P3 C,1,,");
    let ran = world.import(file("Freight,PO", &rows), "").exits(1);
    ran.rows("created held created created created invalid:INVALID_NUMBER created");
    world.import(world.read("out/errors.csv").replace(",lots,", ",7,"), "").exits(0);
    let orders = world.org.lines("Order.Description,Order.PoNumber");
    assert_eq!([&orders[0], &orders[4], &orders[6]], ["A 0.5 P1", "B 12 P3", "C  "]);
    world.import(file("Freight,PO", &rows.replace("lots", "7")), "").exits(0).all("exists");
}

#[test]
fn a_charge_that_two_exports_hold_is_not_summed_twice() {
    let world = World::plain();
    let mapping = "[fields]\norder_key = 'No'\n'Order.Account.AccountNumber' = { value = 'A-100' }\n\
        'Order.EffectiveDate' = { value = '2026-03-02' }\n'OrderItem.Product2.ProductCode' = 'SKU'\n\
        'OrderItem.Quantity' = 'Qty'\n'OrderItem.UnitPrice' = 'Price'\n\
        [[extra_lines]]\nper = 'order'\n'OrderItem.Product2.ProductCode' = { value = 'LIGHT-2' }\n\
        'OrderItem.Quantity' = { value = 1 }\n'OrderItem.UnitPrice' = { column = 'Ship', per_order = 'sum' }\n";
    world.write("map.toml", mapping);
    // The charge of A is repeated, and that of B is corrected. Each of C's belongs to a line of its own.
    let header = "No,SKU,Qty,Price,Ship\n";
    world.write("1.csv", format!("{header}A,LOCK-1,1,10,\nA,,,,4\nB,LOCK-1,1,10,\nB,,,,4\nC,LOCK-1,1,10,4\n"));
    world.write("2.csv", format!("{header}A,,,,4\nB,,,,5\nC,BIKE-100,1,100,4\n"));
    let ran = world.run("import 1.csv 2.csv --mapping map.toml --report-dir out").exits(1);
    ran.rows("invalid:FILES_OVERLAP invalid invalid invalid created invalid invalid created");
    world.run("import out/errors.csv --mapping map.toml").exits(1).all("invalid");
    assert_eq!(crate::exports::total(&world, "OrderItem"), "118.00");
}

#[test]
fn a_keyless_row_holds_the_order_above_whatever_its_share_of_a_sum() {
    let world = mapped(&format!("{BASE}\"Order.Description\" = {{ column = \"Freight\", per_order = \"sum\" }}"));
    world.import(file("Freight", "A,1,5 ,2,7"), "").rows("held invalid:MISSING_KEY");
}

#[test]
fn a_text_is_cut_as_the_org_counts() {
    let world = mapped(&format!("{BASE}\"Order.BillingCity\" = {{ column = \"City\", truncate = true }}"));
    let (fits, emoji) = ("é".repeat(40), "a".repeat(39));
    let file = file("City", &format!("A,1,{fits}x B,1,{emoji}🙂 C,1,Oslo"));
    world
        .import(&file, "")
        .exits(0)
        .says("cutting 2 different texts to the 40 characters that Order.BillingCity holds");
    assert_eq!(world.org.lines("Order.BillingCity"), [format!("A {fits}"), format!("B {emoji}"), "C Oslo".into()]);
    world.import(&file, "").exits(0).all("exists");
    world.run("verify last").exits(0);
}

#[test]
fn options_that_make_no_sense_are_refused() {
    for (rule, words) in [
        (r#""OrderItem.UnitPrice" = { column = "Qty", per_order = "sum" }"#, "for the fields of an order"),
        (r#""Order.EndDate" = { column = "Day", per_order = "sum" }"#, "only numbers"),
        (r#""Order.Account.Name" = { column = "Account", truncate = true }"#, "is for text fields"),
        (r#""Order.PoNumber" = { column = "No", per_order = "last" }"#, "is \"sum\" or \"first\""),
        (
            r#""Order.PoNumber" = { column = "No", map_file = { path = "no.csv", from = "a", to = "b" } }"#,
            "no map file",
        ),
        (
            r#""Order.PoNumber" = { column = "No", map_file = { path = "in.csv", from = "No", to = "Itme" } }"#,
            "`Item`?",
        ),
        ("[rows]\ntotal_tolerance = -1", "zero or more"),
    ] {
        let desk = Desk::new();
        desk.write("map.toml", format!("{BASE}{rule}"));
        desk.check(file("X", "A,1,"), "--mapping map.toml").exits(2).says(words);
    }
}

#[test]
fn a_map_file_translates_and_never_guesses() {
    let by_file = r#"{ column = "Buyer", map_file = { path = "buyers.csv", from = "id", to = "number" } }"#;
    let mut world = mapped(&format!("{}{PRICED}", BASE.replace("\"Account\"", by_file)));
    world.write("buyers.csv", "id;number\n1;A-100\n001Ab0000000002IAA;A-200\n1;A-100\n3;A-300\n3;A-400\n4;\n");
    let file = file("Price,Buyer", "A,1,5,1 B,1,5,001Ab0000000002 C,1,5,3 D,1,5,4 E,1,5,A-100");
    let ran = world.import(&file, "").rows("created created invalid:UNMAPPED_VALUE invalid invalid");
    ran.says("`3` is both `A-300` and `A-400` in buyers.csv").says("`4` has a blank").says("`A-100` is not in");
    assert_eq!(world.org.lines("Order.Account.AccountNumber"), ["A A-100", "B A-200"]);

    // A killed run is reported by the map file as it was.
    world.crash(file.replace(",A,", ",F,"), "late-commit");
    world.write("buyers.csv", "gone");
    world.set("MAPPING", "").run("report last --report-dir out").rows("created exists invalid invalid invalid");
}

#[test]
fn a_line_key_names_one_line_of_an_order() {
    let world = mapped(&format!("{BASE}{PRICED}"));
    let first = world.import(file("Price,Pos", "A,1,5,10 A,2,5,20"), "").exits(0);
    world.write("map.toml", format!("{BASE}{PRICED}line_key = \"Pos\""));
    let ran = world.import(file("Price,Pos", "A,1,5,10 A,2,5,20 B,1,5,10 B,1,5,10 C,1,5,10 C,1,5,20"), "");
    let ran = ran.rows("exists exists invalid:DUPLICATE_LINE_KEY invalid created created");
    assert_eq!(ran.column("order_item_id")[..2], first.column("order_item_id"));
    // Equal lines keep their own Ids, and two that trade their quantities have both changed.
    let again = world
        .import(file("Price,Pos", "C,1,5,20 C,1,5,10 A,2,5,10 A,1,5,20"), "")
        .rows("exists exists conflict conflict");
    assert_eq!(again.column("order_item_id")[..2], [5, 4].map(|row| ran.column("order_item_id")[row]));
    again.says("Quantity is `1` in the org and `2` in the file");
}

#[test]
fn twin_lines_stay_unchanged_as_the_mapping_grows() {
    let (note, key) = ("\"OrderItem.Description\" = \"Note\"\n", "line_key = \"Pos\"\n");
    for rows in ["A,1,5,10, A,1,5,20,Red", "A,1,5,20,Red A,1,5,10,"] {
        let world = mapped(&format!("{BASE}{PRICED}"));
        world.import(file("Price,Pos,Note", rows), "").exits(0);
        for more in [note.to_owned(), format!("{note}{key}"), note.to_owned()] {
            world.write("map.toml", format!("{BASE}{PRICED}{more}"));
            world.import(file("Price,Pos,Note", rows), "").exits(0).all("exists");
        }
    }
}

#[test]
fn finishing_does_not_double_lines_that_were_only_renumbered() {
    let world = mapped(&format!("{BASE}{PRICED}line_key = \"Pos\""));
    let first = world.import(file("Price,Pos", "A,1,5,1 A,2,5,2"), "").exits(0);
    let longer = file("Price,Pos", "A,3,5,1 A,1,5,2 A,2,5,3");
    world.import(&longer, "").all("conflict");
    world.run("resolve A --finish").exits(0);
    let ran = world.import(&longer, "").exits(0).rows("created exists exists");
    assert_eq!(ran.column("order_item_id")[1..], first.column("order_item_id"));
    assert_eq!(world.org.count("OrderItem"), 3);
    assert_eq!(world.import(&longer, "--update").exits(0).all("exists").summary["writes"], 0);
}

#[test]
fn an_orders_lines_must_add_up_to_its_total() {
    let total = format!("{BASE}{PRICED}order_total = {{ formula = \"{{Total}} - {{Tax}}\" }}\n");
    let world = mapped(&total);
    let rows = "A,3,3.33,12,2 B,1,5,10.03,0 B,1,5,, C,1,5,10,0 D,1,5,5,0 D,1,5,5,0 E,1,5,5,";
    let ran = world.import(file("Price,Total,Tax", rows), "").exits(1);
    let ran = ran.rows("created invalid:TOTAL_MISMATCH held invalid invalid held invalid:REQUIRED_FIELD_MISSING");
    assert_eq!(ran.summary["amounts"], json!({ "source": "35.03", "file": "39.99", "org": "9.99" }));
    ran.says("the order's total is 10.03, and the sum of its 2 lines is 10.00").says("in the source");

    world.write("map.toml", format!("{total}[rows]\ntotal_tolerance = 0.03"));
    world
        .import(file("Price,Total,Tax", &rows.replace("12,2", "99,2")), "")
        .says("1 order already in the org whose lines");
    assert_eq!(world.org.lines("Quantity"), ["A 3", "B 1", "B 1"]);
}
