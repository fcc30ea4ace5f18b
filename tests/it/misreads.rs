//! Files that invite a misreading: what the org holds afterwards is right, or the rows stay out with the reason.

use crate::harness::*;

/// A file of `tests/cases/`, each row's status, the fields to look at, each line in the org, and words that are said.
type Case = (&'static str, &'static str, &'static str, &'static [&'static str], &'static str);

const DAY: &str = "Order.EffectiveDate";
const MONEY: &str = "Quantity,UnitPrice";

#[rustfmt::skip]
const CASES: [Case; 38] = [
    ("typo-flips-dates.csv", "created created created invalid", DAY, &["S1 2026-04-14", "S2 2026-04-15", "S3 2026-04-20"], "no such day"),
    ("dotted-us.csv", "created created", "Order.EffectiveDate,Order.EndDate", &["S1 2026-03-04 2026-12-31", "S2 2026-03-05 2026-11-30"], ""),
    ("half-swapped-dates.xlsx", "invalid invalid created created", DAY, &["S3 2026-03-13", "S4 2026-03-16"], "swapped day and month"),
    ("mmddyy-numbers.xlsx", "invalid invalid", DAY, &[], "`031426` is not a date"),
    ("thai-year.csv", "created created", DAY, &["S1 2569-03-14", "S2 2569-03-15"], "the year 2569 is implausible"),
    ("formula-zero.xlsx", "invalid", MONEY, &[], "without its result"),
    ("unquoted-decimal.csv", "invalid:BROKEN_ROW invalid:BROKEN_ROW", MONEY, &[], "split at its comma"),
    ("dot-thousands-euro.csv", "invalid:AMBIGUOUS_NUMBER created", MONEY, &["S2 20 950"], "`decimal`"),
    ("dot-thousands-sum.csv", "invalid:AMBIGUOUS_NUMBER", MONEY, &[], "hints at a decimal comma"),
    ("hours.xlsx", "invalid:INVALID_NUMBER", MONEY, &[], "06:00"),
    ("percent-format.xlsx", "created created", "Description", &["S1 15%", "S2 15%"], ""),
    ("long-number.xlsx", "invalid:MANGLED_KEY", "", &[], "formatted as text"),
    ("merged-price-book.xlsx", "created created", "UnitPrice", &["S1 520", "S2 520"], ""),
    ("merged-default.xlsx", "invalid:MERGED_CELL invalid:MERGED_CELL", "", &[], "merged over 2 rows"),
    ("key-format.xlsx", "created created created", "", &["00-0073", "0072", "SO-0071"], ""),
    ("na-price-book.xlsx", "created invalid", "UnitPrice", &["S1 520"], "a spreadsheet's error"),
    ("german-errors.csv", "invalid invalid", "", &[], "`#WERT!` is a spreadsheet's error"),
    ("null-key.csv", "invalid invalid created created", "", &["S2", "S3"], "list it in `null`"),
    ("invisible-in-keys.csv", "created created created created created created created created", "", &["S 3", "S 3", "S1", "S1", "S2", "S2", "S4", "S4"], ""),
    ("apostrophe.csv", "created created", "Order.ShippingPostalCode", &["0071 02134", "0071 02134"], ""),
    ("nbsp-header.csv", "created", MONEY, &["S1 1 649"], ""),
    ("nbsp-lookup.csv", "invalid created created invalid", "", &["S2", "S3"], "That has `'` where this has U+2019"),
    ("zero-width-header.csv", "created", DAY, &["S1 2026-03-14"], ""),
    ("cut-in-key.csv", "held held held invalid", "", &[], ""),
    ("cut-in-price.csv", "created created", "UnitPrice", &["S1 1250", "S2 12"], "it may be cut off"),
    ("key-on-first-row.csv", "held invalid created", "", &["S2"], "`fill_down`"),
    ("no-price.csv", "created", MONEY, &["S1 2 649"], "The file has no prices"),
    ("hidden-row.xlsx", "created created created", "Quantity", &["S1 1", "S2 50", "S3 1"], "1 row is hidden"),
    ("second-sheet.xlsx", "created created", "", &["S1", "S2"], "the sheet `Page 2` has rows too"),
    ("footer.csv", "created created skipped skipped skipped", "", &["S1", "S2"], "it is a footer"),
    ("multiline-commas.csv", "created created", "", &["S1", "S2"], ""),
    ("accounting-zero.csv", "created created created", "UnitPrice", &["S1 0", "S1 649", "S2 -5"], ""),
    ("envelope.json", "created", MONEY, &["S1 1 649"], ""),
    ("pages.json", "created created", MONEY, &["S1 1 649", "S2 1 649"], ""),
    ("excel-97.xls", "created", "Order.EffectiveDate,UnitPrice", &["S1 2026-03-14 649"], ""),
    ("calc.ods", "created", "Order.EffectiveDate,UnitPrice", &["S1 2026-03-14 649"], ""),
    ("html.xls", "", "", &[], "it is an HTML page"),
    ("key-format-as-csv.csv", "created created created", "", &["00-0073", "0072", "SO-0071"], ""),
];

#[test]
fn each_case_leaves_the_right_values_in_the_org() {
    for cases in CASES.chunks(8) {
        side_by_side(cases, |&(name, statuses, fields, lines, words)| {
            let world = World::plain();
            let mapping =
                format!("{}/tests/cases/{}.toml", env!("CARGO_MANIFEST_DIR"), name.split('.').next().unwrap());
            world.write("map.toml", std::fs::read(mapping).unwrap_or_default());
            let ran = world.import(case(name), "--mapping map.toml").rows(statuses).says(words);
            assert_eq!(world.org.lines(fields), lines, "{ran}");
            // What was left out does not go in by coming back unchanged.
            if ran.code == Some(1) {
                world.write("again.csv", std::fs::read(world.path("out/errors.csv")).unwrap());
                let again = world.run("import again.csv --mapping map.toml");
                assert_eq!(world.org.lines(fields), lines, "{again}");
            }
        });
    }
}

#[test]
fn every_spelling_of_a_date_is_read() {
    let world = World::plain();
    world.import(case("date-spellings.csv"), "").exits(0);
    let mut others = world.org.lines(DAY);
    others.retain(|line| !line.ends_with("2026-03-14"));
    assert_eq!(others, ["S1 2026-01-14", "S19 2026-09-14", "S3 2026-08-14", "S4 2026-05-14"]);
}

#[test]
fn a_day_that_does_not_exist_turns_no_short_years_around() {
    let (world, year) = (World::plain(), &jiff::Timestamp::now().to_string()[..4]);
    let file = String::from_utf8(case("typo-flips-slashes.csv"))
        .unwrap()
        .replace("29/", "30/")
        .replace("/26", &format!("/{}", &year[2..]));
    world.import(file, "").rows("created created invalid:INVALID_DATE");
    assert_eq!(world.org.lines(DAY), [format!("S1 {year}-02-14"), format!("S2 {year}-02-15")]);
}

#[test]
fn what_a_file_left_in_doubt_is_not_settled_by_its_errors_file() {
    let world = World::plain();
    let row = |(key, day)| format!("{key},A-100,{day},LOCK-1,1,5\n");
    let days = [("K1", "13/04/2026"), ("K2", "14/04/2026"), ("K3", "03/04/2026"), ("K4", "04/15/2026")];
    world.import(format!("{HEADER}\n{}", days.map(row).concat()), "").rows("created created invalid invalid");
    world.import(world.read("out/errors.csv"), "").rows("invalid:AMBIGUOUS_DATE created");
    assert_eq!(world.org.lines(DAY), ["K1 2026-04-13", "K2 2026-04-14", "K4 2026-04-15"]);
}

#[test]
fn with_no_hint_either_way_a_point_is_a_point_and_is_said_to_be() {
    let world = World::plain();
    world
        .import(format!("{HEADER}\nK1,A-100,2026-03-02,LOCK-1,1.500,4\n"), "")
        .exits(0)
        .says("`1.500` is taken as 1.5");
    // Another column's evidence decides, whatever hints there are.
    let ran = world
        .import(
            format!("{HEADER}\nK2,A-100,14.03.2026,LOCK-1,1.500,\"4,50\"\nK3,A-100,14.03.2026,LOCK-1,2,1.200\n"),
            "",
        )
        .exits(0);
    assert_eq!(world.org.lines(MONEY), ["K1 1.5 4", "K2 1500 4.5", "K3 2 1200"], "{ran}");
}

#[test]
fn a_delimiter_at_the_end_of_each_row_is_no_split_number() {
    let world = World::plain();
    world.write("map.toml", case("unquoted-decimal.toml"));
    let file = |rows: [&str; 2]| {
        format!(
            "No,Cust,Day,Sku,Qty,Price,Notes\nS1,A-100,2026-03-14,LOCK-1,{}\nS2,A-100,2026-03-14,LOCK-1,{}\n",
            rows[0], rows[1]
        )
    };
    world.import(file(["1,1,200.00,", "1,2,500,"]), "--mapping map.toml").all("invalid");
    world.import(file(["2,34,,", "2,34.50,7,"]), "--mapping map.toml").exits(0);
    assert_eq!(world.org.lines(MONEY), ["S1 2 34", "S2 2 34.5"]);
}

#[test]
fn a_key_on_an_orders_first_row_can_be_filled_down() {
    let world = World::plain();
    world.write("map.toml", "[rows]\nfill_down = ['order_key']");
    world.import(case("key-on-first-row.csv"), "--mapping map.toml").exits(0);
    assert_eq!(world.org.lines("Quantity"), ["S1 1", "S1 2", "S2 1"]);
    // A broken row may have begun another order.
    let rows = "K1,A-100,2026-03-02,LOCK-1,1,5\nK2,A-100,2026-03-02,LOCK-1,1,5,5\n,,,BIKE-100,1,5\n";
    world.import(format!("{HEADER}\n{rows}"), "--mapping map.toml").exits(1);
    assert_eq!(
        world.org.count("OrderItem WHERE Order.OrderReferenceNumber = 'K1' AND Product2.ProductCode = 'BIKE-100'"),
        0
    );
}

#[test]
fn an_order_in_two_exports_goes_in_once_or_not_at_all() {
    let [first, second] = ["overlap-1.csv", "overlap-2.csv"].map(|name| String::from_utf8(case(name)).unwrap());
    side_by_side(
        [("a.csv b.csv", false), ("joined.csv", false), ("a.csv b.csv", true), ("joined.csv", true)],
        |(files, differs)| {
            let (world, second) =
                (World::plain(), if differs { second.replace("LOCK-1", "HELMET-M") } else { second.clone() });
            [("a.csv", first.clone()), ("joined.csv", first.clone() + &second), ("b.csv", second)]
                .iter()
                .for_each(|(name, text)| world.write(name, text));
            let ran = world.run(&format!("import {files} -q"));
            if differs {
                ran.exits(1).rows("invalid:FILES_OVERLAP invalid created invalid invalid created");
                assert_eq!(world.org.lines(""), ["S2", "S3"]);
            } else {
                ran.exits(0).rows("created created created skipped skipped created");
                assert_eq!(world.org.lines(""), ["S1", "S1", "S2", "S3"]);
                world.run("verify last").exits(0);
            }
        },
    );
}

#[test]
fn a_line_on_both_sides_of_a_join_is_not_doubled() {
    let world = World::plain();
    let [bike, lock] = ["BIKE-100", "LOCK-1"].map(|product| format!("K1,A-100,2026-03-02,{product},1,5\n"));
    let slipped = format!("{HEADER}\n{bike}{lock}{HEADER}\n{lock}");
    world.import(slipped, "").exits(1).all("invalid").says("delete the repeated rows");
    world.import(format!("{HEADER}\n{lock}{bike}{HEADER}\n{lock}"), "").exits(0);
    assert_eq!(world.org.lines(""), ["K1", "K1", "K1"]);
}

#[test]
fn an_order_that_changed_between_two_exports_is_not_the_sum_of_both() {
    let file = |lines: &str| {
        let row = |line: &str| line.replacen(',', ",A-100,2026-03-02,", 1) + "\n";
        format!("{HEADER}\n{}", lines.split(' ').map(row).collect::<String>())
    };
    // A has another quantity, B has gained a line too, C goes on in the second export, and D is the same.
    let (monday, tuesday) = (
        file("D,LIGHT-2,1,5 B,LOCK-1,1,10 C,LOCK-1,1,10 C,LIGHT-2,1,5 A,LOCK-1,1,10"),
        file("A,LOCK-1,2,10 B,lock-1,2,10 B,LIGHT-2,1,5 C,HELMET-M,3,10 C,BIKE-100,1,90 D,LIGHT-2,1,5"),
    );
    side_by_side(["a.csv b.csv", "joined.csv"], |files| {
        let world = World::plain();
        world.write("a.csv", &monday);
        world.write("b.csv", &tuesday);
        world.write("joined.csv", format!("{monday}{tuesday}"));
        let ran = world.run(&format!("import {files}")).exits(1).says("some of the same products");
        let ran = ran.rows(
            "created invalid:FILES_OVERLAP created created invalid invalid invalid invalid created created skipped",
        );
        assert_eq!(ran.to_string().contains("1 order with rows in more than one export"), files != "joined.csv");
        let errors = world.read("out/errors.csv");
        world.import(&errors, "").exits(1).all("invalid");
        let newer: Vec<&str> = errors.lines().filter(|line| !line.contains("LOCK-1,1,")).collect();
        world.import(newer.join("\n") + "\n", "").exits(0);
        assert_eq!(world.org.lines("Quantity"), ["A 2", "B 1", "B 2", "C 1", "C 1", "C 1", "C 3", "D 1"]);
    });
}

#[test]
fn an_order_that_is_added_together_says_so_also_after_errors_csv() {
    let (world, warning) = (World::plain(), "1 order with rows in more than one export, which are added together");
    let [old, new, other] =
        ["A,LOCK1,1", "A,LOCK-1,2", "B,LOCK-1,1"].map(|row| row.replacen(',', ",A-100,2026-03-02,", 1));
    world.write("a.csv", format!("{HEADER}\n{old},10\n{other},10\n"));
    world.write("b.csv", format!("{HEADER}\n{new},10\n"));
    world.run("import a.csv b.csv").exits(1).rows("invalid:NOT_FOUND created held").says(warning);
    let corrected = world.read("out/errors.csv").replacen("LOCK1", "LOCK-1", 1);
    let ran = world.import(corrected, "").exits(0).says(warning);
    assert!(ran.column("message").iter().all(|message| message.ends_with("which are added together")), "{ran}");

    // Across a repeated header, only a product on both sides is a sign of it.
    let across =
        |later: &str| world.check(format!("{HEADER}\n{old},10\n{new},10\n{HEADER}\n{later},10\n"), "").exits(0);
    across(&old).says(warning);
    assert!(!across(&old.replace("LOCK1", "LIGHT-2")).stderr.contains(warning));
}

#[test]
fn an_order_that_is_twice_in_one_json_array_is_not_added_up_in_silence() {
    let desk = Desk::new();
    let mapping = "[fields]\norder_key = 'no'\n'Order.Account.AccountNumber' = { value = 'A-100' }\n\
        'Order.EffectiveDate' = { value = '2026-03-02' }\n'OrderItem.Product2.ProductCode' = 'lines[].sku'\n\
        'OrderItem.Quantity' = 'lines[].units'\n";
    desk.write("map.toml", mapping);
    let order = |no, units: &[u32]| json!({ "no": no, "lines": Vec::from_iter(units.iter().map(|units| json!({ "sku": "LOCK-1", "units": units }))) });
    let check =
        |again| desk.check(json!([order("A", &[1]), order("B", &[1]), again]).to_string(), "--mapping map.toml");
    for units in [&[1, 2][..], &[2]] {
        check(order("A", units)).exits(0).all("valid").says("1 order with rows in more than one export");
    }
    assert!(!check(order("C", &[1, 2])).exits(0).stderr.contains("more than one export"));
}

#[test]
fn lines_with_keys_or_with_the_mappings_product_are_joined_across_exports() {
    let fields = "[fields]\norder_key = 'No'\n'Order.Account.AccountNumber' = { value = 'A-100' }\n\
        'Order.EffectiveDate' = { value = '2026-03-02' }\n'OrderItem.Quantity' = 'Line'\n'OrderItem.Product2.ProductCode' =";
    side_by_side(["'SKU'\nline_key = 'Line'", "{ value = 'LOCK-1' }"], |rest| {
        let world = World::plain();
        world.write("map.toml", format!("{fields} {rest}\n"));
        world.write("a.csv", "No,Line,SKU\nA,1,LOCK-1\nB,1,LOCK-1\n");
        world.write("b.csv", "No,Line,SKU\nA,2,LOCK-1\nB,1,LOCK-1\n");
        world.run("import a.csv b.csv --mapping map.toml").exits(0);
        assert_eq!(world.org.lines("Quantity"), ["A 1", "A 2", "B 1"]);
    });
}

#[test]
fn a_last_row_in_another_dialect_is_no_footer() {
    let desk = Desk::new();
    for row in ["K1;A-100;2026-03-02;LOCK-1;1;5", "K1\tA-100\t2026-03-02\tLOCK-1", "\"K1,A-100,2026-03-02,LOCK-1,1,5\""]
    {
        desk.check(format!("{}\n{row}\n", orders(1, 1)), "").exits(1).rows("held invalid");
    }
}

#[test]
fn dotted_dates_that_all_begin_with_this_year_are_open() {
    let year = jiff::Timestamp::now().to_string()[2..4].to_owned();
    let rows = [1, 9, 18].map(|day| format!("K{day},A-100,{year}.01.{day:02},LOCK-1,1,5\n")).concat();
    Desk::new().check(format!("{HEADER}\n{rows}"), "").exits(1).all("invalid").says("date_order");
}

#[test]
fn a_last_page_that_announces_more_gets_a_warning() {
    let desk = Desk::new();
    let row: serde_json::Map<_, _> = HEADER
        .split(',')
        .map(String::from)
        .zip(["K1", "A-100", "2026-03-02", "LOCK-1", "1", "5"].map(Value::from))
        .collect();
    let (last, open) = (json!({ "records": [], "done": true }), json!({ "records": [row], "done": false }));
    desk.check(open.to_string(), "").exits(0).says("its last page has `done`: false");
    let whole = desk.check(format!("{open}\n{last}"), "").exits(0);
    assert!(!format!("{whole}").contains("last page"));
}

#[test]
fn pages_and_envelopes_of_json_are_read_and_may_overlap() {
    let order = |key: &str| json!({ "no": key, "cust": "A-100", "day": "2026-03-14", "lines": [{ "sku": "LOCK-1", "qty": 1, "price": 5 }] });
    let page = |keys: &[&str]| json!({ "errors": [], "tags": ["a"], "data": { "orders": keys.iter().map(|key| order(key)).collect::<Value>() } });
    let pages = [page(&["S1", "S2"]), page(&["S2", "S3"]), page(&[])];
    let texts = [
        json!(pages).to_string(),
        pages.each_ref().map(Value::to_string).join("\n"),
        pages.each_ref().map(|page| format!("{page:#}")).concat(),
    ];
    side_by_side(texts, |text| {
        let world = World::plain();
        world.write("map.toml", case("pages.toml"));
        world.import(text, "--mapping map.toml").exits(0).rows("created created skipped created");
        assert_eq!(world.org.lines(""), ["S1", "S2", "S3"]);
    });
}

#[test]
fn footers_totals_and_rulers_are_skipped_and_nothing_that_may_be_a_row() {
    let (desk, rows) = (Desk::new(), orders(2, 1));
    let check = |ending: &str, flags| desk.check(format!("{rows}{ending}"), flags);
    for ending in [
        "(2 rows affected)\n",
        "\n2 rows selected.",
        "Total,,,,2,4.00\n",
        ",,,Summe:,2,\n",
        ",,,,2,4\n",
        "Grand Total (2 records)\n",
        "\nInternal,,,,,\n",
        "---,---,---,---,---,---\n",
    ] {
        check(ending, "").exits(0).rows("valid valid skipped");
    }
    for ending in ["K2\n", "\nK2\n", "please call\n", "Total,A-100,2026-03-02,LOCK-1\n", ",,,,7,9\n"] {
        assert_eq!(check(ending, "").exits(1).count("skipped"), 0);
    }
    desk.write("map.toml", "[format]\nfooter_rows = 1");
    check("please call\n", "--mapping map.toml").exits(0).rows("valid valid skipped");
    desk.check(rows.replace("\nK2", "\nK1 Total,,,,1,1.5\nK2"), "").exits(0).rows("valid skipped valid");
}

#[test]
fn a_file_that_is_still_being_written_is_left_for_the_next_run() {
    use std::io::Write;
    let world = World::plain();
    world.write("in.csv", orders(1, 1).trim_end());
    let mut child = world.command("import in.csv").spawn().unwrap();
    let mut file = std::fs::OpenOptions::new().append(true).open(world.path("in.csv")).unwrap();
    while child.try_wait().unwrap().is_none() {
        file.write_all(b"0").unwrap();
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    world.finish(child).exits(75).says("changed while it was read");
    assert_eq!(world.org.stat("writes"), 0);
}

#[test]
fn how_a_file_was_read_is_shown_with_the_evidence() {
    let desk = Desk::new();
    let rows = "K1;A-100;03/04/2026;LOCK-1;2;1.200\nK2;A-100;13/04/2026;LOCK-1;10;34,50\n";
    let ran = desk
        .check(format!("\u{feff}Orders\n{}\n{rows}", HEADER.replace(',', ";")), "")
        .exits(0)
        .says("03/04/2026 -> 2026-04-03");
    let reading = &ran.summary["reading"][0];
    let found = ["format", "header_row", "encoding", "delimiter", "decimal", "date_order"]
        .map(|name| text(&reading[name]["value"]));
    assert_eq!(found, ["csv", "2", "utf-8", ";", ",", "dmy"]);
    assert_eq!(
        [&reading["decimal"]["evidence"], &reading["date_order"]["evidence"]],
        ["`34,50` in row 4", "`13/04/2026` in row 4"]
    );
    let example = json!({ "row": 3, "cell": "1.200", "value": "1200" });
    let price = json!({ "column": "OrderItem.UnitPrice", "target": "OrderItem.UnitPrice", "type": "currency", "example": example, "least": "34.5", "greatest": "1200" });
    assert_eq!(reading["columns"][5], price);
    assert!(
        ["How in.csv was read", "its byte-order mark", "34.5 to 1200"]
            .iter()
            .all(|words| desk.read("out/report.html").contains(words) && ran.stdout.contains(words))
    );
}

#[test]
fn messages_put_columns_first_and_stay_short() {
    let desk = Desk::new();
    let ran =
        desk.check("order_key,Order.Account.Name,Order.Colour,OrderItem.Quantity\nK1,Any,red,many\n", "").exits(2);
    let at = |words| ran.stderr.find(words).unwrap();
    assert!(
        at("no field `Colour`") < at("start date is missing") && at("start date is missing") < at("`many`"),
        "{ran}"
    );
    // Each of these rows lacks three columns.
    desk.check("order_key,OrderItem.Quantity\nK1,1\nK2,1\nK3,1\nK4,1\n", "").says("4 like this (2, 3, 4, 5)");

    let long = format!("{{\"order_key\":\"K2\",\"Order.Description\":\"{}", "x".repeat(500));
    let ran = desk.check(format!("{{\"order_key\":\"K1\",\"Order.Id\":\"801000000000001\"}}\n{long}"), "").exits(1);
    assert!(!ran.stderr.contains(&"x".repeat(100)) && desk.read("out/errors.csv").contains(&"x".repeat(500)), "{ran}");

    let priced =
        |currency| format!("{HEADER},Order.CurrencyIsoCode\nK1,A-100,2026-03-02,LOCK-1,3,3344209.6166666,{currency}\n");
    for (currency, amount) in [("EUR", "10,032,628.85\n"), ("JPY", "10,032,629\n"), ("KWD", "10,032,628.850\n")] {
        desk.check(priced(currency), "").says(amount);
    }
}

/// `keys-1` was made by a release that read `71` for `SO-0071`, and kept apostrophes and invisible characters.
#[test]
fn an_order_that_went_in_under_a_former_reading_of_its_key_stays_known() {
    side_by_side([true, false], |has_journal| {
        let desk = crate::journal::stored("keys-1");
        if !has_journal {
            std::fs::remove_file(desk.journal()).unwrap();
        }
        let import = |file: &str| {
            desk.run(&format!("import {file} --org practice")).exits(0).all("exists").summary["writes"].clone()
        };
        assert_eq!([import("masks.xlsx"), import("marks.csv")], [0, 0]);
        // These exports have the new keys as text, with no trace of the former.
        desk.write("masks.csv", case("key-format-as-csv.csv"));
        desk.write("plain.csv", desk.read("marks.csv").replace(['\'', '\u{200e}'], "").replace('\u{a0}', " "));
        assert_eq!([import("masks.csv"), import("plain.csv")], [0, 0]);
    });
}

#[test]
fn a_name_that_the_org_itself_spells_with_an_unseen_character_is_still_found() {
    let world = World::plain();
    let account = world.org.create("Account", json!({ "Name": "Any", "AccountNumber": "A\u{a0}500" }));
    world.import(orders(1, 1).replace("A-200", "A\u{a0}500"), "").exits(0);
    assert_eq!(world.org.values("AccountId", "Order"), [account]);
    world
        .import(orders(2, 1).replace("A-300", "A 500").replace("A-200", "A\u{a0}500"), "")
        .exits(0)
        .rows("exists created");
}

#[test]
fn the_errors_file_of_overlapping_exports_does_not_double_a_line() {
    let (world, lock) = (World::plain(), "A,A-100,2026-03-02,LOCK-1,1,10\n");
    world.write("a.csv", format!("{HEADER}\n{lock}"));
    world.write("b.csv", format!("{HEADER}\n{lock}A,A-100,2026-03-02,LIGHT-2,1,5\n"));
    world.run("import a.csv b.csv").exits(1).all("invalid");
    for _ in 0..2 {
        world.import(world.read("out/errors.csv"), "").exits(1).rows(&"invalid:FILES_OVERLAP ".repeat(3));
    }
    let errors = world.read("out/errors.csv");
    let mut lines: Vec<&str> = errors.lines().collect();
    lines.remove(1);
    world.import(lines.join("\n") + "\n", "").exits(0);
    assert_eq!(world.org.lines("UnitPrice"), ["A 10", "A 5"]);
}

#[test]
fn an_appended_export_with_other_columns_is_refused_also_behind_a_byte_order_mark() {
    let quoted =
        |file: &str| String::from_iter(file.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))));
    let second = orders(1, 1).replace("K1", "K2");
    let swapped = second.replace("Quantity,OrderItem.UnitPrice", "UnitPrice,OrderItem.Quantity");
    let desk = Desk::new();
    for first in [orders(1, 1), quoted(&orders(1, 1))] {
        desk.check(format!("{first}\u{feff}{}", quoted(&swapped)), "").exits(2).says("row 3 is a second header");
        desk.check(format!("{first}\u{feff}{}", quoted(&second)), "").exits(0);
    }
}
