use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::model::LINE;

/// The rows of a CSV text whose headers are targets, typed by the standard schema.
pub fn rows_of(text: &str, mapping: &str) -> (Rows, Diagnostics) {
    let (mapping, mut diagnostics) = (Mapping::parse(mapping, MapFiles::default()).unwrap(), Diagnostics::default());
    let table = input::parse(text.into(), &mapping.tables[0].input_options(&mapping.tables[0].column_names())).unwrap();
    let rows = Bound::new(vec![(table, 0)], mapping, &mut diagnostics).convert(&Schema::standard(), &mut diagnostics);
    (rows, diagnostics)
}

/// The same, once they are grouped.
fn priced_rows(text: &str) -> (Rows, Diagnostics) {
    let (rows, mut diagnostics) = rows_of(text, "");
    (crate::orders::build(rows, &Schema::standard(), &mut diagnostics).rows, diagnostics)
}

/// Each cell's value, or its error code.
fn column(target: &str, cells: &[&str], format: &str) -> Vec<String> {
    let text: String = cells.iter().map(|cell| format!("k,\"{cell}\"\n")).collect();
    let (rows, diagnostics) = rows_of(&format!("order_key,{target}\n{text}"), &format!("[format]\n{format}"));
    let code =
        |row| diagnostics.problems.iter().find(|problem| problem.row == row).map(|problem| problem.cause.code.as_str());
    rows.all().map(|row| rows.fields[1].get(row).or(code(row)).unwrap_or_default().into()).collect()
}

fn numbers(cells: &[&str]) -> Vec<String> {
    column("OrderItem.UnitPrice", cells, "")
}

fn dates(cells: &[&str]) -> Vec<String> {
    column("Order.EffectiveDate", cells, "")
}

#[test]
fn numbers_are_read_in_every_spelling() {
    let spellings = [
        ("1234.50", "1234.5"),
        ("1,234.5", "1234.5"),
        ("1.234,5", "1234.5"),
        ("1 234,5", "1234.5"),
        ("1\u{a0}234,5", "1234.5"),
        ("1'234.5", "1234.5"),
        ("12,34,567.5", "1234567.5"),
        ("1,234,567", "1234567"),
        ("12,5", "12.5"),
        ("0,125", "0.125"),
        (".5", "0.5"),
        ("$1,200.00", "1200"),
        ("12,50 €", "12.5"),
        ("USD 5", "5"),
        ("-$5", "-5"),
        ("(5)", "-5"),
        ("($5.25)", "-5.25"),
        ("5-", "-5"),
        ("−5", "-5"),
        ("+5", "5"),
        ("1.5E3", "1500"),
        ("25e-3", "0.025"),
        ("-0", "0"),
        ("1.234", "1.234"),
        (" $-   ", "0"),
        ("-   €", "0"),
        ("$(5.00)", "-5"),
        ("649,-", "649"),
        ("Fr. 1'649.–", "1649"),
        ("-649,--", "-649"),
        ("Rs. 1,200.00", "1200"),
        ("１，２００．５０", "1200.5"),
        ("١٢٫٥", "12.5"),
        ("'-1.7'", "-1.7"),
        ("\u{200e}-5\u{200f}", "-5"),
    ];
    for (written, value) in spellings {
        assert_eq!(numbers(&[written]), [value], "{written}");
    }
    for wrong in
        ["NaN", "inf", "1,23,4", "12 kg", "--5", "(-5)", "1.2.3", "5%", "1e", "$", "1 2", "0x10", "1_000", "-", "6:00"]
    {
        assert_eq!(numbers(&[wrong]), ["INVALID_NUMBER"], "{wrong}");
    }
    assert_eq!(numbers(&["12345678901234567"]), ["NUMBER_TOO_LARGE"]);
}

#[test]
fn the_file_decides_how_a_number_is_read() {
    assert_eq!(numbers(&["1,234", "7"]), ["AMBIGUOUS_NUMBER", "7"]);
    assert_eq!(numbers(&["1,234", "2.5"]), ["1234", "2.5"]);
    assert_eq!(numbers(&["1,234", "1.500", "2,5"]), ["1.234", "1500", "2.5"]);
    assert_eq!(numbers(&["2.5", "3.5", "2,5", "1.234"]), ["2.5", "3.5", "INVALID_NUMBER", "AMBIGUOUS_NUMBER"]);
    assert_eq!(numbers(&["2.5", "2,5"]), ["INVALID_NUMBER"; 2]);
    assert_eq!(column("OrderItem.UnitPrice", &["1,234", "2.5"], "decimal = ','"), ["1.234", "INVALID_NUMBER"]);
    let (_, diagnostics) = rows_of("order_key;OrderItem.Quantity\nk;1.234\n", "");
    assert_eq!(diagnostics.problems[0].cause.code.as_str(), "AMBIGUOUS_NUMBER");
}

#[test]
fn dates_are_read_in_every_spelling_and_the_written_day_stands() {
    let spellings = [
        "2026-03-14",
        "2026/3/14",
        "20260314",
        "14/03/2026",
        "3/14/2026",
        "14.03.2026",
        "14.3.26",
        "3/14/26",
        "14-03-2026",
        "14 Mar 2026",
        "14-Mar-26",
        "March 14, 2026",
        "Sat, March 14th 2026",
        "14. März 2026",
        "2026年3月14日",
        "2026-03-14 23:59:59.999",
        "2026-03-14T23:30:00-08:00",
        "2026-03-14T00:10:00Z",
        "2026-03-14 00:10:00 +1300",
        "3/14/2026 11:59 PM",
        "Sat, 14 Mar 2026 01:00:00 GMT",
        "2026-03-14 22:00 EST",
        "14 de marzo de 2026",
        "14 марта 2026 г.",
        "14 marca 2026",
        "2026년 3월 14일",
        "２０２６／０３／１４",
        "14-MAR-26 02.30.00.000000 PM",
        "Sat Mar 14 2026 00:00:00 GMT+0100 (CET)",
        "Sat Mar 14 10:00:00 UTC 2026",
        "Mar 14 2026 12:00AM",
        "14MAR2026",
        "14MAR2026:10:00:00",
        "14/03/2026 10:00 a. m.",
        "14.03.2026 10.30",
        "2026-03-14-10.30.00.000000",
        "2026-03-14+01:00",
        "2026-03-14-05:00",
        "2026-03-14Z",
        "20260314T233000Z",
        "2026-03-14 24:00:00",
        "'2026-03-14",
    ];
    for written in spellings {
        assert_eq!(dates(&[written]), ["2026-03-14"], "{written}");
    }
    for wrong in [
        "2026-02-30",
        "2026-13-01",
        "46095",
        "14/03",
        "soon",
        "2026-03-14 25:00",
        "0026-03-14",
        "1899-12-30",
        "2026-03-14 x",
    ] {
        assert_eq!(dates(&[wrong]), ["INVALID_DATE"], "{wrong}");
    }
}

#[test]
fn the_file_decides_how_a_date_is_read() {
    let (invalid, open) = ("INVALID_DATE", "AMBIGUOUS_DATE");
    // A slip is no evidence, whether it is a day that does not exist, a day that could be a year, or swapped parts.
    assert_eq!(dates(&["14.04.26", "31.04.26", "32.04.26"]), ["2026-04-14", invalid, invalid]);
    assert_eq!(dates(&["03.04.2026", "03.14.2026"]), [open, "2026-03-14"]);
    assert_eq!(dates(&["03.04.2026", "03.14.2026", "03.15.2026"])[0], "2026-03-04");
    assert_eq!(dates(&["14/04/26", "15/04/26", "41/04/26"]), [open, open, invalid]);
    assert_eq!(dates(&["99/12/31", "98/01/02"]), ["1999-12-31", "1998-01-02"]);
    assert_eq!(dates(&["26/03/02", "26/03/25"]), [open, open]);
    assert_eq!(dates(&["31/12/15", "31/12/24"]), [open, open]);
    assert_eq!(dates(&["03/04/2026", "05/05/2026", "2026-01-02"]), ["AMBIGUOUS_DATE", "2026-05-05", "2026-01-02"]);
    assert_eq!(dates(&["03/04/2026", "13/04/2026"]), ["2026-04-03", "2026-04-13"]);
    assert_eq!(dates(&["03/04/2026", "04/13/2026"]), ["2026-03-04", "2026-04-13"]);
    assert_eq!(dates(&["03/04/2026", "13/04/2026", "04/13/2026"]), ["AMBIGUOUS_DATE", "INVALID_DATE", "INVALID_DATE"]);
    assert_eq!(dates(&["03.04.2026"]), ["2026-04-03"]);
    assert_eq!(column("Order.EffectiveDate", &["03/04/26"], "date_order = 'ymd'"), ["2003-04-26"]);
    assert_eq!(
        column("Order.EffectiveDate", &["03/04/2026", "13/04/2026"], "date_order = 'mdy'"),
        ["2026-03-04", "INVALID_DATE"]
    );
}

#[test]
fn booleans_codes_ids_and_text_keep_their_meaning() {
    assert_eq!(column("Order.IsReductionOrder", &["Yes", "y", "ON", "1", "TRUE"], ""), ["true"; 5]);
    assert_eq!(
        column("Order.IsReductionOrder", &["No", "n", "off", "0", "False", "2"], "")[..],
        [&["false"; 5][..], &["INVALID_BOOLEAN"]].concat()
    );
    assert_eq!(
        column("contract_key", &["0010", " 10 ", "1.6E+13", "1E5", "NA", "#N/A", "NULL"], "null = ['NULL']"),
        ["0010", "10", "MANGLED_KEY", "1E5", "NA", "INVALID_VALUE", ""]
    );
    assert_eq!(
        column("contract_key", &["#NV", "#¡VALOR!", "#Н/Д", "#FEIL!", "Err:502", "NULL", "\\N", "nan"], ""),
        ["INVALID_VALUE"; 8]
    );
    assert_eq!(
        column("contract_key", &["#N/A", "#11", "'SO-1", "S\u{a0}\u{ad}1\u{200e}"], "null = ['#N/A']"),
        ["", "#11", "SO-1", "S 1"]
    );
    let texts = ["'02134", "'SW1A 1AA", "'s-Hertogenbosch", "'90s range", "#NV", "#WERT!", "#SALE!", "4.5E+15", "5E+3"];
    assert_eq!(
        column("Order.BillingCity", &texts, ""),
        ["02134", "SW1A 1AA", texts[2], texts[3], "", "INVALID_VALUE", "#SALE!", "MANGLED_KEY", "5E+3"]
    );
    let ids = ["001D000000JRDAv", "001D000000JRDAvIAP", "001D000000JRDAVIAP", "801D000000JRDAv"];
    assert_eq!(column("Order.AccountId", &ids, ""), [ids[1], ids[1], "INVALID_ID", "INVALID_ID"]);
    let (fits, too_long) = ("é".repeat(40), "é".repeat(41));
    assert_eq!(
        column("Order.BillingCity", &[&fits, &too_long, "a\0", "#REF!", "e\u{301}"], ""),
        [&fits, "TOO_LONG", "INVALID_VALUE", "INVALID_VALUE", "é"]
    );
}

#[test]
fn a_total_gives_the_price_and_says_when_that_is_not_exact() {
    let (rows, diagnostics) = priced_rows("order_key,OrderItem.Quantity,line_total\nk,4,10\nk,3,10\nk,0,10\n");
    let prices: Vec<_> = rows.all().map(|row| rows.value_field(LINE, "UnitPrice").unwrap().get(row)).collect();
    assert_eq!(prices, [Some("2.5"), Some("3.33333333"), None]);
    assert!(
        diagnostics.warnings[0]
            .contains("1 row where total / quantity is not exact to 2 decimals (the first is row 3)")
            && diagnostics.warnings[0].ends_with("by -0.01")
    );
    assert_eq!(diagnostics.problems[0].row.index(), 2);
}

#[test]
fn what_is_read_but_looks_wrong_is_said() {
    assert_eq!(column("contract_key", &["=\"\"0010\"\""], ""), ["0010"]);
    assert_eq!(column("OrderItem.Quantity", &["$2"], ""), ["INVALID_NUMBER"]);
    let warnings = |text: &str| priced_rows(text).1.warnings.concat();
    assert!(warnings("order_key,OrderItem.UnitPrice\nk,€5\nk,500 JPY\n").contains("several currencies (JPY, €)"));
    assert!(
        warnings("order_key,OrderItem.Quantity,OrderItem.UnitPrice\nk,100000,0.004\n")
            .contains("change the total by -400.00")
    );
    assert!(
        warnings("order_key,OrderItem.Quantity,OrderItem.UnitPrice\nk,0.125,1000\n")
            .contains("change the total by 5.00")
    );
    assert!(warnings("order_key\n1001.0\n").contains("`type = \"integer\"`"));
    assert_eq!(warnings("order_key,OrderItem.UnitPrice\n1.5,$5\n2,$6.50\n"), "");
}

#[test]
fn a_mapping_names_its_own_mistakes() {
    let refusal = |text: &str| format!("{:#}", Mapping::parse(text, MapFiles::default()).unwrap_err());
    assert!(refusal("[fields]\norder_key = { colum = 'A' }").contains("unknown key `colum`"));
    assert!(refusal("[fields]\nordr_key = 'A'").contains("`ordr_key` is not a target"));
    assert!(refusal("[fields]\n'Contract.Id' = 'A'\n'Order.ContractId' = 'B'").contains("mapped twice"));
    assert!(refusal("[format]\nencoding = 'klingon'").contains("no encoding is called"));
    assert!(refusal("[formats]").contains("unknown field"));
    assert_eq!(
        Mapping::parse("[fields]\nOrder.Account.Name = 'A'", MapFiles::default()).unwrap().tables[0].rules[0]
            .0
            .to_string(),
        "Order.Account.Name"
    );
}

proptest! {
    #![proptest_config(Config { cases: 1500, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_cell_is_a_value_or_a_problem(cell in "([0-9]{1,30}|[-+./,: TZeE()$€é年]|Mar|PM|UTC){1,9}") {
        let is_blank = cell.trim().is_empty();
        for target in ["OrderItem.Quantity", "Order.EffectiveDate", "Contract.ContractTerm", "Order.AccountId", "contract_key"] {
            prop_assert_eq!(column(target, &[&cell], "")[0].is_empty(), is_blank);
        }
    }
}
