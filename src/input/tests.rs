use std::io::Write;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

fn plain_options() -> Options<'static> {
    Options {
        encoding: None,
        delimiter: None,
        sheet: None,
        header_row: None,
        arrays: None,
        is_column_name: &|name| name == "a",
        names_are_guesses: false,
    }
}

/// Each row as `number: cell|cell`, with `!` for the colon of a broken one.
fn rows(text: &str) -> Vec<String> {
    let table = parse(text.into(), &plain_options()).unwrap();
    let row = |index: usize| {
        let mark = if table.broken.iter().any(|broken| broken.index == index) { '!' } else { ':' };
        format!(
            "{}{mark} {}",
            table.numbers[index],
            table.columns.iter().map(|column| column.text(index)).collect::<Vec<_>>().join("|")
        )
    };
    (0..table.len()).map(row).collect()
}

fn refusal(bytes: impl Into<Vec<u8>>) -> String {
    parse(bytes.into(), &plain_options()).unwrap_err().message
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
#[ignore = "needs REFERENCE_DIR"]
fn reference_cases_of_csv_spectrum_read_right() {
    let folder = format!(
        "{}/data/csv-spectrum",
        std::env::var("REFERENCE_DIR").expect("REFERENCE_DIR names the folder of reference files")
    );
    let cases: Vec<_> =
        std::fs::read_dir(format!("{folder}/csvs")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(cases.len(), 11);
    for case in cases {
        let table = parse(load(&case).unwrap(), &plain_options()).unwrap();
        let row = |index| {
            table.columns.iter().map(|column| (column.name.as_str(), column.text(index))).collect::<serde_json::Value>()
        };
        let expected = std::fs::read(format!("{folder}/json/{}.json", case.file_stem().unwrap().display())).unwrap();
        assert_eq!(
            (0..table.len()).map(row).collect::<serde_json::Value>(),
            serde_json::from_slice::<serde_json::Value>(&expected).unwrap(),
            "{case:?}"
        );
        assert!(table.broken.is_empty());
    }
}

#[test]
fn rows_are_numbered_as_a_spreadsheet_shows_them() {
    for end in ["\n", "\r\n", "\r"] {
        let text = ["sep=;", "Title", "", "a;b", "1;\"x", "y\"", "", "", ";", "a;b", "#2;z", ""].join(end);
        assert_eq!(rows(&text), [format!("4: 1|x{end}y"), "9: #2|z".into()]);
    }
}

#[test]
fn a_stray_quote_costs_its_own_row_only() {
    assert_eq!(rows("a,b,c\n1,\"x,2\n3,y,4\n5,\"z\",6\n"), ["2! 1|\"x|2", "3: 3|y|4", "4: 5|z|6"]);
    assert_eq!(rows("a,b,c\n1,2,\"x\n3,4,y\n"), ["2! 1|2|\"x", "3: 3|4|y"]);
    // These two quotes pair up as well-formed CSV, with the right number of cells.
    assert_eq!(rows("a,b,c\n1,\"x,2\n3,12\",4\n"), ["2! 1|\"x|2", "3: 3|12\"|4"]);
    assert_eq!(rows("a,b\n1,\"12\" pipe\"\n2, \"x,y\" \n"), ["2! 1|\"12\" pipe\"", "3: 2|x,y"]);
}

#[test]
fn two_stray_quotes_swallow_no_row_though_one_of_them_is_short() {
    let numbers = |text| Vec::from_iter(rows(text).iter().map(|row| row[..2].to_owned()));
    assert_eq!(numbers("a,b,c\n1,\"x,2\n3,y\n5,z\",6\n"), ["2!", "3!", "4:"]);
    assert_eq!(numbers("a,b,c\n1,\"x,2\n \n5,z\",6\n"), ["2!", "4:"]);
    assert_eq!(numbers("a,b,c\n1,\"x\n3,y,4\n5,z\",6\n"), ["2!", "3:", "4:"]);
    assert_eq!(numbers("a,b,c\n1,2,\"Ring twice,\nthen wait, please, outside\nThanks\"\n"), ["2:"]);
}

#[test]
fn ragged_rows_are_broken_and_keep_their_text() {
    assert_eq!(rows("a,b\n1\n2,3,4\n5,6\n7,8,\n"), ["2! 1|", "3! 2|3,4", "4: 5|6", "5! 7|8"]);
    assert_eq!(rows("a,b\n1,2,\n3,4,\n"), ["2: 1|2", "3: 3|4"]);
    assert_eq!(rows("a,b,,\n1,2\n3,4,,\n"), ["2: 1|2", "3: 3|4"]);
}

#[test]
fn rows_are_never_dropped_as_titles_or_misread_under_a_second_header() {
    assert!(refusal("1,2,3\na,b,c\n4,5,6\n").contains("row 1 above it looks like data"));
    assert!(refusal("a,b,c\n1,2,3\na,c,b\n4,5,6\n").contains("row 3 is a second header"));
}

#[test]
fn json_keeps_numbers_as_written_and_spreads_lines() {
    assert_eq!(
        rows(r#"[{"a":0.10,"s":{"c":"x"},"l":[{"q":1},{"q":12345678901234567890}]},{"a":"é","l":[]}]"#),
        ["1: 0.10|x|1", "2: 0.10|x|12345678901234567890", "3: é||"]
    );
    assert_eq!(
        rows("{\"a\":1}\n{\"a\":2\n\n{\"a\":3,\"a\":4}\n{\"a\":null,\"b\":true}\n"),
        ["1: 1|", "2! |{\"a\":2", "3! 3|", "4: |true"]
    );
    assert_eq!(rows(r#"{"records":[{"a":1},{"a":2}]}"#), ["1: 1", "2: 2"]);
    assert_eq!(rows(r#"{"count":1,"next":null,"orders":[{"a":1}]}"#), ["1: 1"]);
    assert_eq!(rows(r#"{"count":0,"orders":[]}"#), [""; 0]);
    assert_eq!(rows(r#"{"a":1,"lines":[{"q":2}]}"#), ["1: 1|2"]);
    assert!(refusal("[{\"a\":1},\n{\"a\":2}").contains("line 2"));
}

#[test]
fn each_limit_has_its_refusal() {
    assert!(
        refusal(format!("a,b\n1,{}\n", "x".repeat(limits::CELL_BYTES + 1)))
            .contains("row 2 is larger than the limit of 1 MiB")
    );
    assert!(refusal(format!("a{}\n", ",c".repeat(limits::COLUMNS))).contains("limit of 2,000 columns"));
    assert!(refusal(format!("[{}1{}]", "{\"a\":".repeat(10_000), "}".repeat(10_000))).contains("limit of 32 levels"));
    assert!(
        refusal(format!("[{{\"a\":{}{}}}]", "[".repeat(10_000), "]".repeat(10_000))).contains("limit of 32 levels")
    );
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(&vec![b'a'; 1 << 20]).unwrap();
    assert!(refusal(encoder.finish().unwrap().repeat(3000)[..200_000].to_vec()).contains("unpacks to more than"));
    assert!(refusal(&gzip(b"a,b\n1,2\n")[..20]).contains("cut off"));
}

#[test]
fn a_bad_byte_is_named_and_never_replaced() {
    assert_eq!(refusal(b"a,b\n1,\xc3\xa9\xc3\xa9\n2,\xe9x\n"), "line 3 holds bytes that are not utf-8");
    assert_eq!(refusal(b"a,b\r\n1,\xc3\xa9\xc3\xa9\r2,\xe9x\r"), "line 3 holds bytes that are not utf-8");
    assert!(refusal(b"\xff\xfea\0\n\0\x00\xd8x\0").contains("not utf-16le"));
}

fn workbook() -> Vec<u8> {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    workbook.add_worksheet().write_row(0, 0, ["a", "b"]).unwrap().write_row(1, 0, [1.5, 2.0]).unwrap();
    workbook.save_to_buffer().unwrap()
}

/// Pieces that mean something to some reader.
fn syntax() -> impl Strategy<Value = Vec<u8>> {
    let pieces: [&[u8]; 22] = [
        b"a",
        b"1",
        b",",
        b";",
        b"\t",
        b"\"",
        b"\r",
        b"\n",
        b" ",
        b"{",
        b"}",
        b"[",
        b"]",
        b"\"a\":",
        b"sep=",
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b"\xc3\xa9",
        b"\x82",
        b"\0",
        b"placeorder_error",
        b"'=",
    ];
    prop::collection::vec(prop::sample::select(pieces.to_vec()), 0..40).prop_map(|pieces| pieces.concat())
}

fn damaged(sound: Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec((0..sound.len(), any::<u8>()), 1..4).prop_map(move |changes| {
        let mut bytes = sound.clone();
        changes.into_iter().for_each(|(at, byte)| bytes[at] = byte);
        bytes
    })
}

proptest! {
    #![proptest_config(Config { cases: 4000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn no_bytes_make_a_reader_panic(bytes in prop_oneof![
        6 => syntax(),
        1 => any::<Vec<u8>>(),
        1 => damaged(br#"[{"a":1,"s":{"c":"x\u00e9"},"l":[{"q":1.5},{"q":null}]}]"#.to_vec()),
        1 => damaged(gzip(b"a,b\n1,2\n")),
        1 => damaged(workbook()),
    ]) {
        if let Ok(table) = parse(bytes, &plain_options()) {
            prop_assert!(table.columns.iter().all(|column| column.cells().len() == table.len()));
        }
    }

    #[test]
    fn a_guarded_cell_reads_back_as_it_was(text in "['=+@\\-\t 1a.]{0,5}") {
        let guarded = errors_file::guard(&text);
        prop_assert!(!guarded.starts_with(['=', '+', '@', '\t']));
        let table = parse(format!("a,b,placeorder_error\n\"{guarded}\",x,y\n").into(), &plain_options()).unwrap();
        prop_assert_eq!(table.columns[0].text(0), &text);
    }
}

#[test]
fn rows_keep_their_numbers_and_remarks_from_one_batch_and_part_to_the_next() {
    for end in ["\n", "\r\n", "\r"] {
        let line = |row: usize| match row % 1000 {
            0 => String::new(),
            500 => format!("{row},short"),
            _ => format!("{row},\"a{end}b\",c"),
        };
        let file = format!("one,two,three{end}") + &String::from_iter((2..60_000).map(|row| line(row) + end));
        let table = parse(file.into_bytes(), &Options::detecting(&|name| name == "one")).unwrap();
        assert_eq!((table.len(), table.broken.len()), (59_998 - 59, 60));
        for (index, number) in table.numbers.iter().enumerate() {
            assert_eq!(table.columns[0].text(index), number.to_string());
            assert_eq!(table.is_broken(index), number % 1000 == 500);
        }
    }
}
