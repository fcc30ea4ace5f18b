//! The four report files.

use crate::harness::*;

#[test]
fn the_reports_have_the_promised_columns_and_counts() {
    let mut world = World::plain();
    let ran = world.import(sample("mistakes.csv"), "").exits(1);
    assert!(world.read("out/report.csv").starts_with("file,row,status,contract_key,order_key,contract_id,order_id,order_item_id,child_ids,error_code,column,message\n"));
    let rows = json!({ "created": 1, "updated": 0, "exists": 0, "valid": 0, "skipped": 0, "invalid": 5, "held": 1, "rejected": 0, "conflict": 0, "unknown": 0, "pending": 0 });
    assert_eq!(
        [&ran.summary["rows"], &ran.summary["exit_code"], &ran.summary["api_calls"]],
        [&rows, &json!(1), &json!(world.org.stat("calls"))]
    );

    world.run(&format!("report {} --report-dir again", ran.id())).exits(0);
    for name in ["report.csv", "errors.csv", "summary.json", "report.html"] {
        assert_eq!(world.read(&format!("again/{name}")), world.read(&format!("out/{name}")));
    }
    let ran = world.set("REPORT_DIR", "").run("import in.csv --json");
    let run = text(&serde_json::from_str::<Value>(&ran.stdout).unwrap()["run"]);
    assert!(world.path(&format!("placeorder-reports/{run}/report.csv")).exists());
}

#[test]
fn errors_csv_spells_alike_what_two_files_write_in_different_ways() {
    let world = World::plain();
    world.write("us.csv", format!("{HEADER}\nK1,A-100,03/25/2026,NONE,1,\"1,200.5\"\nK1,A-100,,NONE,1,1.200\n"));
    world.write("de.csv", format!("{}\nK2;A-100;26/03/2026;NONE;1;3,25\n", HEADER.replace(',', ";")));
    world.run("import us.csv de.csv --report-dir out").exits(1).all("invalid");
    world.import(world.read("out/errors.csv").replace(",NONE,", ",LOCK-1,"), "").exits(0).all("created");
    assert_eq!(world.org.values("EffectiveDate", "Order"), ["2026-03-25", "2026-03-26"]);
    assert_eq!(world.org.values("UnitPrice", "OrderItem"), ["1.2", "1200.5", "3.25"]);
}

#[test]
fn errors_csv_imports_once_corrected_with_the_same_mapping() {
    let world = World::plain();
    let mapping = r#"
        [format]
        encoding = "windows-1252"
        delimiter = ";"
        [fields]
        contract_key = "Vertrag"
        "Contract.Account.Name" = "Kunde"
        order_key = "Nr"
        "Order.EffectiveDate" = "Tag"
        "OrderItem.Product2.ProductCode" = "Artikel"
        "OrderItem.Quantity" = "Menge"
        "OrderItem.UnitPrice" = "Preis"
    "#;
    world.write("map.toml", mapping);
    // Only the first row shows how dates and numbers are written, and only it names the contract's account.
    let file = "Vertrag;Kunde;Nr;Tag;Artikel;Menge;Preis;Notiz\nC1;Fahrradhaus Süd GmbH;1;13/04/2026;LOCK-1;1;2,5;a\nC1;;2;03/04/2026;NONE;1;1.200;b\nC1;;2;;LOCK-1;1;1,125;c\n";
    world.import(encoding_rs::WINDOWS_1252.encode(file).0, "--mapping map.toml").exits(1).rows("created invalid held");
    let errors = world.read("out/errors.csv");
    assert!(errors.contains("Notiz;placeorder_error\nC1;Fahrradhaus Süd GmbH;2;"), "{errors}");
    world.org.behave(json!({ "keeps_all_decimals": true }));
    world.import(errors.replace(";NONE;", ";BIKE-100;"), "--mapping map.toml").exits(0).all("created");
    assert_eq!(world.org.values("EffectiveDate", "Order"), ["2026-04-03", "2026-04-13"]);
    assert_eq!(world.org.values("UnitPrice", "OrderItem"), ["1.125", "1200", "2.5"]);
    assert_eq!((world.org.count("Contract"), world.read("out/errors.csv").lines().count()), (1, 1));
}

#[test]
fn a_broken_row_stays_broken_in_errors_csv_until_it_is_changed() {
    let world = World::plain();
    world
        .import(format!("{HEADER},OrderItem.Description\nK1,A-100,2026-03-02,LOCK-1,1,1,200.00,red\n"), "")
        .all("invalid");
    let errors = world.read("out/errors.csv");
    world.import(&errors, "").exits(1).rows("invalid:BROKEN_ROW");
    world.import(errors.replace("2026-03-02", "3/13/2026"), "").exits(1).rows("invalid:BROKEN_ROW");
    world.import(errors.replace("1,\"200.00,red\"", "1200,red"), "").exits(0);
    assert_eq!(world.org.values("UnitPrice", "OrderItem"), ["1200"]);
}

#[test]
fn formulas_stay_text_and_read_back_as_they_were() {
    let world = World::plain();
    world
        .import(
            format!(
                "{HEADER},OrderItem.Description\n=1+1,A-100,2026-03-02,NONE,-2,5,@SUM(A1)\n=1+1,,,LOCK-1,1,5,'=kept\n"
            ),
            "",
        )
        .exits(1);
    let errors = world.read("out/errors.csv");
    assert!(
        errors.contains("\n'=1+1,A-100,2026-03-02,NONE,-2,5,'@SUM(A1),")
            && world.read("out/report.csv").contains(",'=1+1,"),
        "{errors}"
    );
    world.import(errors.replace(",NONE,", ",LOCK-1,"), "").exits(0);
    assert_eq!(world.org.values("OrderReferenceNumber", "Order"), ["=1+1"]);
    assert_eq!(world.org.values("Description", "OrderItem"), ["'=kept", "@SUM(A1)"]);
}

#[test]
fn the_page_escapes_text_links_records_and_stays_small() {
    let world = World::plain();
    let ran =
        world.import(orders(1, 2500) + "<img src=x>,</script><script>alert(1),2026-03-02,LOCK-1,1,5\n", "").exits(1);
    let page = world.read("out/report.html");
    assert!(page.contains("&lt;img src=x&gt;") && !page.contains("<img") && page.matches("<script").count() == 1);
    assert!(page.contains("2,500 of 2,501 rows are in the org") && page.contains("2,000 of 2,501 rows"));
    assert!(page.contains(&format!("/{0}\" rel=\"noreferrer\">{0}</a>", ran.column("order_id")[0])));
    assert!(!page.contains(ran.column("order_item_id")[2499]) && !page.contains(" src=\""));
}

#[test]
fn the_last_lines_say_what_happened_and_what_to_do() {
    let world = World::plain();
    let last = |ran: Ran| ran.stdout.rsplit("\n\n").next().unwrap().to_owned();
    let file = orders(4, 2);
    let checked =
        "8 of 8 rows passed the checks that need no org.\nNext, `import --dry-run` checks them against an org.\n";
    assert_eq!(last(world.check(&file, "").exits(0)), checked);
    let rehearsed = "All 8 rows would be in the org.\nNothing was written. To import them, leave out --dry-run.\n";
    assert_eq!(last(world.import(&file, "--dry-run").exits(0)), rehearsed);
    assert_eq!(
        last(world.import(file.replace("BIKE-100,1,4.5", "BIKE-100,one,4.5"), "").exits(1)),
        "6 of 8 rows are in the org.\n2 rows were not imported. Correct errors.csv and import it.\n"
    );
    assert_eq!(last(world.import(&file, "").exits(0)), "All 8 rows are in the org.\n");
    let changed = last(world.import(file.replace("2,3.5", "3,3.5"), "").exits(1));
    assert!(changed.contains("2 rows are in conflict") && changed.contains("Add --update"), "{changed}");
    assert!(world.read("out/report.html").contains("2 rows are in conflict"));
}

#[test]
fn amounts_are_told_by_month_against_the_source() {
    let rows =
        "A,A-100,2026-03-02,BIKE-100,2,10,20\nB,A-100,2026-03-30,BIKE-100,1,5,5\nC,A-100,2026-04-01,BIKE-100,1,7,9";
    let world = World::plain();
    let ran = world.import(format!("{HEADER},order_total\n{rows}\n"), "").exits(1).rows("created created invalid");
    let month = |month, source, file, org| json!({ "month": month, "currency": null, "source": source, "file": file, "org": org });
    assert_eq!(
        ran.summary["amounts_by_month"],
        json!([month("2026-03", "25.00", "25.00", "25.00"), month("2026-04", "9.00", "7.00", "0.00")])
    );
    let page = world.read("out/report.html");
    assert!(page.contains("Org less source") && page.contains(">-9.00<"), "{page}");
}

#[test]
fn a_page_that_is_cut_has_rows_of_each_status() {
    let desk = Desk::new();
    desk.check(orders(2200, 1).replace(",1,", ",x,").replace("x,2200.5", "1,2200.5"), "").exits(1);
    let rows = |status| desk.read("out/report.html").matches(&format!("data-status=\"{status}\"")).count();
    assert_eq!((rows("invalid"), rows("valid")), (1999, 1));
}

#[test]
fn errors_csv_keeps_the_spelling_of_a_cell_that_is_also_a_key() {
    let mut desk = Desk::new();
    let fields = "order_key = \"Day\"\n\"Order.EffectiveDate\" = \"Day\"\n\"Order.Account.AccountNumber\" = { value = \"A-100\" }\n\
                  \"OrderItem.Product2.ProductCode\" = \"Item\"\n\"OrderItem.Quantity\" = \"Qty\"";
    desk.set("MAPPING", "map.toml").write("map.toml", format!("[fields]\n{fields}"));
    desk.check("Day,Item,Qty\n25/03/2026,BIKE-100,1\n03/04/2026,BIKE-100,x\n", "").exits(1).rows("valid invalid");
    assert!(desk.read("out/errors.csv").contains("\n03/04/2026,"), "{}", desk.read("out/errors.csv"));
}

#[test]
fn the_last_lines_name_the_flag_that_helps_and_no_other() {
    use crate::updates::{file, imported};
    let world = imported("A:LOCK-1:2:10 A:HELMET-M:1:5", "");
    let steps = |content: String, flags| world.import(content, flags).exits(1).summary["next_steps"].to_string();
    let shorter = || file("A:LOCK-1:2:10");
    assert!(!steps(shorter().replace("A-100", "A-200"), "").contains("--update"));
    let new = || file("B:BELL:1:1").replace("A-100", "N-1");
    assert!(steps(new(), "").contains("run again with --create-missing accounts,products,prices"));
    assert!(steps(new(), "--create-missing products").contains("--create-missing accounts,products,prices"));
    let held_back = steps(new().replace("BELL,1", "BELL,x"), "--create-missing accounts,products,prices");
    assert!(held_back.contains("To be created once") && !held_back.contains("lacks"), "{held_back}");
    let stopped = steps(file("C:LOCK-1:x:1 D:LOCK-1:1:1"), "--max-errors 0");
    assert!(stopped.contains("Correct errors.csv") && !stopped.contains("same command"), "{stopped}");
    assert!(steps(file("A:LOCK-1:3:10 A:HELMET-M:1:5"), "--update --max-updates 0").contains("raise the limit"));
    assert!(steps(shorter(), "--update").contains("Add --prune"));

    world.run("resolve A --keep").exits(0);
    assert_eq!(world.import(shorter(), "").exits(0).summary["amounts"], json!({ "file": "20.00", "org": "25.00" }));
}

#[test]
fn currencies_are_kept_apart_and_an_ignored_column_of_them_is_called_out() {
    let mut world = World::new(json!({ "multi_currency": true }));
    let rows = "A,A-100,2026-03-02,BELL,1,100,EUR\nB,A-100,2026-03-02,BELL,1,70,USD\n";
    world.import(format!("{HEADER},Order.CurrencyIsoCode\n{rows}"), "--create-missing products,prices").exits(0);
    let found: Value = serde_json::from_str(&world.run("verify last --json").exits(0).stdout).unwrap();
    assert_eq!(found["amounts_by_currency"]["EUR"], json!({ "file": "100.00", "org": "100.00" }));
    world.run("verify last").says("amount, USD");

    let fields: String = HEADER.split(',').map(|name| format!("\"{name}\" = \"{name}\"\n")).collect();
    world.set("MAPPING", "map.toml").write("map.toml", format!("[fields]\n{fields}"));
    world.check(format!("{HEADER},Currency\n{rows}"), "").exits(0).says("is ignored, and has EUR, USD");
}

#[test]
fn what_is_in_conflict_or_in_doubt_is_not_said_to_be_absent() {
    let (mut world, notice) = (World::plain(), "figures leave out what is in conflict or in doubt");
    assert!(!world.import(orders(1, 1), "").exits(0).stdout.contains(notice));
    world.import(orders(1, 1).replace("1,1.5", "2,1.5"), "").exits(1).all("conflict").says(notice);
    assert!(world.read("out/report.html").contains(notice));

    world.org.behave(json!({ "faults": [{ "kind": "slow-reply", "delay_ms": 1000 }] }));
    world.write("in.csv", orders(2, 1));
    world.set("RETRY_TIME", 1);
    let import = world.import_until_write(1, "");
    world.stop_org();
    world.finish(import).exits(75).rows("exists unknown").says("1 of 2 rows is known to be in the org").says(notice);
}
