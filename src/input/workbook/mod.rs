//! Excel workbooks.

use std::collections::HashSet;
use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use jiff::civil::date;

use super::header::{self, Header, Sampled};
use super::{Options, Table, limits};
use crate::support::failure::Failure;
use crate::support::text::{did_you_mean, first_few};

/// Stands for a formula that was saved without its result, as libraries that calculate nothing write them.
pub const UNCALCULATED: &str = "#UNCALCULATED!";

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;
/// A cell's text, and whether it is a number.
type Cells = Vec<(String, bool)>;

pub fn read(bytes: &[u8], options: &Options) -> Result<Table, Failure> {
    check_unpacked_size(bytes)?;
    // The parser indexes by what the file says, and so can panic on a damaged one.
    let read = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| read_workbook(bytes, options)));
    read.unwrap_or_else(|_| Err(unreadable("its parts do not fit together")))
}

fn unreadable(error: impl std::fmt::Display) -> Failure {
    Failure::new(format!("it is not a readable .xlsx workbook: {error}"))
        .hint("if it is a ZIP archive, unpack it first")
}

/// The sizes that an archive declares can lie, so its parts are unpacked into nothing and counted.
fn check_unpacked_size(bytes: &[u8]) -> Result<(), Failure> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut room = limits::unpacked_bytes(bytes.len());
    (0..archive.len()).try_for_each(|part| {
        limits::unpack(archive.by_index(part).map_err(unreadable)?, &mut std::io::sink(), &mut room)
    })
}

fn read_workbook(bytes: &[u8], options: &Options) -> Result<Table, Failure> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let sheet = choose_sheet(&mut workbook, options)?;
    let header = header::find(&sample(&mut workbook, &sheet, options)?, options)?;
    let mut table = header.empty_table();
    table.layout.serial_epoch = Some(if workbook.has_1904_epoch() { date(1904, 1, 1) } else { date(1899, 12, 30) });
    let uncalculated = uncalculated_cells(&mut workbook, &sheet)?;
    each_row(&mut workbook, &sheet, &uncalculated, |number, cells| {
        let texts = || cells.iter().map(|(text, _)| text.as_str());
        if number <= header.number || header.is_repeated_by(texts()) {
            return Ok(true);
        }
        if header.is_shuffled_by(texts()) {
            return Err(Header::shuffled_at(number));
        }
        for (position, column) in table.columns.iter_mut().enumerate() {
            let (text, is_number) = cells.get(position).map_or(("", false), |(text, is_number)| (text, *is_number));
            column.push(text, is_number);
        }
        if cells.len() > header.names.len() {
            table.mark_broken(table.len(), "this row has a value to the right of the last column name".into(), texts());
        }
        table.end_row(number).map(|()| true)
    })?;
    (table.layout.format, table.layout.sheet) = ("xlsx", Some(sheet));
    Ok(table.finish())
}

/// The sheet that is named, or else the only visible one that could hold orders.
fn choose_sheet(workbook: &mut Workbook, options: &Options) -> Result<String, Failure> {
    let sheets: Vec<_> =
        workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).cloned().collect();
    let names: Vec<&str> = sheets.iter().map(|sheet| sheet.name.as_str()).collect();
    if let Some(wanted) = options.sheet {
        let found = names.iter().find(|name| name.trim().eq_ignore_ascii_case(wanted.trim()));
        return found.map(|&name| name.into()).ok_or_else(|| {
            Failure::new(format!("it has no sheet `{wanted}`, only {}", first_few(&names, 10)))
                .maybe_hint(did_you_mean(wanted, names.clone()))
        });
    }
    let mut scored = Vec::new();
    for sheet in sheets.iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
        let known =
            sample(workbook, &sheet.name, options)?.iter().map(|(_, cells)| header::known_names(cells, options)).max();
        scored.extend(known.map(|known| (known, sheet.name.as_str())));
    }
    let most = scored.iter().map(|(known, _)| *known).max().ok_or_else(|| Failure::new("its sheets are empty"))?;
    match scored.iter().filter(|(known, _)| known * 2 >= most).map(|(_, name)| *name).collect::<Vec<_>>()[..] {
        [only] => Ok(only.into()),
        ref several => {
            Err(Failure::new(format!("it has several sheets that could hold orders: {}", first_few(several, 10)))
                .hint("name one as `sheet` under [format] in a mapping file (for `init`, with --sheet)"))
        }
    }
}

fn sample(workbook: &mut Workbook, sheet: &str, options: &Options) -> Result<Vec<Sampled>, Failure> {
    let mut rows = Vec::new();
    each_row(workbook, sheet, &HashSet::new(), |number, cells| {
        rows.push((number, cells.iter().map(|(text, _)| text.clone()).collect()));
        Ok(rows.len() < header::SEARCHED_ROWS + options.header_row.unwrap_or(0) as usize)
    })?;
    Ok(rows)
}

/// A pass of its own, since the reader gives a cell with its formula or with its style, but not with both.
fn uncalculated_cells(workbook: &mut Workbook, sheet: &str) -> Result<HashSet<(u32, u32)>, Failure> {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
    let mut positions = HashSet::new();
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(unreadable)? {
        // A result that is empty text is a string, and so stays a blank cell.
        if cell.formula.is_some() && cell.value == DataRef::Empty {
            positions.insert(cell.pos);
        }
    }
    Ok(positions)
}

/// Calls `visit` with each row that is not empty, for as long as it returns true.
fn each_row(
    workbook: &mut Workbook,
    sheet: &str,
    uncalculated: &HashSet<(u32, u32)>,
    mut visit: impl FnMut(u32, &Cells) -> Result<bool, Failure>,
) -> Result<(), Failure> {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
    let (mut number, mut cells) = (0, Cells::new());
    while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(unreadable)? {
        let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
        let (text, is_number) = if uncalculated.contains(&cell.get_position()) {
            (UNCALCULATED.into(), false)
        } else {
            shown(cell.get_value(), format.map_or("", |format| &format.format_code))
        };
        if text.trim().is_empty() {
            continue;
        }
        let (row, column) = (cell.get_position().0.saturating_add(1), cell.get_position().1 as usize);
        if row != number && !cells.is_empty() && !visit(number, &std::mem::take(&mut cells))? {
            return Ok(());
        }
        number = row;
        limits::check_columns(column + 1)?;
        if text.len() > limits::CELL_BYTES {
            return Err(limits::cell_too_large(row));
        }
        cells.resize(cells.len().max(column + 1), Default::default());
        cells[column] = (text, is_number);
    }
    if !cells.is_empty() {
        visit(number, &cells)?;
    }
    Ok(())
}

fn shown(value: &DataRef, format: &str) -> (String, bool) {
    let text = match value {
        DataRef::Int(number) => return (number_text(*number as f64, format), true),
        DataRef::Float(number) if format.ends_with('%') => format!("{}%", number_text(number * 100.0, "")),
        DataRef::Float(number) => return (number_text(*number, format), true),
        DataRef::DateTime(time) if time.is_datetime() && (0.0..3e6).contains(&time.as_f64()) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            let (day, clock) = (format!("{year:04}-{month:02}-{day:02}"), format!("{hour:02}:{minute:02}:{second:02}"));
            match clock.as_str() {
                _ if time.as_f64() < 1.0 => clock,
                "00:00:00" => day,
                _ => format!("{day} {clock}"),
            }
        }
        DataRef::DateTime(time) => return (number_text(time.as_f64(), ""), true),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    };
    (text, false)
}

/// Excel keeps 15 digits. What a float holds beyond them is noise, and a longer key has lost its end.
fn number_text(number: f64, format: &str) -> String {
    let rounded: f64 = format!("{number:.14e}").parse().unwrap_or(number);
    if rounded.abs() >= 1e15 {
        return format!("{rounded:E}").replace('E', "E+");
    }
    // A format of zeros shows 10 as 0010.
    let width = if rounded.fract() == 0.0 && format.bytes().all(|c| c == b'0') { format.len().min(30) } else { 0 };
    format!("{rounded:0width$}")
}
