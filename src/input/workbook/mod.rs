//! Reads a workbook: chooses the sheet, and makes a table of the cells as the user sees them. The reader of each format
//! gives its cells through the trait [`Book`].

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

use super::header::{self, Header, SampleRow};
use super::options::{Options, SET_IN_MAPPING};
use super::{Table, limits};
use crate::support::failure::Failure;
use crate::support::invisible::name_key;
use crate::support::text::{count, did_you_mean, first_few, quoted};
use archive::Archive;
use book::{Book, SheetDetails, unreadable};
use cell_text::CellText;

/// Whether a file begins as a ZIP archive does (`.xlsx`, `.xlsb`, `.ods`) or as a compound file does (`.xls`).
pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(&[0xd0, 0xcf, 0x11, 0xe0])
}

pub fn read(bytes: &[u8], options: &Options) -> Result<Table, Failure> {
    catching_panics(|| {
        let (format, mut book) = open(bytes)?;
        let mut table = read_book(&mut *book, options)?;
        table.layout.format = format;
        table.layout.evidence.insert("format", "by its content".into());
        Ok(table)
    })
}

pub fn sheets(bytes: &[u8]) -> Result<Vec<(String, bool)>, Failure> {
    catching_panics(|| {
        let (_, book) = open(bytes)?;
        Ok(book.sheets())
    })
}

/// The libraries that read workbooks trust positions that the file gives, and so can panic on a damaged file.
fn catching_panics<T>(read: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err(unreadable("its parts do not fit together")))
}

/// The name of the format, and its reader.
fn open(bytes: &[u8]) -> Result<(&'static str, Box<dyn Book + '_>), Failure> {
    if !bytes.starts_with(b"PK") {
        limits::check_rarer_workbook(bytes.len(), ".xls")?;
        return Ok(("xls", Box::new(xls::Xls::open(bytes)?)));
    }
    let mut archive = Archive::open(bytes)?;
    let format = if archive.has("xl/workbook.bin") {
        "xlsb"
    } else if archive.has("content.xml") {
        "ods"
    } else {
        "xlsx"
    };
    if format != "xlsx" {
        limits::check_rarer_workbook(bytes.len(), &format!(".{format}"))?;
    }
    archive.check_unpacked_size(bytes.len())?;
    let book: Box<dyn Book> = match format {
        "xlsb" => Box::new(xlsb::Xlsb::open(bytes, archive)?),
        "ods" => Box::new(ods::Ods::open(archive)?),
        _ => Box::new(xlsx::Xlsx::open(bytes, archive)?),
    };
    Ok((format, book))
}

fn read_book(book: &mut dyn Book, options: &Options) -> Result<Table, Failure> {
    let choice = choose_sheet(book, options)?;
    let header = header::find(&sample(book, &choice.sheet, options)?, options)?;
    let mut table = header.empty_table();
    table.layout.serial_epoch = Some(if book.has_1904_epoch() { date(1904, 1, 1) } else { date(1899, 12, 30) });
    let details = book.details(&choice.sheet)?;
    each_row(book, &choice.sheet, &details, |number, cells| {
        if number > header.number {
            add_row(&mut table, &header, number, cells)?;
        }
        Ok(true)
    })?;
    fill_merged(&mut table, &details);
    warn_of_hidden_rows(&mut table, &details);
    for other in &choice.others {
        if other.most_filled * 2 > header.names.len() && other.most_filled >= 3 {
            table.warnings.push(format!(
                "the sheet {} has rows too, and is not read; if they are orders, give them a header and a file of their own",
                quoted(&other.name)
            ));
        }
    }
    table.layout.evidence.insert("sheet", choice.evidence.into());
    table.layout.sheet = Some(choice.sheet);
    Ok(table.finish())
}

fn add_row(table: &mut Table, header: &Header, number: u32, cells: &[CellText]) -> Result<(), Failure> {
    let texts = || cells.iter().map(|cell| cell.text.as_str());
    if header.is_repeated_by(texts()) {
        table.sections.push(table.len());
        return Ok(());
    }
    if header.is_shuffled_by(texts()) {
        return Err(Header::shuffled_at(number));
    }
    let index = table.len();
    let empty = CellText::default();
    for (position, column) in table.columns.iter_mut().enumerate() {
        let cell = cells.get(position).unwrap_or(&empty);
        column.push(&cell.text, cell.is_number);
        if let Some(unmasked) = &cell.unmasked {
            column.unmasked.entry(column.cell(index)).or_insert_with(|| unmasked.clone());
        }
    }
    if cells.len() > header.names.len() {
        table.mark_broken(index, "this row has a value to the right of the last column name".into(), texts());
    }
    table.end_row(number)
}

fn warn_of_hidden_rows(table: &mut Table, details: &SheetDetails) {
    let hidden: Vec<u32> =
        table.numbers.iter().copied().filter(|number| details.hidden_rows.contains(&(number - 1))).collect();
    if let Some(first) = hidden.first() {
        let rows = count(hidden.len(), "row");
        let are = if hidden.len() == 1 { "is" } else { "are" };
        let warning = format!("{rows} {are} hidden or filtered out, and read all the same (the first is row {first})");
        table.warnings.push(warning);
    }
}

/// Gives the value of a merged cell to each row that the cell spans, as when an order number is merged across the
/// order's lines. A spanned row with no value of its own is not in the table, and is not added.
fn fill_merged(table: &mut Table, details: &SheetDetails) {
    for merged in &details.merged {
        // The sheet counts rows from 0, and the table numbers them from 1.
        let index_of = |row: u32| table.numbers.partition_point(|&number| number <= row);
        let first = index_of(merged.first_row);
        let end = index_of(merged.last_row.saturating_add(1));
        let is_in_table = end > first + 1 && table.numbers[first] - 1 == merged.first_row;
        if is_in_table && let Some(column) = table.columns.get_mut(merged.column as usize) {
            let cell = column.cell(first);
            for index in first..end {
                column.set(index, cell);
            }
            column.merged.push(first..end);
        }
    }
}

/// The sheet to read, and why.
struct Choice {
    sheet: String,
    evidence: &'static str,
    /// The other visible sheets that have cells. Empty if the user named the sheet.
    others: Vec<Candidate>,
}

/// A visible sheet, as judged by its first rows.
struct Candidate {
    name: String,
    /// The most known column names in one row.
    known_names: usize,
    /// The most filled cells in one row.
    most_filled: usize,
}

/// The sheet that the user named, or else the only visible sheet that could hold orders.
fn choose_sheet(book: &mut dyn Book, options: &Options) -> Result<Choice, Failure> {
    if let Some(wanted) = options.sheet {
        return Ok(Choice { sheet: find_sheet(book, wanted)?, evidence: SET_IN_MAPPING, others: Vec::new() });
    }
    let mut candidates = Vec::new();
    for (name, _) in book.sheets().into_iter().filter(|(_, is_visible)| *is_visible) {
        let rows = sample(book, &name, options)?;
        if let Some(known_names) = rows.iter().map(|row| row.known_names(options)).max() {
            let most_filled = rows.iter().map(SampleRow::filled).max().unwrap_or(0);
            candidates.push(Candidate { name, known_names, most_filled });
        }
    }
    let most =
        candidates.iter().map(|sheet| sheet.known_names).max().ok_or_else(|| Failure::new("its sheets are empty"))?;
    let (likely, others): (Vec<_>, Vec<_>) = candidates.into_iter().partition(|sheet| sheet.known_names * 2 >= most);
    let [only] = &likely[..] else {
        let names: Vec<String> = likely.into_iter().map(|sheet| sheet.name).collect();
        return Err(Failure::new(format!("it has several sheets that could hold orders: {}", first_few(&names, 10)))
            .hint("name one as `sheet` under [format] in a mapping file (for `init`, with --sheet)"));
    };
    let evidence = if others.is_empty() {
        "the only visible one with cells"
    } else {
        "the only visible one with the known column names"
    };
    Ok(Choice { sheet: only.name.clone(), evidence, others })
}

/// A sheet's name as the workbook spells it.
fn find_sheet(book: &dyn Book, wanted: &str) -> Result<String, Failure> {
    let sheets = book.sheets();
    let names: Vec<&str> = sheets.iter().map(|(name, _)| name.as_str()).collect();
    match names.iter().find(|name| name_key(name) == name_key(wanted)) {
        Some(&name) => Ok(name.into()),
        None => Err(Failure::new(format!("it has no sheet `{wanted}`, only {}", first_few(&names, 10)))
            .maybe_hint(did_you_mean(wanted, names))),
    }
}

fn sample(book: &mut dyn Book, sheet: &str, options: &Options) -> Result<Vec<SampleRow>, Failure> {
    let mut rows = Vec::new();
    each_row(book, sheet, &SheetDetails::default(), |number, cells| {
        rows.push(SampleRow { number, cells: cells.iter().map(|cell| cell.text.clone()).collect() });
        Ok(rows.len() < header::sample_size(options))
    })?;
    Ok(rows)
}

/// Calls `visit` with the number (from 1) and the cells of each row that is not empty, until `visit` returns false.
fn each_row(
    book: &mut dyn Book,
    sheet: &str,
    details: &SheetDetails,
    mut visit: impl FnMut(u32, &[CellText]) -> Result<bool, Failure>,
) -> Result<(), Failure> {
    let mut number = 0;
    let mut cells: Vec<CellText> = Vec::new();
    book.each_cell(sheet, details, &mut |place, cell| {
        let cell = if details.uncalculated.contains(&place) { CellText::text(UNCALCULATED) } else { cell };
        if cell.text.trim().is_empty() {
            return Ok(true);
        }
        let row = place.row.saturating_add(1);
        let column = place.column as usize;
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
    if !cells.is_empty() {
        visit(number, &cells)?;
    }
    Ok(())
}
