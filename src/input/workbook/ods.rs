//! Reads `.ods`, LibreOffice's format. We parse its XML ourselves, because calamine leaves out the text that a cell
//! shows, merged cells and hidden rows.

use std::collections::HashSet;
use std::ops::Range;

use quick_xml::events::{BytesStart, Event};

use super::archive::{Archive, attribute};
use super::book::{Book, MergedCell, Place, SheetDetails, UNCALCULATED, Visit};
use super::cell_text::CellText;
use crate::input::limits;
use crate::support::failure::Failure;

pub struct Ods {
    sheets: Vec<Sheet>,
}

#[derive(Default)]
struct Sheet {
    name: String,
    is_visible: bool,
    /// Only the rows that have a value.
    rows: Vec<EqualRows>,
    details: SheetDetails,
}

/// The format writes equal neighbouring rows once, with a count. We keep them that way, to save memory.
struct EqualRows {
    rows: Range<u32>,
    cells: Vec<EqualCells>,
}

/// One cell, or several equal cells side by side.
struct EqualCells {
    columns: Range<u32>,
    text: CellText,
}

/// Collects the sheets from the XML events of `content.xml`.
#[derive(Default)]
struct Parser {
    sheets: Vec<Sheet>,
    /// The name of the style that is being read.
    style: String,
    /// The names of the styles that make a sheet invisible.
    hiding_styles: HashSet<String>,
    /// The rows that the current row element stands for, whether they are hidden, and their cells so far.
    rows: Range<u32>,
    is_hidden: bool,
    cells: Vec<EqualCells>,
    /// The columns that the current cell element stands for, that element, and its text so far.
    columns: Range<u32>,
    cell: Option<BytesStart<'static>>,
    paragraphs: Vec<String>,
    is_in_paragraph: bool,
    /// How many elements deep we are inside a comment or a drawing, whose text does not belong to the cell.
    ignored_depth: usize,
    /// How many more cells the workbook may have.
    room: usize,
}

impl Ods {
    pub fn open(mut archive: Archive) -> Result<Self, Failure> {
        let mut parser = Parser { room: limits::WORKBOOK_CELLS, ..Parser::default() };
        archive.each_event("content.xml", |event| parser.take(event))?;
        Ok(Self { sheets: parser.sheets })
    }
}

/// The rows or columns that an element stands for. They follow `before`, and the attribute `repeated` counts them.
fn after(before: &Range<u32>, element: &BytesStart, repeated: &str) -> Range<u32> {
    before.end..before.end.saturating_add(number(element, repeated))
}

/// An attribute that holds a count, which is 1 if it is left out.
fn number(element: &BytesStart, name: &str) -> u32 {
    attribute(element, name).and_then(|text| text.parse().ok()).unwrap_or(1)
}

impl Parser {
    fn take(&mut self, event: Event) -> Result<(), Failure> {
        match event {
            Event::Start(_) if self.ignored_depth > 0 => self.ignored_depth += 1,
            Event::End(_) if self.ignored_depth > 0 => self.ignored_depth -= 1,
            Event::Start(element) => self.start(element),
            Event::End(element) => return self.end(element.local_name().into_inner()),
            Event::Text(text) => self.write(&text.xml10_content()),
            Event::CData(text) => self.write(&text.xml10_content()),
            Event::GeneralRef(name) => {
                self.write(&quick_xml::escape::unescape(&format!("&{};", &*name)).unwrap_or_default())
            }
            _ => {}
        }
        Ok(())
    }

    fn write(&mut self, text: &str) {
        if let Some(paragraph) = self.paragraphs.last_mut().filter(|_| self.is_in_paragraph && self.ignored_depth == 0)
            && paragraph.len() <= limits::CELL_BYTES
        {
            paragraph.push_str(text);
        }
    }

    fn start(&mut self, element: BytesStart) {
        match element.local_name().into_inner() {
            "annotation" | "frame" | "custom-shape" | "shapes" | "tracked-changes" | "dde-links" => {
                self.ignored_depth = 1
            }
            "style" => self.style = attribute(&element, "name").unwrap_or_default(),
            "table-properties" if attribute(&element, "display").as_deref() == Some("false") => {
                self.hiding_styles.insert(self.style.clone());
            }
            "table" => {
                let is_visible =
                    attribute(&element, "style-name").is_none_or(|style| !self.hiding_styles.contains(&style));
                self.sheets.push(Sheet {
                    name: attribute(&element, "name").unwrap_or_default(),
                    is_visible,
                    ..Sheet::default()
                });
                self.rows = 0..0;
            }
            "table-row" => {
                self.rows = after(&self.rows, &element, "number-rows-repeated");
                self.columns = 0..0;
                self.is_hidden = attribute(&element, "visibility").is_some_and(|visibility| visibility != "visible");
            }
            "covered-table-cell" => self.columns = after(&self.columns, &element, "number-columns-repeated"),
            "table-cell" => {
                self.columns = after(&self.columns, &element, "number-columns-repeated");
                self.paragraphs.clear();
                self.cell = Some(element.into_owned());
            }
            "p" if self.cell.is_some() => {
                self.paragraphs.push(String::new());
                self.is_in_paragraph = true;
            }
            "s" => self.write(&" ".repeat(number(&element, "c").min(1000) as usize)),
            "tab" => self.write("\t"),
            "line-break" => self.write("\n"),
            _ => {}
        }
    }

    fn end(&mut self, name: &str) -> Result<(), Failure> {
        let Some(sheet) = self.sheets.last_mut() else { return Ok(()) };
        match name {
            "p" => self.is_in_paragraph = false,
            "table-cell" => {
                let Some(cell) = self.cell.take() else { return Ok(()) };
                let text = cell_text(&cell, &self.paragraphs);
                if text.text.trim().is_empty() {
                    return Ok(());
                }
                let first_row = self.rows.start;
                let last_row = first_row.saturating_add(number(&cell, "number-rows-spanned").saturating_sub(1));
                if last_row > first_row {
                    sheet.details.merged.push(MergedCell { first_row, last_row, column: self.columns.start });
                }
                // A long text counts as several cells, since each repeat of it is copied.
                let weight = 1 + text.text.len() / 256;
                let repeats = self.rows.len().saturating_mul(self.columns.len());
                limits::take_cells(&mut self.room, repeats.saturating_mul(weight))?;
                self.cells.push(EqualCells { columns: self.columns.clone(), text });
            }
            "table-row" if !self.cells.is_empty() => {
                if self.is_hidden {
                    sheet.details.hidden_rows.extend(self.rows.clone());
                }
                sheet.rows.push(EqualRows { rows: self.rows.clone(), cells: std::mem::take(&mut self.cells) });
            }
            _ => {}
        }
        Ok(())
    }
}

/// The text that we read from a cell. `paragraphs` are the lines that the cell shows.
fn cell_text(cell: &BytesStart, paragraphs: &[String]) -> CellText {
    // A formula whose result is empty text still has a paragraph.
    let has_no_result = paragraphs.is_empty() && attribute(cell, "value-type").is_none();
    if has_no_result && attribute(cell, "formula").is_some() {
        return CellText::text(UNCALCULATED);
    }
    let text = paragraphs.join("\n");
    let value = || attribute(cell, "value")?.parse::<f64>().ok();
    // LibreOffice gives a cell two `value-type` attributes, in two namespaces. Only the second one can say `error`.
    let is_error = cell
        .attributes()
        .flatten()
        .any(|own| own.key.local_name().into_inner() == "value-type" && own.value == "error");
    let typed = match attribute(cell, "value-type").as_deref() {
        _ if is_error => None,
        Some("float") => {
            let is_a_mask = !text.contains(['.', ',', '\u{a0}', '\u{202f}', '\'', '’']);
            value().map(|number| CellText::number(number, || is_a_mask.then(|| text.clone())))
        }
        Some("currency") => value().map(|number| CellText::number(number, || None)),
        Some("percentage") => value().map(CellText::percentage),
        Some("date") => attribute(cell, "date-value")
            .map(|day| CellText::typed(day.trim_end_matches("T00:00:00").replace('T', " "))),
        Some("time") => {
            let length = attribute(cell, "time-value").and_then(|length| length.parse::<jiff::SignedDuration>().ok());
            length.map(|length| CellText::duration(length.as_secs_f64()))
        }
        Some("boolean") => attribute(cell, "boolean-value").map(CellText::text),
        Some(_) => attribute(cell, "string-value").filter(|_| text.is_empty()).map(CellText::text),
        None => None,
    };
    typed.unwrap_or_else(|| CellText::text(text))
}

impl Book for Ods {
    fn sheets(&self) -> Vec<(String, bool)> {
        self.sheets.iter().map(|sheet| (sheet.name.clone(), sheet.is_visible)).collect()
    }

    fn has_1904_epoch(&self) -> bool {
        false
    }

    fn details(&mut self, name: &str) -> Result<SheetDetails, Failure> {
        let sheet = self.sheets.iter_mut().find(|sheet| sheet.name == name);
        Ok(sheet.map(|sheet| std::mem::take(&mut sheet.details)).unwrap_or_default())
    }

    fn each_cell(&mut self, name: &str, _: &SheetDetails, visit: Visit) -> Result<(), Failure> {
        let Some(sheet) = self.sheets.iter().find(|sheet| sheet.name == name) else { return Ok(()) };
        for EqualRows { rows, cells } in &sheet.rows {
            for row in rows.clone() {
                for EqualCells { columns, text } in cells {
                    for column in columns.clone() {
                        if !visit(Place { row, column }, text.clone())? {
                            return Ok(());
                        }
                    }
                }
            }
        }
        Ok(())
    }
}
