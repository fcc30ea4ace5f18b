//! One column to one typed field. Each distinct cell is read once.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use rayon::prelude::*;

use super::bind::Binding;
use super::convention::{Choice, Readings, Verdict};
use super::field::{Field, Role, Source, UNRESOLVED, is_unresolved};
use super::file::{DecimalMark, Format};
use super::resolve::Resolved;
use super::rows::Rows;
use super::value::{Marked, Reading, Type, Wrong, tidy, wrong};
use super::{date, number};
use crate::input::{Cell, Column, Table};
use crate::problem::{Cause, Diagnostics, Row, Scope};
use crate::salesforce::describe::FieldKind;
use crate::support::failure::Failure;
use crate::support::pool::{BLANK, Code, Pool};
use crate::support::text::{first_few, quoted};

const POINT: usize = DecimalMark::Point as usize;

pub struct Context<'a> {
    pub rows: &'a Rows,
    pub format: &'a Format,
    /// For each table.
    pub points_are_usual: Vec<bool>,
}

/// The making of one field.
pub struct Converter<'a> {
    context: &'a Context<'a>,
    binding: &'a Binding,
    kind: Type<'a>,
    pub field: Field,
    pub diagnostics: Diagnostics,
    pub respelled: HashMap<(usize, usize, Cell), String>,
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
            cells: Vec::with_capacity(rows.len()),
            said: None,
        };
        let is_code = matches!(resolved.role, Role::Key | Role::Lookup { .. } | Role::Product);
        let kind = Type {
            def: &resolved.def,
            read_as: binding.rule.read_as,
            id_prefix: resolved.id_prefix.as_deref(),
            is_code,
        };
        let mut this =
            Self { context, binding, kind, field, diagnostics: Diagnostics::default(), respelled: HashMap::new() };

        for (number, table) in rows.tables.iter().enumerate() {
            match binding.positions[number] {
                Some(position) => this.convert_column(number, table, position),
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
        this.warn_of_float_keys();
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
        let is_sound = |index: usize| !table.is_broken(index);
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
        for cell in (0..rows_with.len()).filter(|&slot| rows_with[slot] > 0).map(Cell::from_slot) {
            match self.read(column, cell, table) {
                Ok(None) => {}
                Ok(Some(Reading::Open(readings))) => open.push((cell, readings)),
                Ok(Some(Reading::Plain(value))) => {
                    if let Some(spelling) = self.respell_number_cell(cell, &value) {
                        self.respelled.insert((number, position, cell), spelling);
                    }
                    codes[cell.slot()] = self.keep(Ok(value), column, cell, &mut causes);
                }
                Err(wrong) => codes[cell.slot()] = self.keep(Err(wrong), column, cell, &mut causes),
            }
        }

        let is_number = self.kind.kind().is_number();
        if is_number && self.context.points_are_usual[number] {
            let has_no_comma = |cell: Cell| !column.values.get(cell.code()).contains(',');
            open.iter_mut()
                .filter(|(cell, _)| has_no_comma(*cell))
                .for_each(|(_, readings)| readings.usual = Some(POINT));
        }
        let given = self.given_convention();
        let detect =
            || Choice::detect(open.iter().map(|(cell, readings)| (&**readings, rows_with[cell.slot()] as usize)));
        let choice = given.map_or_else(detect, Choice::given);
        for (cell, readings) in &open {
            let text = column.values.get(cell.code()).trim();
            let verdict = choice.judge(readings);
            if let (None, Verdict::Means { value, convention }) = (given, &verdict)
                && let Some(spelling) = self.respell(table, readings, value, *convention)
            {
                self.respelled.insert((number, position, *cell), spelling);
            }
            codes[cell.slot()] = self.keep(self.meaning(verdict, text), column, *cell, &mut causes);
        }
        self.warn_of_zones(column);
        self.warn_of_currencies(column);
        self.warn_of_fractions(column);

        let first = self.field.cells.len();
        for (index, cell) in column.cells.iter().enumerate() {
            let code = if is_sound(index) { codes[cell.slot()] } else { BLANK };
            if is_unresolved(code) {
                self.diagnostics.add(Row((first + index) as u32), Arc::clone(&causes[cell]));
            }
            self.field.cells.push(code);
        }
    }

    /// Whether a column of text needs no change at all, so that its field can share its memory.
    fn is_typed_already(&self, column: &Column, table: &Table) -> bool {
        let is_unchanged = |code: Code| match self.read(column, Cell::text(code), table) {
            Ok(Some(Reading::Plain(value))) => self.kind.fit(value).is_ok_and(|value| value == column.values.get(code)),
            _ => false,
        };
        self.kind.kind().is_quoted() && (1..column.values.len() as Code).into_par_iter().all(is_unchanged)
    }

    fn given_convention(&self) -> Option<usize> {
        let format = self.context.format;
        if self.kind.kind().is_number() {
            format.decimal.map(|mark| mark as usize)
        } else {
            format.date_order.map(|order| order as usize)
        }
    }

    /// None for a blank.
    fn read<'c>(&self, column: &'c Column, cell: Cell, table: &Table) -> Result<Option<Reading<'c>>, Wrong> {
        let text = tidy(column.values.get(cell.code()));
        if self.context.rows.is_null(&text) {
            return Ok(None);
        }
        let map = &self.binding.rule.map;
        if map.is_empty() {
            let marked = if cell.is_number() { Marked::Number(table.layout.serial_epoch) } else { Marked::Text };
            return self.kind.read(text, marked).map(Some);
        }
        let listed = map.iter().find(|(from, _)| *from == text).or(map.iter().find(|(_, to)| *to == text));
        let listed = listed.or(map.iter().find(|(from, _)| from.to_lowercase() == text.to_lowercase()));
        let unlisted = || {
            let keys: Vec<&str> = map.iter().map(|(from, _)| from.as_str()).collect();
            wrong("UNMAPPED_VALUE", &text, "is not in this column's `map`")
                .hint(format!("add it; the map has {}", first_few(&keys, 10)))
        };
        let value = self.constant(&listed.ok_or_else(unlisted)?.1)?;
        Ok((!value.is_empty()).then(|| Reading::Plain(value.into())))
    }

    fn meaning<'v>(&self, verdict: Verdict<'v>, text: &str) -> Result<Cow<'v, str>, Wrong> {
        let (invalid, ambiguous, setting) = if self.kind.kind().is_number() {
            ("INVALID_NUMBER", "AMBIGUOUS_NUMBER", "`decimal` to \".\" or \",\"")
        } else {
            ("INVALID_DATE", "AMBIGUOUS_DATE", "`date_order` to \"dmy\", \"mdy\" or \"ymd\"")
        };
        let hint = format!("set {setting} under [format] in a mapping file");
        match verdict {
            Verdict::Means { value, .. } => Ok(value.into()),
            Verdict::Ambiguous(values) => {
                Err(wrong(ambiguous, text, format!("could be {}", values.join(" or "))).hint(hint))
            }
            Verdict::Odd if self.given_convention().is_some() => {
                Err(wrong(invalid, text, "is not written as the mapping's [format] says")
                    .hint(format!("correct it, or {hint}")))
            }
            Verdict::Odd => Err(wrong(invalid, text, "is written in another way than other rows of its column")
                .hint(format!("correct it, or {hint}"))),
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

    /// For `errors.csv`: a spelling with one meaning, for a cell that only the rest of its column made clear.
    fn respell(&self, table: &Table, readings: &Readings, value: &str, convention: usize) -> Option<String> {
        let stays_usual = readings.usual == Some(convention) && self.context.rows.tables.len() == 1;
        if readings.meanings().len() == 1
            || (stays_usual && (!self.kind.kind().is_number() || table.layout.delimiter == Some(b',')))
        {
            return None;
        }
        let is_fraction = self.kind.kind().is_number() && value.contains('.');
        let mark = if convention == POINT { "." } else { "," };
        Some(if is_fraction {
            format!("{value:0<width$}", width = value.find('.')? + 5).replace('.', mark)
        } else {
            value.into()
        })
    }

    /// For `errors.csv`, where a workbook's or JSON's number becomes text: a serial date, or a point where commas are expected.
    fn respell_number_cell(&self, cell: Cell, value: &str) -> Option<String> {
        match self.kind.kind() {
            _ if !cell.is_number() || !self.binding.rule.map.is_empty() => None,
            FieldKind::Date | FieldKind::DateTime => Some(value.into()),
            kind if kind.is_number() && self.context.format.decimal == Some(DecimalMark::Comma) => {
                Some(value.replace('.', ","))
            }
            _ => None,
        }
    }

    fn warn_of_zones(&mut self, column: &Column) {
        let has_no_zone = |text| {
            date::parse(text).is_some_and(|day| day.clock.is_none_or(|clock| matches!(clock.zone, date::Zone::None)))
        };
        if self.kind.kind() == FieldKind::DateTime
            && let Some((_, text)) = column.values.iter().find(|(_, text)| has_no_zone(text.trim()))
        {
            self.diagnostics.warnings.push(format!(
                "column \"{}\": times with no zone, such as {}, are taken as UTC",
                column.name,
                quoted(text)
            ));
        }
    }

    /// `1001.0` is another key than `1001`, so an order that once came the other way would be imported again.
    fn warn_of_float_keys(&mut self) {
        let keys = self.field.values.iter().map(|(_, key)| key);
        if let Some(key) =
            keys.take_while(|_| self.field.role == Role::Key).find(|key| number::whole_of_float(key).is_some())
        {
            let advice = "if it is a whole number, give the column `type = \"integer\"` in a mapping file";
            self.diagnostics.warnings.push(format!(
                "column \"{}\": the key {} is taken as written; {advice}",
                self.field.column,
                quoted(key)
            ));
        }
    }

    /// Many systems export 15% as 0.15, and Salesforce takes 15.
    fn warn_of_fractions(&mut self, column: &Column) {
        if self.field.def.kind != FieldKind::Percent || column.values.iter().any(|(_, text)| text.contains('%')) {
            return;
        }
        let values = || self.field.values.iter().map(|(_, value)| value.trim_start_matches('-'));
        let are_all_small = values().all(|value| value == "1" || value.starts_with('0'));
        if let Some(example) = values().find(|value| are_all_small && value.starts_with("0.")) {
            let name = &column.name;
            self.diagnostics
                .warnings
                .push(format!("column \"{name}\" has no percentage above 1; {example} is taken as {example}%"));
        }
    }

    fn warn_of_currencies(&mut self, column: &Column) {
        if self.kind.kind().is_number() {
            let marks: BTreeSet<&str> =
                column.values.iter().filter_map(|(_, text)| number::currency(text.trim())).collect();
            if marks.len() > 1 {
                let marks = first_few(&Vec::from_iter(marks), 5);
                self.diagnostics.warnings.push(format!("column \"{}\" has several currencies ({marks}); each number is taken as it is, in its order's currency", column.name));
            }
        }
    }
}
