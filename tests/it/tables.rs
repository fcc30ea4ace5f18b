//! Mappings of several tables.

use crate::formulas::mapped;
use crate::harness::*;

const MAPPING: &str = r#"
[format]
date_order = "dmy"

[tables.orders.fields]
order_key = "No"
"Order.Account.AccountNumber" = "Account"
"Order.EffectiveDate" = "Day"
"Order.PoNumber" = "PO"

[tables.orders.rows]
skip_order = '{PO} == "void"'

[tables.lines.format]
decimal = ","

[tables.lines.fields]
order_key = "Order"
"OrderItem.Product2.ProductCode" = "Item"
"OrderItem.Quantity" = "Qty"
"OrderItem.UnitPrice" = "Price"
"#;
const FREIGHT: &str = r#"
[[tables.orders.extra_lines]]
per = "order"
"OrderItem.Product2.ProductCode" = { value = "SERVICE-1Y" }
"OrderItem.Quantity" = { value = 1 }
"OrderItem.UnitPrice" = "Freight"
"#;

/// Imports orders as `key,PO` and lines as `key;price`.
fn import(world: &World, orders: &str, lines: &str, flags: &str) -> Ran {
    let rows = |rows: &str, rest: &str| rows.split_whitespace().map(|row| format!("{row}{rest}\n")).collect::<String>();
    world.write("o.csv", format!("No,PO,Account,Day,Freight\n{}", rows(orders, ",A-100,02/03/2026,4.5")));
    world.write("l.csv", format!("Order;Price;Item;Qty\n{}", rows(lines, ";LOCK-1;1")));
    world.run(&format!("import l.csv o.csv {flags}"))
}

#[test]
fn tables_meet_on_their_keys_and_their_error_files_import_together() {
    side_by_side(["", "--pack"], |flags| {
        let world = mapped(&format!("{MAPPING}{FREIGHT}"));
        let ran = import(&world, "A,P1 B,P2 C,void D,P4", "A;1,200 B;x C;x A;2 B;3 E;5", flags).exits(1);
        let ran =
            ran.rows("created invalid skipped created held invalid:MISSING_ORDER created held skipped held:NO_LINES");
        assert_eq!(ran.column("order_id")[6], ran.column("order_id")[0]);
        assert_eq!(ran.summary["error_files"], json!(["errors-lines.csv", "errors-orders.csv"]));
        ran.says("its lines may be late").says("no row in table `orders`");
        assert_eq!(
            world.org.lines("UnitPrice,Order.EffectiveDate"),
            ["A 1.2 2026-03-02", "A 2 2026-03-02", "A 4.5 2026-03-02"]
        );

        world.write(
            "errors-lines.csv",
            world.read("out/errors-lines.csv").replace("B;x;", "B;7;").replace("\nE;", "\nD;"),
        );
        world.run(&format!("import errors-lines.csv out/errors-orders.csv {flags}")).exits(0).all("created");
        assert_eq!(world.org.lines("UnitPrice")[3..], ["B 3", "B 4.5", "B 7", "D 4.5", "D 5"]);
        world.run("verify last").exits(0);
        world.run("import out/errors-lines.csv out/errors-orders.2.csv").exits(0).says("There are no rows");
    });
}

#[test]
fn a_late_table_changes_nothing_of_what_is_in_the_org() {
    let world = mapped(MAPPING);
    import(&world, "A,P1 B,P2 C,P3", "A;1 B;2 C;3", "").exits(0);
    import(&world, "A,P1 C,", "B;2 C;3", "").rows("exists conflict held:NO_LINES conflict");
    world.run("import l.csv").exits(0).all("exists");
    assert_eq!(world.read("out/errors-orders.csv"), "No,Account,Day,PO,placeorder_error\n");
    // Without its row, an order would seem to have lost its freight.
    world.write("map.toml", format!("{MAPPING}{FREIGHT}"));
    world.run("import l.csv").rows("invalid:MISSING_ORDER invalid");

    world.write("map.toml", "");
    world.import(orders(1, 1), "").exits(0);
    assert!(world.path("out/errors.csv").exists() && !world.path("out/errors-lines.csv").exists());
}

#[test]
fn each_sheet_of_a_workbook_finds_its_table_also_after_a_kill() {
    let world = mapped(MAPPING);
    let mut book = rust_xlsxwriter::Workbook::new();
    let sheets = [
        ("Notes", "About,this,export\nmade,last,night"),
        ("Heads", "No,PO,Account,Day\nA,P1,A-100,02/03/2026"),
        ("Empty", ""),
        ("Items", "Order,Price,Item,Qty\nA,5,LOCK-1,1\nA,6,LOCK-1,1"),
    ];
    for (name, text) in sheets {
        let sheet = book.add_worksheet().set_name(name).unwrap();
        for (row, line) in (0..).zip(text.lines()) {
            sheet.write_row(row, 0, line.split(',')).unwrap();
        }
    }
    world.crash(book.save_to_buffer().unwrap(), "late-commit");
    let ran = world.run("report last --report-dir out").all("created");
    assert_eq!(ran.column("file"), ["in.csv#Heads", "in.csv#Items", "in.csv#Items"]);
    world.run("import in.csv").exits(0).all("exists").says("sheet `Notes`: it belongs to no table");
    assert_eq!(world.org.lines("UnitPrice"), ["A 5", "A 6"]);
}

#[test]
fn a_tie_is_settled_by_name_and_each_table_has_its_own_values() {
    let shop = |name: &str, account: &str| {
        let fields = crate::formulas::BASE
            .replace("[fields]", "")
            .replace("\"Account\"", &format!("{{ value = \"{account}\" }}"));
        format!("[tables.{name}]\n#file = \"{name}-*.csv\"\n[tables.{name}.fields]{fields}")
    };
    let mapping = shop("north", "A-100") + &shop("south", "A-200");
    let world = mapped(&mapping);
    world.write("north-1.csv", "No,Day,Item,Qty\nN,2026-03-02,LOCK-1,1\n");
    world.write("south-1.csv", "No,Day,Item,Qty\nS,2026-03-02,LOCK-1,x\n");
    world.run("import north-1.csv").exits(2).says("the columns of table `north` and of table `south`");
    world.import("No,Day,Itme,Qty\nN,2026-03-02,LOCK-1,1\n", "").exits(2).says("it lacks \"Item\"");
    world.write("map.toml", mapping.replace("#file", "file"));
    world.run("import north-1.csv ./south-1.csv").rows("created invalid");
    world.write("out/errors-south.csv", world.read("out/errors-south.csv").replace(",x,", ",2,"));
    world.run("import out/errors-north.csv out/errors-south.csv").exits(0);
    assert_eq!(world.org.lines("Order.Account.AccountNumber"), ["N A-100", "S A-200"]);
}

#[test]
fn a_missing_key_is_blamed_on_its_own_tables_column() {
    let world = mapped(MAPPING);
    import(&world, "A,P1 ,P2", "A;1 ;2", "").exits(1);
    let ran = world.run("import o.csv l.csv").exits(1);
    assert_eq!(ran.column("column"), ["", "No", "", "Order"]);
}

#[test]
fn skip_order_is_refused_on_a_table_whose_rows_name_no_order() {
    let contracts =
        "[tables.contracts.rows]\nskip_order = '{St} == \"void\"'\n[tables.contracts.fields]\ncontract_key = \"No\"";
    import(&mapped(&format!("{MAPPING}{contracts}")), "A,P1", "A;1", "").exits(2).says("use `skip`");
}
