//! One column to one typed field. Each distinct cell is read once.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::bind::Binding;
use super::convention::{Convention, Readings, Subject, Verdict};
use super::evidence::{Conventions, subject_of};
use super::field::{Field, Role, Source, UNRESOLVED, is_unresolved};
use super::file::{DecimalMark, Format};
use super::resolve::Resolved;
use super::rows::Rows;
use super::value::{Marked, Reading, Type, Wrong, tidy, wrong};
use super::{residue, suspicions, swapped};
use crate::input::returned::SETTLES_DOUBT;
use crate::input::{Cell, Column, Table, UNCALCULATED};
use crate::problem::{Cause, Diagnostics, Row, Scope};
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::failure::Failure;
use crate::support::pool::{BLANK, Code, Pool};
use crate::support::text::{first_few, quoted};

const POINT: usize = DecimalMark::Point as usize;

pub struct Context<'a> {
    pub rows: &'a Rows,
    pub format: &'a Format,
    /// For each table.
    pub conventions: &'a [Conventions],
}

/// The making of one field.
pub struct Converter<'a> {
    context: &'a Context<'a>,
    binding: &'a Binding,
    kind: Type<'a>,
    pub field: Field,
    pub diagnostics: Diagnostics,
    pub respelled: HashMap<(usize, usize, Cell), String>,
    pub merged_amounts: Vec<((Row, usize), String)>,
}

impl<'a> Converter<'a> {
    pub fn run(context: &'a Context, binding: &'a Binding, resolved: &'a Resolved, entity_has_column: bool) -> Self {
        let rows = context.rows;
        let identifies = matches!(resolved.role, Role::Key | Role::Id);
        let field = Field {
            entity: resolved.entity,
            role: resolved.role.clone(),
            target: binding.target.to_string(),
            column: binding.rule.column.clone().unwrap_or_default(),
            positions: binding.positions.clone(),
            def: resolved.def.clone(),
            source: Source::File,
            // A row that does not say which contract it is of cannot hold one back.
            scope: if identifies && resolved.entity.is_unit() { Scope::Order } else { rows.scope_of(resolved.entity) },
            default: BLANK,
            values: Pool::default(),
            unresolved: Pool::default(),
            formers: Default::default(),
            cells: Vec::with_capacity(rows.len()),
            said: None,
        };
        let kind = resolved.read_by(binding);
        let mut this = Self {
            context,
            binding,
            kind,
            field,
            diagnostics: Diagnostics::default(),
            respelled: HashMap::new(),
            merged_amounts: Vec::new(),
        };

        for (number, table) in rows.tables.iter().enumerate() {
            match binding.positions[number] {
                Some(position) => {
                    this.convert_column(number, table, position);
                    let warnings = suspicions::about(&this.field, this.kind.kind(), &table.columns[position], rows);
                    this.diagnostics.warnings.extend(warnings);
                }
                None => this.field.cells.extend(std::iter::repeat_n(BLANK, table.len())),
            }
        }
        if let Some(default) = &binding.rule.default {
            match this.constant(default) {
                Ok(value) => this.field.default = this.field.values.intern(&value),
                Err(Wrong { message, hint, .. }) => {
                    this.diagnostics.fatal.push(binding.blame(Failure::new(message).maybe_hint(hint)))
                }
            }
        }
        // Other defaults wait for the rows of a record to be merged. These decide which records there are.
        if this.field.feeds() == "Id" || identifies || !entity_has_column {
            let default = this.field.default;
            this.field.cells.iter_mut().filter(|cell| **cell == BLANK).for_each(|cell| *cell = default);
        }
        this.diagnostics.warnings.dedup();
        this.field.values.shrink();
        this
    }

    /// A value from the mapping itself: a decimal point, and a date that can be read one way only.
    fn constant(&self, written: &str) -> Result<String, Wrong> {
        let kind = Type { read_as: None, ..self.kind };
        let value = match tidy(written) {
            blank if blank.is_empty() => return Ok(String::new()),
            text => match kind.read(text, Marked::Number(None))? {
                Reading::Plain(value) => value,
                Reading::Open(_) => return Err(wrong("INVALID_DATE", written, "must be written as YYYY-MM-DD")),
            },
        };
        kind.fit(value).map(Cow::into_owned)
    }

    fn convert_column(&mut self, number: usize, table: &Table, position: usize) {
        let column = &table.columns[position];
        let is_sound = |index: usize| table.is_sound(index);
        if self.field.values.len() == 1 && self.is_typed_already(column, table) {
            self.field.values = column.values.clone();
            let code = |(index, cell): (usize, &Cell)| if is_sound(index) { cell.code() } else { BLANK };
            return self.field.cells.extend(column.cells.iter().enumerate().map(code));
        }
        let mut rows_with = vec![0_u32; column.values.len() * 2];
        for (index, cell) in column.cells.iter().enumerate() {
            rows_with[cell.slot()] += u32::from(is_sound(index));
        }

        let mut codes = vec![BLANK; rows_with.len()];
        let mut causes = HashMap::new();
        let mut open = Vec::new();
        let is_half_swapped =
            subject_of(self.kind.kind()) == Some(Subject::DateOrder) && swapped::is_half_swapped(column);
        for cell in (0..rows_with.len()).filter(|&slot| rows_with[slot] > 0).map(Cell::from_slot) {
            if let Some((spelling, wrong)) = is_half_swapped.then(|| swapped::doubt(column, cell)).flatten() {
                self.respelled.insert((number, position, cell), spelling);
                codes[cell.slot()] = self.keep(Err(wrong), column, cell, &mut causes);
                continue;
            }
            match self.read(column, cell, table) {
                Ok(None) => {}
                Ok(Some(Reading::Open(readings))) => open.push((cell, readings)),
                Ok(Some(Reading::Plain(value))) => {
                    if let Some(spelling) = self.respell_number_cell(column, cell, &value) {
                        self.respelled.insert((number, position, cell), spelling);
                    }
                    codes[cell.slot()] = self.keep(Ok(value), column, cell, &mut causes);
                    self.note_former(column, cell, codes[cell.slot()]);
                }
                Err(wrong) => codes[cell.slot()] = self.keep(Err(wrong), column, cell, &mut causes),
            }
        }

        if let Some(subject) = subject_of(self.kind.kind()) {
            let convention = self.context.conventions[number].on(subject);
            let (judge, mut assumed) = (convention.judge(), None);
            // Dates that differ in more than their digits were not written by one hand.
            let form = |cell: Cell| {
                column.values.get(cell.code()).replace(|c: char| c.is_numeric() || subject == Subject::Decimal, "")
            };
            let mut fitting: HashMap<String, [usize; 3]> = HashMap::new();
            for (cell, readings) in open.iter().filter(|_| judge.is_contradicted()) {
                let totals = fitting.entry(form(*cell)).or_default().iter_mut().zip(readings.fits);
                totals.filter(|(_, fits)| *fits).for_each(|(total, _)| *total += rows_with[cell.slot()] as usize);
            }
            for (cell, readings) in &open {
                let text = column.values.get(cell.code()).trim();
                let verdict = judge.verdict(readings, || fitting[&form(*cell)]);
                if let Verdict::Means { value, way, is_assumed } = verdict {
                    assumed = assumed.or((is_assumed && subject == Subject::Decimal).then_some((text, value)));
                    let spelling = self.respell(readings, value, way).filter(|_| !self.is_given(subject));
                    self.respelled.extend(spelling.map(|spelling| ((number, position, *cell), spelling)));
                }
                codes[cell.slot()] =
                    self.keep(self.meaning(verdict, text, subject, convention), column, *cell, &mut causes);
            }
            self.diagnostics.warnings.extend(assumed.map(|(text, value)| {
                let why = "since nothing in the file shows its decimal mark; `decimal` under [format] in a mapping file settles it";
                format!("column \"{}\": {} is taken as {value}, {why}", column.name, quoted(text))
            }));
        }

        let first = self.field.cells.len();
        for (index, cell) in column.cells.iter().enumerate() {
            let code = if is_sound(index) { codes[cell.slot()] } else { BLANK };
            if is_unresolved(code) {
                self.diagnostics.add(Row((first + index) as u32), Arc::clone(&causes[cell]));
            }
            self.field.cells.push(code);
        }
        self.refuse_merged_amounts(number, position, first);
    }

    fn note_former(&mut self, column: &Column, cell: Cell, code: Code) {
        if self.kind.is_code
            && self.kind.kind() == FieldKind::Text
            && self.binding.rule.map.is_empty()
            && !is_unresolved(code)
        {
            let former = tidy(column.bare(cell));
            let former = residue::unprotected(&former);
            if former != self.field.values.get(code) {
                self.field.formers.entry(code).or_default().push(former.into());
            }
        }
    }

    /// One quantity over several lines may be that of each, or of all together. `first` is the table's first row.
    fn refuse_merged_amounts(&mut self, number: usize, position: usize, first: usize) {
        if self.field.entity.is_unit() || !self.kind.kind().is_number() {
            return;
        }
        let table = &self.context.rows.tables[number];
        for rows in &table.columns[position].merged {
            let text = table.columns[position].text(rows.start);
            let message =
                format!("{} is merged over {} rows, and may be meant for each or for all", quoted(text), rows.len());
            let cause =
                Arc::new(self.field.cause("MERGED_CELL", message).hint("unmerge it, and give each row its own"));
            for index in rows.clone().filter(|&index| table.is_sound(index) && !text.trim().is_empty()) {
                self.diagnostics.add(Row((first + index) as u32), cause.clone());
                self.field.cells[first + index] = UNRESOLVED;
                self.merged_amounts.push(((Row((first + index) as u32), position), format!("{text} (merged)")));
            }
        }
    }

    /// Whether a column of text needs no change at all, so that its field can share its memory.
    fn is_typed_already(&self, column: &Column, table: &Table) -> bool {
        let is_unchanged = |code: Code| match self.read(column, Cell::text(code), table) {
            Ok(Some(Reading::Plain(value))) => self.kind.fit(value).is_ok_and(|value| value == column.values.get(code)),
            _ => false,
        };
        self.kind.kind().is_quoted()
            && column.unmasked.is_empty()
            && (1..column.values.len() as Code).into_par_iter().all(is_unchanged)
    }

    fn is_given(&self, subject: Subject) -> bool {
        let format = self.context.format;
        if subject == Subject::Decimal { format.decimal.is_some() } else { format.date_order.is_some() }
    }

    /// None for a blank.
    fn read<'c>(&self, column: &'c Column, cell: Cell, table: &Table) -> Result<Option<Reading<'c>>, Wrong> {
        let is_number = self.kind.kind().is_number();
        let text = tidy(if is_number { column.bare(cell) } else { column.values.get(cell.code()) });
        let map = &self.binding.rule.map;
        if self.context.rows.is_blank(&text) {
            return Ok(None);
        }
        if map.iter().all(|(from, _)| *from != text) {
            self.check_residue(&text)?;
            if residue::is_not_available(&text) {
                return Ok(None);
            }
        }
        if map.is_empty() {
            let marked = if cell.is_number() { Marked::Number(table.layout.serial_epoch) } else { Marked::Text };
            return self.kind.read(text, marked).map(Some);
        }
        let listed = map.iter().find(|(from, _)| *from == text).or(map.iter().find(|(_, to)| *to == text));
        let seen =
            Type { is_code: true, read_as: None, def: &FieldDef::default(), id_prefix: None }.cleaned(text.clone());
        let listed = listed.or(map.iter().find(|(from, _)| *from == seen || from == column.bare(cell)));
        let listed = listed.or(map.iter().find(|(from, _)| from.to_lowercase() == text.to_lowercase()));
        let unlisted = || {
            let keys: Vec<&str> = map.iter().map(|(from, _)| from.as_str()).collect();
            wrong("UNMAPPED_VALUE", &text, "is not in this column's `map`")
                .hint(format!("add it; the map has {}", first_few(&keys, 10)))
        };
        let value = self.constant(&listed.ok_or_else(unlisted)?.1)?;
        Ok((!value.is_empty()).then(|| Reading::Plain(value.into())))
    }

    /// Where a blank would take a default, or leave out a key or a reference, what stands for no value is a mistake.
    fn check_residue(&self, text: &str) -> Result<(), Wrong> {
        let (field, as_blank) =
            (&self.field, "if it stands for a blank, list it in `null` under [format] in a mapping file");
        let has_default =
            self.binding.rule.default.is_some() || field.role == Role::Status || field.def.name == "CurrencyIsoCode";
        let must_tell =
            has_default || self.kind.is_code || matches!(field.def.kind, FieldKind::Id | FieldKind::Reference);
        if must_tell && text != UNCALCULATED && residue::is_failed_formula(text) {
            let hint = format!("correct the formula; {as_blank}");
            return Err(wrong("INVALID_VALUE", text, "is a spreadsheet's error, not a value").hint(hint));
        }
        if field.role == Role::Key && residue::is_null_word(text) {
            return Err(wrong("INVALID_VALUE", text, "is how a database writes that it has no value, and no key")
                .hint(as_blank));
        }
        Ok(())
    }

    fn meaning<'v>(
        &self,
        verdict: Verdict<'v>,
        text: &str,
        subject: Subject,
        convention: &Convention,
    ) -> Result<Cow<'v, str>, Wrong> {
        let (invalid, ambiguous, setting) = match subject {
            Subject::Decimal => ("INVALID_NUMBER", "AMBIGUOUS_NUMBER", "`decimal` to \".\" or \",\""),
            Subject::DateOrder => ("INVALID_DATE", "AMBIGUOUS_DATE", "`date_order` to \"dmy\", \"mdy\" or \"ymd\""),
        };
        let hint = || format!("set {setting} {SETTLES_DOUBT}");
        match verdict {
            Verdict::Means { value, .. } => Ok(value.into()),
            Verdict::Impossible => Err(wrong(invalid, text, "is not a date: that month has no such day")),
            Verdict::Ambiguous(values) => {
                let why = match convention.explain() {
                    (None, why) => why,
                    (Some(_), evidence) => format!("all that speaks against its usual meaning is {evidence}"),
                };
                let or_a_slip = if values.len() == 1 { " or a slip" } else { "" };
                Err(wrong(ambiguous, text, format!("could be {}{or_a_slip} ({why})", values.join(" or "))).hint(hint()))
            }
            Verdict::Odd if self.is_given(subject) => {
                Err(wrong(invalid, text, "is not written as the mapping's [format] says")
                    .hint(format!("correct it, or {}", hint())))
            }
            Verdict::Odd => Err(wrong(invalid, text, "is written in another way than other values of the file")
                .hint(format!("correct it, or {}", hint()))),
        }
    }

    fn keep(
        &mut self,
        read: Result<Cow<str>, Wrong>,
        column: &Column,
        cell: Cell,
        causes: &mut HashMap<Cell, Arc<Cause>>,
    ) -> Code {
        // A value that only its field's limits refuse is kept as it was read, which is how it went in before.
        let (text, Wrong { code, message, hint }) = match read {
            Ok(value) => match self.kind.fit(Cow::Borrowed(&value)) {
                Ok(fitted) => return self.field.values.intern(&fitted),
                Err(wrong) => (value, wrong),
            },
            Err(wrong) => (tidy(column.values.get(cell.code())), wrong),
        };
        let field = &mut self.field;
        let cause = if field.identifies() { field.cause(code, message) } else { field.unresolved_cause(code, message) };
        causes.insert(cell, Arc::new(cause.maybe_hint(hint)));
        UNRESOLVED + field.unresolved.intern(&text)
    }

    /// For `errors.csv`: a spelling with one meaning, for a cell that only the rest of its file made clear.
    fn respell(&self, readings: &Readings, value: &str, way: usize) -> Option<String> {
        if readings.meanings().len() == 1 {
            return None;
        }
        let is_fraction = self.kind.kind().is_number() && value.contains('.');
        let mark = if way == POINT { "." } else { "," };
        Some(if is_fraction {
            format!("{value:0<width$}", width = value.find('.')? + 5).replace('.', mark)
        } else {
            value.into()
        })
    }

    /// For `errors.csv`, where a workbook's or JSON's number becomes text: a serial date, or a point where commas are expected.
    fn respell_number_cell(&self, column: &Column, cell: Cell, value: &str) -> Option<String> {
        match self.kind.kind() {
            _ if !cell.is_number() || !self.binding.rule.map.is_empty() => None,
            FieldKind::Date | FieldKind::DateTime => {
                column.values.get(cell.code()).parse::<f64>().ok().map(|_| value.into())
            }
            kind if kind.is_number() && self.context.format.decimal == Some(DecimalMark::Comma) => {
                Some(value.replace('.', ","))
            }
            kind if kind.is_number() && column.unmasked.contains_key(&cell) => Some(value.into()),
            _ => None,
        }
    }
}
