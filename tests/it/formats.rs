//! Files as people save them give the same requests as the clean file.

use std::io::{Cursor, Write};

use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook};

use crate::harness::*;

const CLEAN: &str = "order_key,Order.Account.Name,Order.EffectiveDate,OrderItem.Product2.ProductCode,OrderItem.Quantity,OrderItem.UnitPrice,OrderItem.Description
0010,Fahrradhaus Süd GmbH,2026-03-14,BIKE-100,2,1261.96,Größe für Bürger
#11,Harbor Cycle Works,2026-03-04,LOCK-1,-5,0.3,
";

/// The requests that a dry run of `content` would send.
fn requests(world: &World, content: impl AsRef<[u8]>, flags: &str) -> (String, Ran) {
    let ran = world.import(content, &format!("--dry-run --write-requests {flags}")).exits(0);
    (world.read("out/requests.jsonl"), ran)
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

pub fn cp850(text: &str) -> Vec<u8> {
    oem_cp::encode_string_checked(text, &oem_cp::code_table::ENCODING_TABLE_CP850).unwrap()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_way_to_save_a_table_reads_alike() {
    let world = World::plain();
    let (clean, _) = requests(&world, CLEAN, "");
    for value in [
        r#""OrderReferenceNumber":"0010""#,
        r##""#11""##,
        r#""UnitPrice":"1261.96""#,
        r#""Quantity":"-5""#,
        "Größe für Bürger",
        "2026-03-04",
    ] {
        assert!(clean.contains(value), "{value} in {clean}");
    }
    let (header, rows) = CLEAN.split_once('\n').unwrap();
    let german = CLEAN
        .replace(',', ";")
        .replace("1261.96", "1.261,96 €")
        .replace("0.3", "0,30 €")
        .replace("2026-03-14", "14.03.2026")
        .replace("2026-03-04", "04.03.2026");
    let american = CLEAN
        .replace("1261.96", "\"$1,261.96\"")
        .replace("-5", "(5)")
        .replace("2026-03-14", "3/14/2026 11:30 PM")
        .replace("2026-03-04", "3/4/2026");
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', " , "),
        format!("sep=:\n{}", CLEAN.replace(',', ":")),
        format!("Orders, exported\n\nby the shop\n{CLEAN}\n,,,,,,\n  \n"),
        CLEAN.replace('\n', ",,\n"),
        format!("{header}\n{}", rows.replacen('\n', &format!("\n\n{header}\n"), 1)),
        format!("{}\n{rows}", header.to_uppercase()),
        CLEAN.replace('ü', "u\u{308}"),
        german,
        american,
    ];
    let encoded = [
        utf16(&texts[0], u16::to_le_bytes),
        utf16(&texts[0], u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        gzip(CLEAN.as_bytes()),
    ];
    for content in texts.into_iter().map(String::into_bytes).chain(encoded) {
        let (sent, ran) = requests(&world, &content, "");
        assert_eq!(sent, clean, "{}", String::from_utf8_lossy(&content));
        assert!(!ran.stderr.contains("guessed"));
    }

    for (content, name) in
        [(encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned(), "windows-1252"), (cp850(CLEAN), "cp850")]
    {
        let (sent, ran) = requests(&world, &content, "");
        assert_eq!(sent, clean);
        ran.says(&format!("guessed to be {name}, which reads `Fahrradhaus Süd GmbH`"));
        world.write("map.toml", format!("[format]\nencoding = '{name}'"));
        let (sent, ran) = requests(&world, &content, "--mapping map.toml");
        assert!(sent == clean && !ran.stderr.contains("guessed"));
    }
}

#[test]
fn a_file_saved_with_another_delimiter_than_the_mappings_still_reads() {
    let desk = Desk::new();
    desk.write("map.toml", sample("erp-export.toml"));
    desk.check(sample("erp-export.csv").replace(';', "\t"), "--mapping map.toml")
        .exits(0)
        .says("not with the mapping's `delimiter`");
}

#[test]
fn shift_jis_and_quoted_line_breaks_keep_their_text() {
    let world = World::plain();
    let file = format!(
        "{HEADER},Order.Description\nK1,A-100,2026-03-02,LOCK-1,1,5,\"午前中に配達してください、\n\"\"表\"\"の玄関へ\"\n"
    );
    world.import(encoding_rs::SHIFT_JIS.encode(&file).0, "").exits(0).says("guessed to be shift_jis");
    assert_eq!(world.org.values("Description", "Order"), ["午前中に配達してください、\n\"表\"の玄関へ"]);
}

#[test]
fn a_sign_that_stands_in_no_word_is_western() {
    use encoding_rs::{WINDOWS_1250, WINDOWS_1252};
    for (text, encoding) in [("£5 voucher", WINDOWS_1252), ("Ø 12mm", WINDOWS_1252), ("Łódź, Piotrków", WINDOWS_1250)]
    {
        let world = World::plain();
        let file = format!("{HEADER},Order.Description\nK1,A-100,2026-03-02,LOCK-1,1,5,\"{text}\"\n");
        world.import(encoding.encode(&file).0, "").exits(0).says("guessed to be");
        assert_eq!(world.org.values("Description", "Order"), [text]);
    }
}

#[test]
fn a_workbook_reads_as_it_shows() {
    let world = World::plain();
    let (clean, _) = requests(&world, CLEAN, "");
    let mut workbook = Workbook::new();
    workbook.add_worksheet().set_name("Notes").unwrap().write(0, 0, "Nothing here").unwrap();
    let sheet = workbook.add_worksheet().set_name("March").unwrap();
    sheet.write(0, 0, "Orders").unwrap();
    for (row, line) in (2..).zip(CLEAN.lines()) {
        sheet.write_row(row, 1, line.split(',')).unwrap();
    }
    sheet.write_with_format(3, 1, 10, &Format::new().set_num_format("0000")).unwrap();
    sheet
        .write_with_format(
            3,
            3,
            ExcelDateTime::from_ymd(2026, 3, 14).unwrap(),
            &Format::new().set_num_format("dd/mm/yyyy"),
        )
        .unwrap();
    sheet.write(4, 3, 46085).unwrap().write(3, 6, 1261.96 - 2e-13).unwrap().write(4, 6, 0.1 + 0.2).unwrap();
    let (sent, ran) = requests(&world, workbook.save_to_buffer().unwrap(), "");
    assert_eq!((sent, ran.column("row")), (clean.clone(), vec!["4", "5"]));

    workbook
        .add_worksheet()
        .set_name("April")
        .unwrap()
        .write_row(0, 0, CLEAN.lines().next().unwrap().split(','))
        .unwrap();
    let two_sheets = workbook.save_to_buffer().unwrap();
    world.import(&two_sheets, "").exits(2).says("March, April").says("`sheet`");
    // A workbook's numbers have a decimal point whatever its text has.
    world.write("map.toml", "[format]\nsheet = 'march'\ndecimal = ','");
    assert_eq!(requests(&world, &two_sheets, "--mapping map.toml").0, clean);
}

/// Formulas whose result is empty text become formulas with no result, as openpyxl writes them.
fn without_results(workbook: Vec<u8>) -> Vec<u8> {
    let mut parts = zip::ZipArchive::new(Cursor::new(workbook)).unwrap();
    let mut written = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..parts.len() {
        let part = parts.by_index(index).unwrap();
        written.start_file_from_path(part.enclosed_name().unwrap(), zip::write::SimpleFileOptions::default()).unwrap();
        written.write_all(std::io::read_to_string(part).unwrap().replace(r#" t="str""#, "").as_bytes()).unwrap();
    }
    written.finish().unwrap().into_inner()
}

#[test]
fn a_formula_saved_without_its_result_is_no_blank_cell() {
    let world = World::plain();
    let workbook = |column: u16, formula: Formula| {
        let mut workbook = Workbook::new();
        let sheet = workbook.add_worksheet().set_formula_result_default("");
        for (row, line) in (0..).zip(CLEAN.lines()) {
            sheet.write_row(row, 0, line.split(',')).unwrap();
        }
        sheet.write(1, column, formula).unwrap();
        workbook.save_to_buffer().unwrap()
    };
    let calculated = workbook(5, Formula::new("1261+0.96").set_result("1261.96"));
    assert_eq!(requests(&world, calculated, "").0, requests(&world, CLEAN, "").0);
    let blank = workbook(6, Formula::new(r#""""#));
    assert_eq!(requests(&world, blank, "").0, requests(&world, CLEAN.replace("Größe für Bürger", ""), "").0);
    // The key, the price and the description. Only the last may be blank, so only it could go in unnoticed.
    for column in [0, 5, 6] {
        let uncalculated = without_results(workbook(column, Formula::new("1261+0.96")));
        let ran = world.import(uncalculated, "").exits(1).says("without its result");
        assert_eq!(ran.column("status")[0], "invalid");
    }
    assert_eq!(world.org.count("OrderItem WHERE Quantity = 2"), 0);
}

#[test]
fn nested_json_is_read_by_dotted_paths() {
    let world = World::plain();
    let mapping = r#"
        [fields]
        order_key = "id"
        "Order.Account.AccountNumber" = "customer.number"
        "Order.EffectiveDate" = "date"
        "Order.Gift__c" = "gift"
        "Order.Placed_At__c" = "date"
        "OrderItem.Product2.ProductCode" = "details[].product.code"
        "OrderItem.Quantity" = "details[].quantity"
    "#;
    world.write("map.toml", mapping);
    let details = [
        json!({ "product": { "code": "LOCK-1" }, "quantity": 2 }),
        json!({ "product": { "code": "LIGHT-2" }, "quantity": 3 }),
    ];
    let order = json!({ "id": 7, "tags": [{ "a": 1 }, { "a": 2 }], "details": details, "customer": { "number": "A-200" }, "date": "2026-03-14T23:30:00-05:00", "gift": "yes" });
    world.import(json!([order]).to_string(), "--mapping map.toml").exits(0).rows("created created");
    let order =
        &world.org.query("SELECT OrderReferenceNumber,EffectiveDate,Placed_At__c,Gift__c,TotalAmount FROM Order")[0];
    let values = ["OrderReferenceNumber", "EffectiveDate", "Placed_At__c", "Gift__c", "TotalAmount"]
        .map(|field| text(&order[field]));
    assert_eq!(values, ["7", "2026-03-14", "2026-03-15T04:30:00.000+0000", "true", "143.85"]);
    world.lose_state();
    world.run("import in.csv --mapping map.toml").all("exists");
}

#[test]
fn standard_input_is_a_file_too() {
    let world = World::plain();
    let mut child = world.command("import -").stdin(std::process::Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(&gzip(CLEAN.as_bytes())).unwrap();
    assert_eq!(world.finish(child).exits(0).all("created").column("file"), ["-", "-"]);
}

#[test]
fn what_is_ambiguous_names_its_column_and_the_setting() {
    let (desk, file) = (Desk::new(), format!("{HEADER}\nK1,A-100,03/04/2026,LOCK-1,\"1,200\",5\n"));
    let ran = desk
        .check(&file, "")
        .exits(1)
        .says("column \"Order.EffectiveDate\": `03/04/2026` could be 2026-03-04 or 2026-04-03")
        .says("`date_order`");
    ran.says("column \"OrderItem.Quantity\": `1,200` could be 1.2 or 1200").says("`decimal`");
    desk.write("map.toml", "[format]\ndate_order = 'dmy'\ndecimal = '.'");
    assert_eq!(desk.check(&file, "--mapping map.toml").exits(0).summary["amounts"]["file"], "6000.00");
}

#[test]
fn an_order_never_goes_in_short_of_a_broken_row() {
    let desk = Desk::new();
    let good = |key: &str| format!("{key},A-100,2026-03-02,LOCK-1,1,5");
    let check = |middle: &str| {
        desk.check([HEADER, &good("K1"), &good("K2"), middle, &good("K3"), &good("K4")].join("\n"), "").exits(1)
    };
    check("K4,A-100,2026-03-02,LOCK-1,1,1,200.00").rows("valid valid invalid:BROKEN_ROW valid held");
    check("K1,A-100,\"2026-03-02,LOCK-1,1,5").rows("held valid invalid:BROKEN_ROW valid valid");
    check("K9,A-100").rows("valid valid invalid:BROKEN_ROW valid valid");
    check(",A-100,1").rows("valid held invalid:BROKEN_ROW held valid");
    check("K").rows("valid held invalid:BROKEN_ROW held valid");
    check(",,,LOCK-1,1,5").rows("valid held invalid:MISSING_KEY valid valid");
    check(&good("")).rows("valid held invalid:MISSING_KEY valid valid").says("`fill_down`");
    check(&good("").replace("A-100", "A-200")).rows("valid valid invalid:MISSING_KEY valid valid");
    check(&format!("{}\n{}", good(""), good("K2"))).rows("valid held invalid:MISSING_KEY held valid valid");
    check(&good("#REF!")).rows("valid held invalid:INVALID_VALUE held valid");
    check(&good("#N/A")).rows("valid held invalid:INVALID_VALUE held valid");
    check("K2,,,#N/A,#N/A,#N/A").rows("valid held invalid:INVALID_VALUE valid valid");
    desk.check(format!("{HEADER}\n{}\nK1,,,,,", good("K1")), "").exits(0).says("1 row with no line and no child");

    let line = |key| json!({ "order_key": key, "Order.Id": "801000000000001" }).to_string();
    desk.check([line("K1"), line("K2"), line("K3"), line("K1").replace('}', "")].join("\n"), "")
        .rows("held valid valid invalid:BROKEN_ROW");
}
