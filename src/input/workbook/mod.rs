//! Workbooks: choosing the sheet, and making a table of what it shows. Each format gives its cells through [`Book`].

mod archive;
mod binary;
mod book;
mod cell_text;
mod ods;
mod xls;
mod xlsb;
mod xlsx;

use jiff::civil::date;

pub use book::UNCALCULATED;

use super::header::{self, Header, Sampled};
use super::options::{Options, SET_IN_MAPPING};
use super::{Table, limits};
use crate::support::failure::Failure;
use crate::support::text::{count, did_you_mean, first_few, quoted};
use crate::support::unseen::name_key;
use archive::Archive;
use book::{Book, SheetDetails, unreadable};
use cell_text::CellText;

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(&[0xd0, 0xcf, 0x11, 0xe0])
}

pub fn read(bytes: &[u8], options: &Options) -> Result<Table, Failure> {
    guarded(|| {
        let (format, mut book) = open(bytes)?;
        let mut table = read_book(&mut *book, options)?;
        table.layout.format = format;
        table.layout.evidence.insert("format", "by its content".into());
        Ok(table)
    })
}

pub fn sheets(bytes: &[u8]) -> Result<Vec<(String, bool)>, Failure> {
    guarded(|| Ok(open(bytes)?.1.sheets()))
}

/// The parsers index by what the file says, and so can panic on a damaged one.
fn guarded<T>(read: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err(unreadable("its parts do not fit together")))
}

fn open(bytes: &[u8]) -> Result<(&'static str, Box<dyn Book + '_>), Failure> {
    if !bytes.starts_with(b"PK") {
        limits::check_rarer_workbook(bytes.len(), ".xls")?;
        return Ok(("xls", Box::new(xls::Xls::open(bytes)?)));
    }
    let mut archive = Archive::open(bytes)?;
    let format = [("xl/workbook.bin", "xlsb"), ("content.xml", "ods")].into_iter().find(|(part, _)| archive.has(part));
    if let Some((_, format)) = format {
        limits::check_rarer_workbook(bytes.len(), &format!(".{format}"))?;
    }
    archive.check_unpacked_size(bytes.len())?;
    Ok(match format {
        Some((_, "ods")) => ("ods", Box::new(ods::Ods::open(archive)?)),
        Some(_) => ("xlsb", Box::new(xlsb::Xlsb::open(bytes, archive)?)),
        None => ("xlsx", Box::new(xlsx::Xlsx::open(bytes, archive)?)),
    })
}

fn read_book(book: &mut dyn Book, options: &Options) -> Result<Table, Failure> {
    let choice = choose_sheet(book, options)?;
    let header = header::find(&sample(book, &choice.sheet, options)?, options)?;
    let mut table = header.empty_table();
    table.layout.serial_epoch = Some(if book.has_1904_epoch() { date(1904, 1, 1) } else { date(1899, 12, 30) });
    let details = book.details(&choice.sheet)?;
    each_row(book, &choice.sheet, &details, |number, cells| {
        let texts = || cells.iter().map(|cell| cell.text.as_str());
        if number <= header.number {
            return Ok(true);
        }
        if header.is_repeated_by(texts()) {
            table.sections.push(table.len());
            return Ok(true);
        }
        if header.is_shuffled_by(texts()) {
            return Err(Header::shuffled_at(number));
        }
        for (position, column) in table.columns.iter_mut().enumerate() {
            let cell = cells.get(position);
            column.push(cell.map_or("", |cell| &cell.text), cell.is_some_and(|cell| cell.is_number));
            let last = column.cells().next_back();
            if let (Some(number), Some(cell)) = (cell.and_then(|cell| cell.unmasked.as_ref()), last) {
                column.unmasked.entry(cell).or_insert_with(|| number.clone());
            }
        }
        if cells.len() > header.names.len() {
            table.mark_broken(table.len(), "this row has a value to the right of the last column name".into(), texts());
        }
        table.end_row(number).map(|()| true)
    })?;
    fill_merged(&mut table, &details);

    let hidden: Vec<&u32> =
        table.numbers.iter().filter(|&number| details.hidden_rows.contains(&(number - 1))).collect();
    let of_hidden = |first| {
        format!("{} hidden or filtered out, and read all the same (the first is row {first})", be(hidden.len()))
    };
    let of_hidden = hidden.first().map(of_hidden);
    let has_rows = |(_, fullest): &&(String, usize)| fullest * 2 > header.names.len() && *fullest >= 3;
    let of_others = choice.others.iter().filter(has_rows).map(|(name, _)| {
        format!("the sheet {} has rows too, and is not read; if they are orders, give them a header and a file of their own", quoted(name))
    });
    table.warnings.extend(of_hidden.into_iter().chain(of_others));
    table.layout.evidence.insert("sheet", choice.evidence.into());
    table.layout.sheet = Some(choice.sheet);
    Ok(table.finish())
}

fn be(rows: usize) -> String {
    format!("{} {}", count(rows, "row"), if rows == 1 { "is" } else { "are" })
}

/// A merged cell holds for each of its rows. A row that has nothing else is no row.
fn fill_merged(table: &mut Table, details: &SheetDetails) {
    for (rows, position) in &details.merged {
        let index_of = |row: u32| table.numbers.partition_point(|&number| number <= row);
        let (first, end) = (index_of(*rows.start()), index_of(rows.end().saturating_add(1)));
        let is_in_table = end > first + 1 && table.numbers[first] - 1 == *rows.start();
        if let Some(column) = table.columns.get_mut(*position as usize).filter(|_| is_in_table) {
            let cell = column.cell(first);
            (first..end).for_each(|index| column.set(index, cell));
            column.merged.push(first..end);
        }
    }
}

struct Choice {
    sheet: String,
    evidence: &'static str,
    /// The other visible sheets, each with the most cells that one of its first rows has.
    others: Vec<(String, usize)>,
}

/// The sheet that is named, or else the only visible one that could hold orders.
fn choose_sheet(book: &mut dyn Book, options: &Options) -> Result<Choice, Failure> {
    let sheets = book.sheets();
    let names: Vec<&str> = sheets.iter().map(|(name, _)| name.as_str()).collect();
    if let Some(wanted) = options.sheet {
        let found = names.iter().find(|name| name_key(name) == name_key(wanted));
        return found
            .map(|&name| Choice { sheet: name.into(), evidence: SET_IN_MAPPING, others: Vec::new() })
            .ok_or_else(|| {
                Failure::new(format!("it has no sheet `{wanted}`, only {}", first_few(&names, 10)))
                    .maybe_hint(did_you_mean(wanted, names.clone()))
            });
    }
    let mut scored = Vec::new();
    for (name, _) in sheets.iter().filter(|(_, is_visible)| *is_visible) {
        let rows = sample(book, name, options)?;
        let known = rows.iter().map(|(_, cells)| header::known_names(cells, options)).max();
        let fullest = rows.iter().map(|(_, cells)| header::filled(cells)).max().unwrap_or(0);
        scored.extend(known.map(|known| (known, name.clone(), fullest)));
    }
    let most = scored.iter().map(|(known, ..)| *known).max().ok_or_else(|| Failure::new("its sheets are empty"))?;
    let (likely, others): (Vec<_>, Vec<_>) = scored.into_iter().partition(|(known, ..)| known * 2 >= most);
    let others: Vec<(String, usize)> = others.into_iter().map(|(_, name, fullest)| (name, fullest)).collect();
    match &likely.into_iter().map(|(_, name, _)| name).collect::<Vec<_>>()[..] {
        [only] if others.is_empty() => {
            Ok(Choice { sheet: only.clone(), evidence: "the only visible one with cells", others })
        }
        [only] => {
            Ok(Choice { sheet: only.clone(), evidence: "the only visible one with the known column names", others })
        }
        several => {
            Err(Failure::new(format!("it has several sheets that could hold orders: {}", first_few(several, 10)))
                .hint("name one as `sheet` under [format] in a mapping file (for `init`, with --sheet)"))
        }
    }
}

fn sample(book: &mut dyn Book, sheet: &str, options: &Options) -> Result<Vec<Sampled>, Failure> {
    let mut rows = Vec::new();
    each_row(book, sheet, &SheetDetails::default(), |number, cells| {
        rows.push((number, cells.iter().map(|cell| cell.text.clone()).collect()));
        Ok(rows.len() < header::SEARCHED_ROWS + options.header_row.unwrap_or(0) as usize)
    })?;
    Ok(rows)
}

/// Calls `visit` with each row that is not empty and its number from 1, for as long as it returns true.
fn each_row(
    book: &mut dyn Book,
    sheet: &str,
    details: &SheetDetails,
    mut visit: impl FnMut(u32, &[CellText]) -> Result<bool, Failure>,
) -> Result<(), Failure> {
    let (mut number, mut cells) = (0, Vec::<CellText>::new());
    book.each_cell(sheet, details, &mut |place, cell| {
        let cell = if details.uncalculated.contains(&place) { CellText::text(UNCALCULATED) } else { cell };
        if cell.text.trim().is_empty() {
            return Ok(true);
        }
        let (row, column) = (place.0.saturating_add(1), place.1 as usize);
        if row != number && !cells.is_empty() && !visit(number, &std::mem::take(&mut cells))? {
            return Ok(false);
        }
        number = row;
        limits::check_columns(column + 1)?;
        if cell.text.len() > limits::CELL_BYTES {
            return Err(limits::cell_too_large(row));
        }
        cells.resize(cells.len().max(column + 1), CellText::default());
        cells[column] = cell;
        Ok(true)
    })?;
    if cells.is_empty() { Ok(()) } else { visit(number, &cells).map(drop) }
}
