//! `.ods`. It is read here and not by calamine, which leaves out what a cell shows, merged cells and hidden rows.

use std::collections::HashSet;
use std::ops::Range;

use quick_xml::events::{BytesStart, Event};

use super::archive::{Archive, attribute};
use super::book::{Book, SheetDetails, UNCALCULATED, Visit};
use super::cell_text::CellText;
use crate::input::limits;
use crate::support::failure::Failure;

pub struct Ods(Vec<Sheet>);

#[derive(Default)]
struct Sheet {
    name: String,
    is_visible: bool,
    /// Only those with a value. The format writes equal neighbours once, and so they are kept.
    rows: Vec<(Range<u32>, Cells)>,
    details: SheetDetails,
}

type Cells = Vec<(Range<u32>, CellText)>;

#[derive(Default)]
struct Parser {
    sheets: Vec<Sheet>,
    /// The name of the style that is being read, and those that hide their sheet.
    style: String,
    hiding_styles: HashSet<String>,
    rows: Range<u32>,
    is_hidden: bool,
    columns: Range<u32>,
    cells: Cells,
    cell: Option<BytesStart<'static>>,
    paragraphs: Vec<String>,
    is_in_paragraph: bool,
    /// How deep inside a comment or a drawing, whose text is not the cell's.
    aside: usize,
    room: usize,
}

impl Ods {
    pub fn open(mut archive: Archive) -> Result<Self, Failure> {
        let mut parser = Parser { room: limits::WORKBOOK_CELLS, ..Parser::default() };
        archive.each_event("content.xml", |event| parser.take(event))?;
        Ok(Self(parser.sheets))
    }
}

/// The places after `before` that an element stands for.
fn after(before: &Range<u32>, element: &BytesStart, repeated: &str) -> Range<u32> {
    before.end..before.end.saturating_add(number(element, repeated))
}

fn number(element: &BytesStart, name: &str) -> u32 {
    attribute(element, name).and_then(|text| text.parse().ok()).unwrap_or(1)
}

impl Parser {
    fn take(&mut self, event: Event) -> Result<(), Failure> {
        match event {
            Event::Start(_) if self.aside > 0 => self.aside += 1,
            Event::End(_) if self.aside > 0 => self.aside -= 1,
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
        if let Some(paragraph) = self.paragraphs.last_mut().filter(|_| self.is_in_paragraph && self.aside == 0)
            && paragraph.len() <= limits::CELL_BYTES
        {
            paragraph.push_str(text);
        }
    }

    fn start(&mut self, element: BytesStart) {
        match element.local_name().into_inner() {
            "annotation" | "frame" | "custom-shape" | "shapes" | "tracked-changes" | "dde-links" => self.aside = 1,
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
                (self.rows, self.columns) = (after(&self.rows, &element, "number-rows-repeated"), 0..0);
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
                // A result that is empty text still has its paragraph.
                let has_no_result = self.paragraphs.is_empty() && attribute(&cell, "value-type").is_none();
                let is_uncalculated = has_no_result && attribute(&cell, "formula").is_some();
                let shown = if is_uncalculated {
                    CellText::text(UNCALCULATED)
                } else {
                    shown(&cell, self.paragraphs.join("\n"))
                };
                if !shown.text.trim().is_empty() {
                    let last = self.rows.start.saturating_add(number(&cell, "number-rows-spanned").saturating_sub(1));
                    sheet
                        .details
                        .merged
                        .extend((last > self.rows.start).then_some((self.rows.start..=last, self.columns.start)));
                    // A long text costs as much as many cells each time that it is repeated.
                    let weight = 1 + shown.text.len() / 256;
                    limits::take_cells(
                        &mut self.room,
                        self.rows.len().saturating_mul(self.columns.len()).saturating_mul(weight),
                    )?;
                    self.cells.push((self.columns.clone(), shown));
                }
            }
            "table-row" if !self.cells.is_empty() => {
                sheet.details.hidden_rows.extend(self.rows.clone().take_while(|_| self.is_hidden));
                sheet.rows.push((self.rows.clone(), std::mem::take(&mut self.cells)));
            }
            _ => {}
        }
        Ok(())
    }
}

/// `text` is what the cell shows.
fn shown(cell: &BytesStart, text: String) -> CellText {
    let value = || attribute(cell, "value")?.parse::<f64>().ok();
    // LibreOffice says twice what type a cell is, and only the second time that it is an error.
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
        self.0.iter().map(|sheet| (sheet.name.clone(), sheet.is_visible)).collect()
    }

    fn has_1904_epoch(&self) -> bool {
        false
    }

    fn details(&mut self, name: &str) -> Result<SheetDetails, Failure> {
        Ok(self
            .0
            .iter_mut()
            .find(|sheet| sheet.name == name)
            .map(|sheet| std::mem::take(&mut sheet.details))
            .unwrap_or_default())
    }

    fn each_cell(&mut self, name: &str, _: &SheetDetails, visit: Visit) -> Result<(), Failure> {
        for (rows, cells) in self.0.iter().find(|sheet| sheet.name == name).into_iter().flat_map(|sheet| &sheet.rows) {
            for (row, (columns, shown)) in rows.clone().flat_map(|row| cells.iter().map(move |cell| (row, cell))) {
                for column in columns.clone() {
                    if !visit((row, column), shown.clone())? {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }
}
