//! Lines that a mapping adds: one for an order, or more for a row.

use crate::formulas::{BASE, mapped};
use crate::harness::*;

const SHOP: &str = r#"
"OrderItem.UnitPrice" = "Price"
"OrderItem.Description" = { value = "web" }
order_total = "Total"

[[extra_lines]]
per = "order"
when = "{Shipping} != 0"
"OrderItem.Product2.ProductCode" = { value = "SERVICE-1Y" }
"OrderItem.Quantity" = { value = 1 }
line_total = "Shipping"

[[extra_lines]]
per = "order"
when = "{Off} != 0"
"OrderItem.Product2.Name" = { value = "Light set" }
"OrderItem.Quantity" = { value = 1 }
"OrderItem.UnitPrice" = { formula = "-{Off}", per_order = "sum" }
"#;
const WIDE: &str = r#"
[[extra_lines]]
per = "row"
"OrderItem.Product2.ProductCode" = "Item 2"
"OrderItem.Quantity" = "Qty 2"
"OrderItem.UnitPrice" = { value = 3 }
"#;
const FIELDS: &str = "Product2.ProductCode,Quantity,UnitPrice";

fn shop(rows: &str) -> String {
    let rows: String = rows.split(' ').map(|row| format!("A-100,2026-03-02,LOCK-1,{row}\n")).collect();
    format!("Account,Day,Item,No,Qty,Price,Shipping,Off,Total\n{rows}")
}

#[test]
fn an_orders_rows_give_one_line_whose_id_is_in_the_first_of_them() {
    side_by_side(["", "--pack", "--max-records 2"], |flags| {
        let world = mapped(&format!("{BASE}{SHOP}"));
        let file = shop("A,1,10,,1,32 B,1,10,0,0,10 A,2,10,5,2, A,1,0,5,,");
        let ran = world.import(&file, flags).exits(0).all("created");
        let lines =
            ["A LIGHT-2 1 -3", "A LOCK-1 1 0", "A LOCK-1 1 10", "A LOCK-1 2 10", "A SERVICE-1Y 1 5", "B LOCK-1 1 10"];
        assert_eq!(world.org.lines(&format!("{FIELDS},Description")), lines.map(|line| format!("{line} web")));
        let id = |code| world.org.id(&format!("OrderItem WHERE Product2.ProductCode = '{code}'"));
        assert_eq!(ran.column("child_ids"), [&id("LIGHT-2"), "", &id("SERVICE-1Y"), ""]);
        assert_eq!(ran.summary["amounts"], json!({ "source": "42.00", "file": "42.00", "org": "42.00" }));
        world.run("verify last").exits(0);

        // Neither the order of the rows, nor the journal, nor a `value` matters.
        world.write("map.toml", format!("{BASE}{SHOP}").replace("\"web\"", "\"shop\""));
        let again = world.import(shop("A,1,0,5,,32 A,2,10,5,2, A,1,10,,1,"), flags).exits(0).all("exists");
        assert_eq!(again.column("child_ids"), [&id("SERVICE-1Y"), &id("LIGHT-2"), ""]);
        world.run(&format!("undo {} --yes", ran.id())).exits(0);
        assert_eq!(world.org.count("OrderItem"), 0);
        world.import(&file, flags).exits(0).all("created");
        world.lose_state();
        world.import(&file, flags).exits(0).all("exists");
    });
}

#[test]
fn a_mistake_in_an_extra_line_is_its_rows_and_comes_back_with_it() {
    let world = mapped(&format!("{BASE}{SHOP}").replace("Light set", "Lihgt set"));
    let ran = world.import(shop("A,1,10,5,,15 A,1,0,6,, B,1,10,,,8 B,1,0,,2, C,1,10,free,,10"), "");
    let ran = ran.rows("invalid:ROWS_DISAGREE invalid held invalid:NOT_FOUND invalid:INVALID_NUMBER");
    assert_eq!(ran.column("column"), ["Shipping", "Shipping", "", "", "Shipping"]);
    ran.says("in extra line 2, price book `Standard Price Book` has no product with Name `Lihgt set`");
    world.write("map.toml", format!("{BASE}{SHOP}"));
    world
        .import(world.read("out/errors.csv").replace(",6,", ",,").replace(",free,", ",0,"), "")
        .exits(0)
        .all("created");
    assert_eq!(world.org.count("OrderItem"), 7);
}

#[test]
fn a_change_of_an_extra_line_is_a_change_of_its_order() {
    let world = mapped(&format!("{BASE}{SHOP}"));
    world.import(shop("A,1,10,5,,15 B,1,10,5,,15 C,1,10,,,10 D,1,10,5,,15"), "").exits(0);
    let ran = world.import(shop("A,1,10,6,,16 B,1,10,0,,10 C,1,10,5,,15 D,1,10,,-5,15"), "").all("conflict");
    let words = [
        "in the extra line of row 2 (`SERVICE-1Y`), UnitPrice is `5`",
        "the file lacks line",
        "the org lacks the extra line",
        "lacks",
    ];
    assert!(ran.column("message").iter().zip(words).all(|(message, words)| message.contains(words)), "{ran}");
}

#[test]
fn a_wide_row_gives_a_line_for_each_product_that_it_has() {
    let world = mapped(&format!("{BASE}{WIDE}"));
    let rows = ["A,LOCK-1,1,BIKE-100,2", "A,,,BIKE-100,2", "B,LOCK-1,1,,", "C,LOCK-1,1,,2"];
    let file = |rows: &[&str]| {
        let rows = rows.iter().map(|row| format!("A-100,2026-03-02,{row}\n"));
        format!("Account,Day,No,Item,Qty,Item 2,Qty 2\n{}", rows.collect::<String>())
    };
    let ran = world.import(file(&rows), "").rows("created created created invalid:REQUIRED_FIELD_MISSING");
    assert_eq!(ran.says("no price is mapped for the lines, so the list price is taken").column("column")[3], "Item 2");
    assert_eq!(world.org.lines(FIELDS), ["A BIKE-100 2 3", "A BIKE-100 2 3", "A LOCK-1 1 34.5", "B LOCK-1 1 34.5"]);
    world.run("verify last").says("0 changed, 0 extra, 0 duplicated");

    // Two exports that differ only in an extra line are not the same.
    world.write("a.csv", file(&["D,LOCK-1,1,BIKE-100,1", "E,LOCK-1,1,BIKE-100,1"]));
    world.write("b.csv", file(&["E,LOCK-1,1,BIKE-100,2", "D,LOCK-1,1,BIKE-100,1"]));
    world.run("import a.csv b.csv").rows("created invalid:FILES_OVERLAP invalid skipped");
    assert_eq!(world.org.count("OrderItem"), 6);
}

#[test]
fn shipping_that_stands_only_in_a_skipped_row_is_called_out() {
    let shipping = "[[extra_lines]]\nper = 'order'\n'OrderItem.Product2.ProductCode' = { value = 'LIGHT-2' }\n\
                    'OrderItem.Quantity' = { value = 1 }\n'OrderItem.UnitPrice' = 'Ship'";
    let world = crate::formulas::mapped(&format!("[rows]\nskip = '{{Qty}} == 0'\n{}{shipping}", crate::formulas::BASE));
    let file = "No,Account,Day,Item,Qty,Ship\nA,A-100,2026-03-02,LOCK-1,0,5\nA,A-100,2026-03-02,BIKE-100,1,\n";
    world.check(file, "").exits(0).says("1 order whose extra line stands only in a skipped row");
}
