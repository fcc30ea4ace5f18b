//! One sheet in each format of workbook. Only `.xlsx` has a writer, so the others are put together here.

use std::io::{Cursor, Write};

use rust_xlsxwriter::{Format, Workbook};

use crate::harness::*;

const FORMATS: [&str; 4] = ["General", "\"SO-\"0000", "yyyy-mm-dd", "0.0%_)"];

enum Cell {
    Text(&'static str),
    /// With its place in [`FORMATS`], and what it shows.
    Number(f64, u16, &'static str),
    /// Below the account, which is merged over both rows.
    Covered,
}

/// The last row is hidden.
fn sheet() -> [Vec<Cell>; 3] {
    use Cell::*;
    let header = HEADER.split(',').chain(["OrderItem.Rebate__c"]).map(Text).collect();
    let row = |key, shown, account| {
        let (day, rebate) = (Number(46095.0, 2, "2026-03-14"), Number(0.125, 3, "12.5%"));
        vec![
            Number(key, 1, shown),
            account,
            day,
            Text("LOCK-1"),
            Number(2.0, 1, "SO-0002"),
            Number(1.5, 0, "1,50"),
            rebate,
        ]
    };
    [header, row(71.0, "SO-0071", Text("A-200")), row(72.0, "SO-0072", Covered)]
}

fn xlsx() -> Vec<u8> {
    let mut workbook = Workbook::new();
    let page = workbook.add_worksheet();
    page.merge_range(1, 1, 2, 1, "", &Format::new()).unwrap().set_row_hidden(2).unwrap();
    for (row, cells) in (0..).zip(sheet()) {
        for (column, cell) in (0..).zip(cells) {
            match cell {
                Cell::Text(text) => page.write(row, column, text),
                Cell::Number(number, at, _) => {
                    page.write_with_format(row, column, number, &Format::new().set_num_format(FORMATS[usize::from(at)]))
                }
                Cell::Covered => continue,
            }
            .unwrap();
        }
    }
    workbook.save_to_buffer().unwrap()
}

fn zipped(parts: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in parts {
        archive.start_file_from_path(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn ods_of(rows: &str) -> Vec<u8> {
    let content = format!(
        r#"<office:document-content><table:table table:name="Orders">{rows}</table:table></office:document-content>"#
    );
    zipped(&[("content.xml", content.as_bytes())])
}

fn ods() -> Vec<u8> {
    let cell = |cell: &Cell| {
        let (attributes, text) = match cell {
            Cell::Covered => return "<table:covered-table-cell/>".into(),
            Cell::Text("A-200") => (r#"office:value-type="string" table:number-rows-spanned="2""#.into(), "A&#45;200"),
            Cell::Text(text) => (r#"office:value-type="string""#.into(), *text),
            Cell::Number(_, 2, text) => (format!(r#"office:value-type="date" office:date-value="{text}""#), "14.03.26"),
            Cell::Number(number, 3, text) => {
                (format!(r#"office:value-type="percentage" office:value="{number}""#), *text)
            }
            Cell::Number(number, _, text) => (format!(r#"office:value-type="float" office:value="{number}""#), *text),
        };
        format!(
            "<table:table-cell {attributes}><office:annotation><text:p>A remark</text:p></office:annotation><text:p>{text}</text:p></table:table-cell>"
        )
    };
    let row = |(cells, visibility): (&Vec<Cell>, &str)| {
        format!(
            r#"<table:table-row table:visibility="{visibility}">{}</table:table-row>"#,
            cells.iter().map(cell).collect::<String>()
        )
    };
    let empty = r#"<table:table-row table:number-rows-repeated="1048573"><table:table-cell table:number-columns-repeated="1024"/></table:table-row>"#;
    ods_of(&(sheet().iter().zip(["visible", "visible", "filter"]).map(row).collect::<String>() + empty))
}

fn shorts(numbers: &[u16]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

fn longs(numbers: &[u32]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

fn xls_of(rows: &[Vec<Cell>], far_cells: usize) -> Vec<u8> {
    let record = |kind: u16, parts: &[&[u8]]| [shorts(&[kind, parts.concat().len() as u16]), parts.concat()].concat();
    let text = |text: &str| [&shorts(&[text.len() as u16])[..], &[0], text.as_bytes()].concat();
    let begin = |kind| record(0x809, &[&shorts(&[0x600, kind, 0, 0, 0, 0, 0, 0])]);
    let mut book = begin(5);
    for (id, format) in (164..).zip(FORMATS) {
        book.extend(record(0x41e, &[&shorts(&[id]), &text(format)]));
        book.extend(record(0xe0, &[&shorts(&[0, id, 0, 0, 0, 0, 0, 0, 0, 0])]));
    }
    let start = book.len() as u32 + 4 + 14 + 4;
    book.extend([record(0x85, &[&longs(&[start]), &[0, 0, 6, 0], b"Orders"]), record(0xa, &[]), begin(0x10)].concat());
    book.extend(record(0x208, &[&shorts(&[2, 0, 7, 255, 0, 0, 0x120, 0])]));
    for (row, cells) in (0..).zip(rows) {
        for (column, cell) in (0..).zip(cells) {
            book.extend(match cell {
                Cell::Text(words) => record(0x204, &[&shorts(&[row, column, 0]), &text(words)]),
                Cell::Number(number, at, _) => record(0x203, &[&shorts(&[row, column, *at]), &number.to_le_bytes()]),
                Cell::Covered => continue,
            });
        }
    }
    book.extend(record(0x204, &[&shorts(&[65_535, 255, 0]), &text("far")]).repeat(far_cells));
    book.extend([record(0xe5, &[&shorts(&[1, 1, 2, 1, 1])]), record(0xa, &[])].concat());
    let mut file = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
    file.create_stream("Workbook").unwrap().write_all(&book).unwrap();
    file.into_inner().into_inner()
}

fn xlsb() -> Vec<u8> {
    let number =
        |number: usize| if number < 128 { vec![number as u8] } else { vec![number as u8 | 0x80, (number >> 7) as u8] };
    let record = |kind: usize, parts: &[&[u8]]| [number(kind), number(parts.concat().len()), parts.concat()].concat();
    let text = |text: &str| [longs(&[text.len() as u32]), shorts(&text.encode_utf16().collect::<Vec<_>>())].concat();
    let book = [record(0x9c, &[&longs(&[0, 1]), &text("rId1"), &text("Orders")]), record(0x90, &[]), record(0x84, &[])]
        .concat();
    let mut styles = record(0x267, &[&longs(&[4])]);
    styles.extend((164..).zip(FORMATS).flat_map(|(id, format)| record(0x2c, &[&shorts(&[id]), &text(format)])));
    styles.extend(record(0x269, &[&longs(&[4])]));
    styles.extend((164..168).flat_map(|id| record(0x2f, &[&shorts(&[0, id, 0, 0, 0, 0, 0, 0])])));
    let mut page = [record(0x81, &[]), record(0x94, &[&longs(&[0, 2, 0, 6])]), record(0x91, &[])].concat();
    for (row, cells) in (0..).zip(sheet()) {
        page.extend(record(0, &[&longs(&[row, 0]), &shorts(&[300, if row == 2 { 0x1000 } else { 0 }]), &[0; 5]]));
        for (column, cell) in (0..).zip(cells) {
            page.extend(match cell {
                Cell::Text(words) => record(6, &[&longs(&[column, 0]), &text(words)]),
                Cell::Number(number, at, _) => record(5, &[&longs(&[column, at.into()]), &number.to_le_bytes()]),
                Cell::Covered => continue,
            });
        }
    }
    page.extend(
        [
            record(0x92, &[]),
            record(0xb1, &[&longs(&[1])]),
            record(0xb0, &[&longs(&[1, 2, 1, 1])]),
            record(0xb2, &[]),
            record(0x82, &[]),
        ]
        .concat(),
    );
    let relationships = br#"<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>"#;
    zipped(&[
        ("xl/workbook.bin", &book),
        ("xl/_rels/workbook.bin.rels", relationships),
        ("xl/styles.bin", &styles),
        ("xl/worksheets/sheet1.bin", &page),
    ])
}

#[test]
fn masks_percentages_merged_cells_and_hidden_rows_read_alike_in_every_format() {
    side_by_side(["xlsx", "xls", "xlsb", "ods"], |format| {
        let bytes = match format {
            "xlsx" => xlsx(),
            "xls" => xls_of(&sheet(), 0),
            "xlsb" => xlsb(),
            _ => ods(),
        };
        let world = World::new(json!({ "define": "OrderItem\n  Rebate__c percent 2" }));
        let ran = world
            .import(bytes, "")
            .exits(0)
            .says("1 row is hidden or filtered out, and read all the same (the first is row 3)");
        assert_eq!(ran.summary["reading"][0]["format"]["value"], format);
        let lines = world.org.lines("Order.Account.AccountNumber,Order.EffectiveDate,Quantity,UnitPrice,Rebate__c");
        assert_eq!(lines, ["SO-0071 A-200 2026-03-14 2 1.5 12.5", "SO-0072 A-200 2026-03-14 2 1.5 12.5"]);
    });
}

#[test]
fn a_workbook_past_its_limits_is_refused_before_it_is_laid_out() {
    let desk = Desk::new();
    let repeated = r#"<table:table-row table:number-rows-repeated="1000000"><table:table-cell table:number-columns-repeated="1000"><text:p>x</text:p></table:table-cell></table:table-row>"#;
    for bytes in [ods_of(repeated), xls_of(&sheet(), 1)] {
        desk.check(bytes, "").exits(2).says("limit of 5 million cells");
    }
    let mut large = xls_of(&sheet(), 0);
    large.resize((64 << 20) + 1, 0);
    desk.check(large, "").exits(2).says("limit of 64 MiB for .xls");
}

/// A row for each mask, with the key 71 in it.
fn masked(masks: &[&str], quantity: &str) -> Vec<u8> {
    let mut workbook = Workbook::new();
    let page = workbook.add_worksheet().write_row(0, 0, HEADER.split(',')).unwrap();
    for (row, mask) in (1..).zip(masks) {
        page.write_with_format(row, 0, 71, &Format::new().set_num_format(*mask)).unwrap();
        page.write_row(row, 1, ["A-100", "2026-03-02", "LOCK-1", quantity, "5"]).unwrap();
    }
    workbook.save_to_buffer().unwrap()
}

#[test]
fn two_keys_that_were_once_read_as_one_are_not_both_taken_for_it() {
    let world = World::plain();
    world.import(format!("{HEADER}\n71,A-100,2026-03-02,LOCK-1,1,5\n"), "").exits(0);
    world.write("a.xlsx", masked(&["\"SO-\"0000", "\"RE-\"0000"], "1"));
    world.run("import a.xlsx --report-dir first").exits(1).says("type the key as text");
    world.import(world.read("first/errors.csv"), "").exits(1).all("invalid");
    assert_eq!(world.org.lines(""), ["71"]);
}

#[test]
fn a_key_is_what_its_mask_shows() {
    let shown = [
        ("00\\/0000", "00/0071"),
        ("0\"/\"000", "0/071"),
        ("0000\"/26\"", "0071/26"),
        ("0000\\/\\2\\5", "0071/25"),
        ("0\\.0\\,00", "0.0,71"),
        ("\"RT-\"@", "RT-71"),
        ("\"SO-\"General", "SO-71"),
        ("\"ZZ\"??", "ZZ71"),
    ];
    let world = World::plain();
    world.import(masked(&shown.map(|(mask, _)| mask), "1"), "").exits(0);
    let mut keys = shown.map(|(_, key)| key);
    keys.sort_unstable();
    assert_eq!(world.org.lines(""), keys);
}

#[test]
fn a_masked_key_keeps_its_former_reading_through_the_errors_file() {
    let world = World::plain();
    world.import(format!("{HEADER}\n71,A-100,2026-03-02,LOCK-1,1,5\n"), "").exits(0);
    world.write("a.xlsx", masked(&["\"SO-\"0000"], "many"));
    world.run("check a.xlsx --report-dir checked").exits(1);
    world.import(world.read("checked/errors.csv").replace("many", "1"), "").exits(0).all("exists");
    assert_eq!(world.org.lines(""), ["71"]);
}
