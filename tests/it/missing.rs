//! `missing.csv` and `--create-missing`.

use crate::formulas::{BASE, mapped};
use crate::harness::*;

const ALL: &str = "--create-missing accounts,products,prices";
const FILE: &str = "No,Account,Day,Item,Qty,Price,Book,Customer,List
A,N-1,2026-03-02,BELL,1,4,Partner,Juniper Outfitter,5
A,N-1,2026-03-02,LIGHT-2,1,20,Partner,,x
B,n-1,2026-03-02,bell,2,3,Standard Price Book,,6
C,N-2,2026-03-02,HORN,x,9,Partner,Other,9
D,A-100,2026-03-02,LOCK-1,1,30,Partner,,x
";

fn world() -> World {
    let create = "[create.Account]\nName = \"Customer\"\n[create.PricebookEntry]\nUnitPrice = \"List\"";
    mapped(&format!("{BASE}\"OrderItem.UnitPrice\" = \"Price\"\n\"Order.Pricebook2.Name\" = \"Book\"\n{create}"))
}

fn good_file() -> String {
    FILE.replace("Partner,,x\nB", "Partner,,21\nB")
}

fn prices(world: &World) -> Vec<String> {
    let all = world
        .org
        .query("SELECT Product2.ProductCode,Pricebook2.IsStandard,UnitPrice FROM PricebookEntry WHERE IsActive = true");
    let shown = |entry: &Value| {
        [&entry["Product2"]["ProductCode"], &entry["Pricebook2"]["IsStandard"], &entry["UnitPrice"]].map(text).join(" ")
    };
    all[9..].iter().map(shown).collect()
}

#[test]
fn missing_csv_lists_each_thing_once_and_nothing_is_created_unasked() {
    let world = world();
    world.import(FILE, "").exits(1).says("The org lacks 2 accounts, 2 products, 1 price");
    let expected = "object,field,value,price_book,currency,rows\nAccount,AccountNumber,N-1,,,3\nAccount,AccountNumber,N-2,,,1\n\
                    Product2,ProductCode,BELL,Partner; Standard Price Book,,2\nProduct2,ProductCode,HORN,Partner,,1\n\
                    PricebookEntry,Product2.ProductCode,LIGHT-2,Partner,,1\n";
    assert_eq!((world.read("out/missing.csv"), world.org.count("Account")), (expected.into(), 4));
    world.import(good_file(), "--create-missing accounts,products").exits(1).says("add prices");
    world.import(FILE, "--create-missing all").exits(2);
    assert_eq!((world.org.count("Account"), world.org.count("Product2")), (4, 5));
}

#[test]
fn only_what_an_order_can_then_use_is_created_once_and_undo_leaves_it() {
    let world = world();
    world.import(FILE, &format!("{ALL} --dry-run")).exits(1).rows("held invalid:INVALID_NUMBER valid invalid valid");
    let dry = world.import(good_file(), &format!("{ALL} --dry-run")).rows("valid valid valid invalid valid");
    dry.says("Would create first: 1 account, 1 product, 3 prices").says("the org has `Juniper Outfitters`");
    assert_eq!(world.org.stat("writes"), 0);
    let ran = world.import(good_file(), ALL).exits(1).rows("created created created invalid created");
    assert_eq!(prices(&world), ["BELL true 5", "BELL false 5", "LIGHT-2 false 21"]);
    let account = world.org.id("Account WHERE Name = 'Juniper Outfitter' AND AccountNumber = 'N-1'");
    assert!(world.read("out/missing.csv").contains(&format!("Account,AccountNumber,N-1,,,3,{account}\n")));
    assert_eq!(
        (world.org.count("Account"), world.org.values("Name", "Product2 WHERE ProductCode = 'BELL'")),
        (5, vec!["BELL".into()])
    );
    assert_eq!(world.import(good_file(), ALL).rows("exists exists exists invalid exists").summary["writes"], 0);
    world.run(&format!("undo {} --yes", ran.id())).exits(0).says(&format!("1 Account ({account})"));
    assert_eq!((world.org.count("Order"), world.org.count("Account")), (0, 5));
}

#[test]
fn the_standard_price_comes_first_in_each_currency() {
    let world = World::new(json!({ "multi_currency": true }));
    let rows = "A,A-100,2026-03-02,LOCK-1,1,30,EUR,Partner\nB,A-100,2026-03-02,LOCK-1,1,25,GBP,Partner\n";
    world
        .import(format!("{HEADER},Order.CurrencyIsoCode,Order.Pricebook2.Name\n{rows}"), "--create-missing prices")
        .exits(0);
    assert_eq!(prices(&world), ["LOCK-1 true 30", "LOCK-1 true 25", "LOCK-1 false 30", "LOCK-1 false 25"]);
}

#[test]
fn a_duplicate_rule_is_reported_and_nothing_else_is_created_for_its_orders() {
    let world = world();
    world.org.behave(json!({ "duplicate_rules": ["Account.Name"] }));
    let ran = world.import(good_file().replace("Outfitter,", "Outfitters,"), ALL).exits(1);
    ran.rows("rejected:DUPLICATES_DETECTED rejected rejected invalid created").says("a duplicate rule");
    assert_eq!((world.org.count("Account"), world.org.count("Product2")), (4, 5));
}

#[test]
fn what_exists_is_neither_reactivated_nor_chosen_among_nor_made_again() {
    let world = World::plain();
    for (code, is_active) in [("OLD", false), ("TWIN", true), ("TWIN", true)] {
        world.org.create("Product2", json!({ "Name": code, "ProductCode": code, "IsActive": is_active }));
    }
    world.org.update("PricebookEntry", &world.org.entry("LOCK-1"), "IsActive", false);
    let rows = ["OLD", "TWIN", "LOCK-1", "LIGHT-2"].map(|code| format!("{code},N-1,2026-03-02,{code},1,5\n")).concat();
    world.import(format!("{HEADER}\n{rows}"), ALL).exits(1).rows("invalid invalid invalid:INACTIVE_ENTRY created");
    world.org.update("Account", &world.org.account("N-1"), "AccountNumber", "K-77");
    let file = format!("{HEADER}\nLIGHT-2,N-1,2026-03-02,LIGHT-2,1,5\nE,N-1,2026-03-02,LIGHT-2,1,5\n");
    world.import(file, ALL).exits(1).rows("exists invalid").says("an earlier run created");
    assert_eq!(["Account", "Product2", "PricebookEntry"].map(|object| world.org.count(object)), [5, 8, 9]);
}

#[test]
fn nothing_is_doubled_whatever_becomes_of_a_reply_or_of_the_run() {
    let kinds = ["drop-before-commit", "drop-after-commit", "late-commit", "cut-off-reply", "lock-in-trigger"];
    side_by_side(kinds.into_iter().flat_map(|kind| [0, 1, 3].map(|after| (kind, after))), |(kind, after)| {
        let world = world();
        world.org.behave(json!({ "faults": [{ "kind": kind, "after": after, "times": 1, "delay_ms": 700 }] }));
        world.write("in.csv", good_file().replace("HORN,x", "HORN,1"));
        if after < 3 {
            kill(&mut world.import_until_write(after + 1, ALL));
        }
        world.run(&format!("import in.csv {ALL}")).exits(0);
        world.org.calm();
        assert_eq!(
            ["Account", "Product2", "PricebookEntry", "Order"].map(|object| world.org.count(object)),
            [6, 7, 14, 4]
        );
    });
}

#[test]
fn the_report_of_a_killed_run_lists_what_it_created_first() {
    let world = world();
    world.org.behave(json!({ "faults": [{ "kind": "slow-reply", "delay_ms": 700 }] }));
    world.write("in.csv", good_file());
    kill(&mut world.import_until_write(1, ALL));
    let undo = world.run("undo last --yes").exits(0).says("Created for the run, and left: 1 Account");
    assert!(!undo.stderr.contains("knows of nothing"), "{undo}");
    world.run("report last --report-dir out").exits(0).says("Created first: 1 account;");
    let account = world.org.account("N-1");
    assert!(world.read("out/missing.csv").contains(&format!("Account,Id,{account},,,0,{account}\n")));
    assert!(!world.read("out/report.html").contains("API calls"));
}

#[test]
fn an_update_can_add_a_line_of_a_new_product() {
    let world = crate::updates::imported("A:LOCK-1:1:10", "");
    world.import(crate::updates::file("A:BELL:1:4 A:LOCK-1:1:10"), &format!("--update {ALL}")).exits(0).all("updated");
    assert_eq!(crate::updates::held(&world), "A:BELL:1:4 A:LOCK-1:1:10");
}

#[test]
fn doctor_names_the_permissions_and_fails_for_those_that_the_settings_need() {
    let mut world = World::new(json!({ "lacks_create": ["Account"], "lacks_edit_activated": true }));
    world.run("doctor").exits(0).says("Create on Account").says("Edit Activated Orders");
    world.set("CREATE_MISSING", "accounts").run("doctor").exits(1);
}

#[test]
#[ignore = "needs REFERENCE_DIR"]
fn reference_online_retail_goes_into_an_unseeded_org_with_one_command() {
    let (world, folder) = (World::plain(), std::env::var("REFERENCE_DIR").unwrap());
    let mapping = format!("{}/config/mappings/online-retail.toml", env!("CARGO_MANIFEST_DIR"));
    let command = format!("import {folder}/data/online-retail-2010-12-01.csv --mapping {mapping} {ALL}");
    world.run(&command).exits(0).all("created");
    assert_eq!((world.org.count("Order"), world.org.count("OrderItem")), (143, 3108));
    world.run("verify last").exits(0);
    world.lose_state();
    assert_eq!(world.run(&command).exits(0).all("exists").summary["writes"], 0);
}

#[test]
fn a_record_that_is_looked_up_by_two_fields_is_created_once() {
    let world = World::plain();
    let file = format!("{HEADER},Order.Account.Name\nA,Acme,2026-03-02,LOCK-1,1,5,\nB,,2026-03-02,LOCK-1,1,5,Acme\n");
    world.import(&file, ALL).exits(1).rows("created invalid");
    world.import(&file, ALL).exits(0).rows("exists created");
    assert_eq!(world.org.count("Account"), 5);
}
