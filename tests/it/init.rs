//! Drafting a mapping.

use crate::exports::{import_twice, total, with_exports};
use crate::formats::cp850;
use crate::harness::*;

/// The lines of a file's draft that are switched on, without their remarks.
fn draft_of(file: &str) -> String {
    let desk = Desk::new();
    desk.write("in.csv", file);
    let draft = desk.run("init in.csv").exits(0).stdout;
    draft
        .lines()
        .filter(|line| !line.starts_with('#'))
        .map(|line| format!("{}\n", line.split("  #").next().unwrap()))
        .collect()
}

#[test]
fn init_drafts_a_mapping_that_works_and_marks_what_it_cannot_guess() {
    let desk = Desk::new();
    desk.write("in.csv", cp850("Invoice No;Customer ID;Order Date;SKU;Qty;Unit Price;Zustellung für\n1;17850.0;13/04/2026;LOCK-1;2;1.234,50;NULL\n"));
    desk.run("init in.csv -o map.toml").exits(0);
    let draft = desk.read("map.toml");
    for line in [
        "encoding = \"cp850\"",
        "delimiter = \";\"",
        "decimal = \",\"",
        "date_order = \"dmy\"",
        "null = [\"NULL\"]",
        "type = \"integer\"",
        "# \"?\" = \"Zustellung für\"",
    ] {
        assert!(draft.contains(line), "{line} in {draft}");
    }
    assert_eq!(desk.run("check in.csv --mapping map.toml").exits(0).summary["amounts"]["file"], "2469.00");
    desk.run("init in.csv -o map.toml").exits(2).says("exists already");
    desk.write("in.csv", "Order,Date,Thing\n1,03/04/2026,x\n");
    desk.run("init in.csv")
        .exits(0)
        .says("# TODO: no column was recognised for the product")
        .says("# date_order")
        .says("5 TODOs");
}

#[test]
fn drafts_of_real_layouts_leave_the_right_totals_and_hold_no_personal_data() {
    let exports = [
        ("shopify.csv", "", "160.50", "4 of 4 orders add up to \"Total\" less \"Taxes\""),
        ("marketplace-transactions.csv", "", "111.50", "2 of 2 orders add up"),
        ("odoo.csv", "", "830.00", "is a draft"),
        ("xero.csv", "", "1230.00", "2 of 2 orders add up"),
        ("loader-OrderItem.csv loader-Order.csv", "loader-Account.csv loader-Product2.csv", "1426.90", "2 of 2"),
        (
            "loader-Order.csv loader-OrderItem.csv",
            "loader-Account.csv --sdl Order=loader-Order.sdl",
            "1426.90",
            "2 of 2",
        ),
    ];
    side_by_side(exports, |(files, more, expected, words)| {
        let world = with_exports();
        let draft = world.run(&format!("init {files} {more}")).exits(0).says(words).stdout;
        for private in ["@", "North Shop", "Boston", "02134", "Harbour", "buyer_a", "First account"] {
            assert!(!draft.contains(private), "{private} in {draft}");
        }
        let account = "\"Order.Account.AccountNumber\" = { value = \"";
        world.write("map.toml", draft.replace(&format!("# {account}"), &format!("{account}A-100")));
        import_twice(&world, files, "map.toml");
        assert_eq!(total(&world, "OrderItem"), expected, "{draft}");
    });
}

#[test]
fn a_guess_that_the_values_contradict_is_not_made() {
    let sap =
        draft_of("Sales Document,Item,Material,Order Quantity,Net Price\n1,10,M-1,2,5\n1,20,M-2,1,7\n2,10,M-2,3,7\n");
    assert!(sap.contains("ProductCode\" = \"Material\"") && !sap.contains("\"Item\""), "{sap}");
    for (file, absent) in [
        ("Order,Item,Qty\n1,10,2\n1,20,1\n2,10,3\n", "Product2"),
        ("Order,SKU,Qty\n1,,2\n2,,1\n", "Product2"),
        ("ContractId,EffectiveDate,Quantity\nC1,2026-03-02,1\nC1,2026-03-02,2\n", "_key"),
        ("Order No,Date,Qty\n1,2026-03-02,1\n1,2026-03-09,2\n", "order_key"),
        ("Order No,Customer,Qty\n1,Ajax,1\n1,Brio,2\n", "order_key"),
        ("id,Date,SKU,Qty\n1,2026-03-02,A-1,1\n2,2026-03-02,A-2,2\n", "order_key"),
        ("Order,Date,Qty\n1,soon,many\n", "\"Order."),
        ("Order,SKU,Qty,Total\n1,A-1,1,30\n1,A-2,2,30\n", "line_total"),
        ("Order,SKU,Qty,Price,Shipping,Total\n1,A-1,1,10,5,99\n", "extra_lines"),
        ("Order,SKU,Qty,Net Price\n1,A-1,1,20\n1,A-2,2,13\n", "UnitPrice"),
        ("Order,SKU,Qty,Net Amount\n1,A-1,3,20\n1,A-2,2,13\n", "line_total"),
        ("Order,SKU,Qty,Sale Price,Item Price\n1,A-1,1,30,28\n", "UnitPrice"),
        ("Order,SKU,Qty,Product rate,Line total\n1,A-1,2,20000000,4\n", "UnitPrice"),
        ("Order,SKU,Qty,Goods,Kept,Total\n1,A-1,1,10.50,-2.50,8\n2,A-1,2,21,-5,16\n", "line_total"),
        ("Order release id,Transaction ID,Date,Qty\nR1,T1,2026-03-02,1\nR1,T2,2026-03-02,1\n", "order_key"),
        ("Order,SKU,Qty,Amount\n1,A-1,1,800\n1,A-2,5,125\n", "line_total"),
        ("Order,SKU,Qty,Price\n1,A,2.5,31.23\n1,B,1.5,28.49\n2,C,7.5,164.93\n", "UnitPrice"),
        ("Order,SKU,Qty,Price\n1,A,3,100\n1,B,6,250\n2,C,12,500\n", "UnitPrice"),
        ("Order,SKU,Qty,Total\n1,A,1,10\n2,A,3,30\n3,A,1,17\n3,B,1,17\n", "line_total"),
        ("Order,Name,Qty\n1,Ajax,1\n2,Brio,2\n", "Product2"),
        ("Order,SKU,Qty,Price,Discount\n1,A-1,1,10,0.1\n1,A-2,1,10,0.2\n", "Discount"),
    ] {
        assert!(!draft_of(file).contains(absent), "{absent} in {}", draft_of(file));
    }
}

#[test]
fn the_values_show_what_a_header_leaves_open() {
    for (file, present) in [
        ("Order,SKU,Qty,Price\n1,A-1,1,10\n2,A-1,3,30\n", "line_total = \"Price\""),
        ("Order,SKU,Qty,Price\n1,A-1,1,10\n2,A-2,2,9.99\n", "UnitPrice\" = \"Price\""),
        ("Order,SKU,Qty,Price,Order total\n1,A-1,1,10,50\n1,A-2,2,20,50\n", "UnitPrice\" = \"Price\""),
        ("Order,SKU,Qty,Amount\n1,A-1,3,29.97\n1,A-2,2,13.50\n1,A-3,7,14\n", "line_total = \"Amount\""),
        ("Order,SKU,Amount,Value,Total\n1,A,3,2.55,7.65\n1,B,2,5.99,11.98\n", "Quantity\" = \"Amount\""),
        ("Order,SKU,Amount,Value,Total\n1,A,3,2.55,7.65\n1,B,2,5.99,11.98\n", "UnitPrice\" = \"Value\""),
        ("Order,SKU,Qty,Unit price\n1,A,1,5\n ,a note, , \n2,B,2,6\n", "Quantity\" = \"Qty\""),
        ("Order,Reseller Company Name,Customer Company Name\n1,Ajax,Brio\n", "Name\" = \"Customer Company Name\""),
        ("Order,SKU,Qty,Description\n1,A-1,1,Lock\n1,,,Leave at gate\n2,A-2,2,Bell\n", "Code\" = \"SKU\""),
        ("Order,SKU,Qty,Description\n1,A-1,1,Lock\n1,,,Leave at gate\n2,A-2,2,Bell\n", "Quantity\" = \"Qty\""),
        ("Order,SKU,Qty,Amount\n1,A-1,1,10\n2,A-1,3,10\n", "UnitPrice\" = \"Amount\""),
        ("Order,SKU,Qty,Price,Order total\n1,A-1,1,10,30\n1,A-2,2,20,30\n", "line_total = \"Price\""),
        ("Transaction ID,Date,SKU,Qty\nT1,2026-03-02,A,1\nT2,2026-03-02,B,1\n", "order_key = \"Transaction ID\""),
        ("External ID,PO Number,Date,Qty\nS1,P7,2026-03-02,1\nS1,,,2\n", "order_key = \"External ID\""),
        ("Order,SKU,Qty,X,Amount\n1,A,2,10,20\n2,B,3,5,15\n3,C,4,1.5,6\n", "UnitPrice\" = \"X\""),
        (
            "Order,SKU,Qty,Price,Discount,Amount\n1,A,2,10,0.25,15\n1,B,1,8,,8\n",
            "{Price} * (1 - coalesce({Discount}, 0))",
        ),
        (
            "Order,SKU,Qty,Price,Discount,Amount\n1,A,2,10,3,17\n1,B,1,8,,8\n",
            "{Price} * {Qty} - coalesce({Discount}, 0)",
        ),
        ("Order No,Date,SKU,Qty\n1,2026-03-02,A,1\n,,B,1\n2,2026-03-03,A,1\n", "fill_down = [\"Order No\"]"),
        ("Order,Status,Qty\n1,Shipped,1\n2,Storniert,1\n", "skip_order = '{Status} in [\"Storniert\"]'"),
        ("NUMERO DE PEDIDO,ORDEREDSALESQUANTITY\n1,2\n", "Quantity\" = \"ORDEREDSALESQUANTITY\""),
    ] {
        assert!(draft_of(file).contains(present), "{present} in {}", draft_of(file));
    }
}

#[test]
fn money_that_a_draft_leaves_open_is_warned_of_until_it_is_settled() {
    let desk = Desk::new();
    let rows = "1,2026-03-02,C1,A-1,2,10,3\n1,2026-03-02,C1,A-2,1,8,0\n";
    desk.write("in.csv", format!("Order,Date,Customer No,SKU,Qty,Unit price,Discount\n{rows}"));
    desk.run("init in.csv -o map.toml").exits(0);
    desk.run("check in.csv --mapping map.toml").exits(0).says("1 TODO about money");
    let draft = desk.read("map.toml");
    let chosen = draft.lines().find(|line| line.ends_with("money off each unit")).unwrap();
    let others = draft.lines().filter(|line| !line.contains("TODO") && !line.contains("UnitPrice"));
    desk.write("map.toml", Vec::from_iter(others.chain([&chosen[2..]])).join("\n"));
    let ran = desk.run("check in.csv --mapping map.toml").exits(0);
    assert_eq!((&ran.summary["amounts"]["file"], &ran.summary["warnings"]), (&json!("22.00"), &json!([])));
}

#[test]
fn a_row_of_data_is_never_the_header() {
    let rows = "7,3/15/2026,Product,Customer,Order,4\n".repeat(60);
    assert!(draft_of(&format!("My export\n\nnr_x,when,a,b,c,Qty\n{rows}")).contains("Quantity\" = \"Qty\""));
    let desk = Desk::new();
    desk.write("in.csv", &rows);
    desk.run("init in.csv").exits(2).says("--header-row");
    desk.write("in.csv", "Order,SKU,Qty\nOrder No,Item,Units\n1,A,2\n2,B\n3,C,1\n");
    let ran = desk.run("init in.csv --header-row 2").exits(0).says("header_row = 2").says("= \"Units\"");
    ran.says("it has 1 broken row").says("row 4");
}

#[test]
fn the_orgs_custom_fields_are_matched_by_name_and_label() {
    let world = with_exports();
    world.write(
        "in.csv",
        "Order,Date,SKU,Qty,Channel,PLACED_AT__C,Gift\n1,2026-03-02,A,1,Web,never,yes\n1,2026-03-02,B,1,Web,,no\n",
    );
    let draft = world.run("init in.csv --org practice").exits(0).says("\"Order.Channel__c\" = \"Channel\"").stdout;
    assert!(!draft.contains("Order.Placed_At__c") && !draft.contains("Order.Gift__c"), "{draft}");
    assert!(!world.run("init in.csv").stdout.contains("Channel__c"));
}

#[test]
fn a_data_loader_mapping_is_converted() {
    let desk = Desk::new();
    let sdl = b"! old\r\nNR=Name\r\nnr : OrderReferenceNumber\r\nStra\\u00dfe,Ort=Shipping\\\r\n   Street\r\nK\xe4ufer Account\\:Ext__c\r\nWHO=Owner\\:User-Username\r\nOFF=\r\n\"Web\"=Type, Name\r\n";
    desk.write("order.sdl", sdl);
    let draft = desk.run("init --sdl order=order.sdl").exits(0).stdout;
    let fields: Vec<&str> = draft.lines().filter(|line| line.contains(" = ") && !line.starts_with('#')).collect();
    let expected = [
        "order_key = \"nr\"",
        "\"Order.ShippingStreet\" = { formula = 'concat({Straße}, \", \", {Ort})' }",
        "\"Order.Account.Ext__c\" = \"Käufer\"",
        "\"Order.Owner.Username\" = \"WHO\"",
        "\"Order.Type\" = { value = \"Web\" }",
        "\"Order.Name\" = { value = \"Web\" }",
    ];
    assert_eq!(fields, expected);
    desk.run("init --sdl Account=order.sdl").exits(2).says("none of Contract, Order, OrderItem");
}

#[test]
fn only_a_plain_cancellation_is_switched_on_and_no_name_is_copied_from_a_status() {
    let statuses = ["Paid", "Canceled", "Not cancelled", "Cancellation rejected", "Cancelled by Acme Ltd"];
    let rows = (1..).zip(statuses).map(|(order, status)| format!("{order},2026-03-02,A-100,LOCK-1,1,10,{status}\n"));
    let file =
        format!("Order Number,Order Date,Customer Number,SKU,Quantity,Unit Price,Status\n{}", String::from_iter(rows));
    assert!(draft_of(&file).contains("skip_order = '{Status} in [\"Canceled\"]'\n"), "{}", draft_of(&file));
    let desk = Desk::new();
    desk.write("in.csv", file);
    assert!(!desk.run("init in.csv").says("contains({Status}, \"Cancelled by\")").stdout.contains("Acme"));
}

#[test]
fn an_unproven_total_is_a_money_todo_also_where_it_has_the_position_of_the_lines_price() {
    let desk = Desk::new();
    desk.write("o.csv", "Order no,Order date,Customer no,Order total\n1,2026-01-01,C1,99\n2,2026-01-02,C2,77\n");
    desk.write("l.csv", "Order no,SKU,Qty,Unit price\n1,A,2,10\n1,B,1,5\n2,A,3,10\n");
    desk.run("init o.csv l.csv")
        .exits(0)
        .says("TODO (money)")
        .says("0 of 2 orders are shown to add up to \"Order total\"");
}
