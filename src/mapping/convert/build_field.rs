//! The making of one typed field, from what each block of rows supplies for it.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;
use rust_decimal::RoundingStrategy::MidpointAwayFromZero;

use super::formula_cells::{FormulaFailure, ResultUse, Results};
use super::line_total::DECIMALS;
use super::table_reader::{Read, ReadLog, TableReader};
use crate::input::{Cell, Column};
use crate::mapping::bind::columns::BoundTarget;
use crate::mapping::bind::expected::Expected;
use crate::mapping::bind::targets::ResolvedTarget;
use crate::mapping::checks::suspicions;
use crate::mapping::formula::{Kind, Program, Value};
use crate::mapping::rows::Rows;
use crate::mapping::rows::bound_rule::BoundRule;
use crate::mapping::rows::field::{Field, Role, Source, UNRESOLVED, is_unresolved};
use crate::mapping::spec::column_names::position_of;
use crate::mapping::spec::rule::PerOrder;
use crate::mapping::spec::table_map::Per;
use crate::mapping::values::bad_value::BadValue;
use crate::mapping::values::placeholders;
use crate::mapping::values::value_type::{Parsed, cut, tidy};
use crate::model::{Cause, Diagnostics, ErrorCode, LINE, ORDER, Row, Scope};
use crate::salesforce::describe::FieldKind;
use crate::support::failure::Failure;
use crate::support::pool::{BLANK, Code};
use crate::support::text::{count, quoted};

pub struct Context<'a> {
    pub rows: &'a Rows,
    /// For each table.
    pub readers: Vec<TableReader<'a>>,
    /// All targets that the schema has.
    pub targets: &'a [(&'a BoundTarget, ResolvedTarget)],
}

pub struct BuiltField {
    pub field: Field,
    pub diagnostics: Diagnostics,
    pub notes: ReadLog,
    /// As [`Rows::merged_amounts`].
    pub merged_amounts: Vec<((Row, usize), String)>,
}

/// What one block of rows gives for the field.
struct BlockInput<'a> {
    rows: &'a Rows,
    block: usize,
    reader: TableReader<'a>,
    supply: &'a BoundRule,
    demand: Expected<'a>,
}

/// A field's code for a cell, and where that is unresolved, why.
type Kept = (Code, Option<Cause>);

impl Context<'_> {
    pub fn convert(&self, binding: &BoundTarget, resolved: &ResolvedTarget) -> BuiltField {
        let (rows, entity) = (self.rows, resolved.entity);
        let mut field = Field::new(entity, resolved.role.clone(), &resolved.def, Source::File, rows.scope_of(entity));
        field.target = binding.target.to_string();
        field.supply_by(binding.supplies.clone());
        // A row that does not say which contract it is of cannot hold one back.
        if matches!(field.role, Role::Key | Role::Id) && entity.is_unit() {
            field.scope = Scope::Order;
        }
        field.cells.reserve_exact(rows.len_with_extras());
        let (diagnostics, notes, merged_amounts) = Default::default();
        let mut done = BuiltField { field, diagnostics, notes, merged_amounts };
        for (block, supply) in rows.blocks().zip(&binding.supplies) {
            if let Some(supply) = supply {
                let (reader, demand) = (self.readers[rows.table_in(block)], resolved.demand(&supply.rule));
                let work = BlockInput { rows, block, reader, supply, demand };
                let checked = resolved.check(&supply.rule, entity == ORDER || work.is_per_order());
                done.diagnostics.fatal.extend(checked.err().map(|failure| binding.blame(supply, failure)));
                match resolved.program(&supply.rule) {
                    None => done.read(&work),
                    Some(Ok(program)) => done.work_out(&work, &program),
                    Some(Err(failure)) => done.diagnostics.fatal.push(binding.blame(supply, failure)),
                }
                done.take_default(&work, binding, self.has_column(resolved, block));
            }
            done.field.fill_up_to(rows.range_of(block).end);
        }
        done.diagnostics.notices.extend((done.field.cut_texts > 0).then(|| {
            let (texts, length) = (count(done.field.cut_texts, "different text"), resolved.def.length);
            format!("cutting {texts} to the {length} characters that {} holds", binding.target)
        }));
        done.diagnostics.warnings.append(&mut done.notes.warnings);
        done.field.values.shrink();
        done
    }

    /// Whether any column can give a block's rows this kind of record.
    fn has_column(&self, of: &ResolvedTarget, block: usize) -> bool {
        let of_entity = self.targets.iter().filter(|(_, other)| other.entity == of.entity);
        let mut supplies = of_entity.filter_map(|(binding, _)| binding.supplies[block].as_ref());
        // An extra line is there whatever its columns hold.
        (of.entity == LINE && self.rows.extra(block).is_some()) || supplies.any(|supply| supply.rule.input.is_some())
    }
}

impl BuiltField {
    fn read(&mut self, work: &BlockInput) {
        let Some(position) = work.supply.position() else { return };
        self.read_column(work, position);
        let (table, kind) = (work.reader.table, work.demand.kind.kind());
        if kind.is_number() {
            self.refuse_merged_amounts(work, position);
        }
        self.notes.warnings.extend(suspicions::about(&self.field, kind, &table.columns[position], table));
    }

    fn work_out(&mut self, work: &BlockInput, program: &Program) {
        let (table, field, kind) = (work.reader.table, &mut self.field, work.demand.kind);
        let is_order_key = work.demand.is_key && field.entity == ORDER;
        let used_as = if work.demand.is_key {
            ResultUse::Key
        } else if kind.is_code {
            ResultUse::Code
        } else {
            ResultUse::Other
        };
        let keep = |result: Result<Value, FormulaFailure>, index: usize| {
            let inputs = || work.supply.inputs().iter().map(|&position| table.columns[position].text(index).trim());
            let written = || Vec::from_iter(inputs()).join(", ");
            // Else `concat("SO-", {Number})` would make one order of all rows that have no number.
            if is_order_key && inputs().next().is_some() && inputs().all(|text| table.is_blank(text)) {
                return (BLANK, None);
            }
            let (column, (code, cause)) = match result {
                Err(FormulaFailure { column, wrong }) => (column, work.keep(field, Err(wrong), written)),
                Ok(Value::Number(number)) => {
                    let number = number.round_dp_with_strategy(DECIMALS, MidpointAwayFromZero).normalize();
                    (None, work.keep(field, Ok(Some(number.to_string().into())), written))
                }
                Ok(value) => (None, work.keep(field, work.reader.read_made(&value.into_text(), &work.demand), written)),
            };
            (code, cause.map(|cause| Arc::new(Cause { column: column.unwrap_or(cause.column), ..cause })))
        };
        let results = work.reader.work_out(program, used_as, work.rows.indexes_of(work.block), &mut self.notes, keep);
        let own = &mut *self.field.cells;
        for result in results.iter().flat_map(Results::iter) {
            if let Some((_, Some(cause))) = result {
                self.diagnostics.add(Row(own.len() as u32), cause.clone());
            }
            own.push(result.map_or(BLANK, |(code, _)| *code));
        }
        let numbers = program.inputs.iter().filter(|(_, kind)| *kind == Kind::Number && results.is_some());
        for position in numbers.filter_map(|(name, _)| position_of(table, name)) {
            self.refuse_merged_amounts(work, position);
            self.notes.warnings.extend(suspicions::about(
                &self.field,
                FieldKind::Double,
                &table.columns[position],
                table,
            ));
        }
    }

    fn take_default(&mut self, work: &BlockInput, binding: &BoundTarget, entity_has_column: bool) {
        let (field, range) = (&mut self.field, work.rows.range_of(work.block));
        match work.supply.rule.default.as_ref().map(|default| work.demand.kind.constant(default)) {
            Some(Ok(value)) => field.defaults[work.block] = field.values.intern(&value),
            Some(Err(BadValue { message, hint, .. })) => {
                self.diagnostics.fatal.push(binding.blame(work.supply, Failure::new(message).maybe_hint(hint)))
            }
            None => return,
        }
        // Other defaults wait for the rows of a record to be merged. These decide which records there are. An extra
        // line's product does too: it is all that tells the line from another kind with the same amount.
        let names_extra =
            work.rows.extra(work.block).is_some() && binding.target.names_product() && work.supply.rule.input.is_none();
        field.has_column |= names_extra;
        if field.identifies() || !entity_has_column || names_extra {
            field.fill_up_to(range.end);
            let blanks = field.cells[range].iter_mut().filter(|cell| **cell == BLANK);
            blanks.for_each(|cell| *cell = field.defaults[work.block]);
        }
    }

    fn read_column(&mut self, work: &BlockInput, position: usize) {
        let (table, indexes) = (work.reader.table, work.rows.indexes_of(work.block));
        let column = &table.columns[position];
        let cells = indexes.clone().map(|index| if table.is_sound(index) { column.cell(index) } else { Cell::EMPTY });
        if self.field.values.len() == 1 && work.is_typed_already(column) {
            self.field.values = column.values.clone();
            let is_text = work.demand.kind.kind() == FieldKind::Text;
            self.notes.texts.extend(is_text.then_some((work.reader.number, position)));
            let is_all = work.rows.len_with_extras() == table.len() && work.block == 0 && table.is_all_sound();
            match column.codes().filter(|_| is_all) {
                Some(codes) => self.field.cells = codes,
                None => self.field.cells.extend(cells.map(Cell::code)),
            }
            return;
        }
        let (mut codes, mut causes) = (vec![BLANK; column.slots()], HashMap::new());
        work.reader.read_column(position, indexes, &work.demand, &mut self.notes, |cell, read| {
            let (code, cause) = work.keep(&mut self.field, read, || tidy(column.values.get(cell.code())).into());
            work.note_former(&mut self.field, column.bare(cell), code);
            codes[cell.slot()] = code;
            causes.extend(cause.map(|cause| (cell, Arc::new(cause))));
        });
        let own = &mut *self.field.cells;
        for cell in cells {
            if is_unresolved(codes[cell.slot()]) {
                self.diagnostics.add(Row(own.len() as u32), Arc::clone(&causes[&cell]));
            }
            own.push(codes[cell.slot()]);
        }
    }

    /// One quantity over several lines may be that of each, or of all together.
    fn refuse_merged_amounts(&mut self, work: &BlockInput, position: usize) {
        let table = work.reader.table;
        let is_summed = work.supply.rule.per_order == Some(PerOrder::Sum);
        if table.columns[position].merged.is_empty()
            || ((self.field.entity.is_unit() || work.is_per_order()) && !is_summed)
        {
            return;
        }
        let row_of: HashMap<usize, Row> = work.rows.indexes_of(work.block).zip(work.rows.rows_of(work.block)).collect();
        for rows in &table.columns[position].merged {
            let text = table.columns[position].text(rows.start);
            let message =
                format!("{} is merged over {} rows, and may be meant for each or for all", quoted(text), rows.len());
            let cause = Arc::new(
                self.field.cause(ErrorCode::MergedCell, message).hint("unmerge it, and give each row its own"),
            );
            let sound = rows.clone().filter(|&index| table.is_sound(index) && !text.trim().is_empty());
            for &row in sound.filter_map(|index| row_of.get(&index)) {
                self.diagnostics.add(row, cause.clone());
                self.field.cells[row.index()] = UNRESOLVED;
                self.merged_amounts.push(((work.rows.origin(row), position), format!("{text} (merged)")));
            }
        }
    }
}

impl BlockInput<'_> {
    fn is_per_order(&self) -> bool {
        self.rows.extra(self.block).is_some_and(|extra| extra.per == Per::Order)
    }

    /// Whether a column of text needs no change at all, so that its field can share its memory.
    fn is_typed_already(&self, column: &Column) -> bool {
        let kind = &self.demand.kind;
        let is_unchanged = |code: Code| match self.reader.read_cell(column, Cell::text(code), &self.demand) {
            Ok(Some(Parsed::Certain(value))) => kind.fit(value).is_ok_and(|value| value == column.values.get(code)),
            _ => false,
        };
        kind.kind().is_quoted()
            && column.unmasked.is_empty()
            && (1..column.values.len() as Code).into_par_iter().all(is_unchanged)
    }

    /// `written` gives the text to keep of what cannot be read.
    fn keep(&self, field: &mut Field, read: Read, written: impl FnOnce() -> String) -> Kept {
        // A value that only its field's limits refuse is kept as it was read, which is how it went in before.
        let (text, BadValue { code, message, hint }) = match read {
            Ok(None) => return (BLANK, None),
            Ok(Some(value)) => match self.demand.kind.fit(Cow::Borrowed(&value)) {
                Ok(fitted) => return (field.values.intern(&fitted), None),
                Err(wrong) if wrong.code == ErrorCode::TooLong && self.supply.rule.truncates => {
                    field.cut_texts += 1;
                    return (field.values.intern(cut(&value, self.demand.kind.def.length)), None);
                }
                Err(wrong) => (value, wrong),
            },
            Err(wrong) => (written().into(), wrong),
        };
        let cause = if field.identifies() { field.cause(code, message) } else { field.unresolved_cause(code, message) };
        (UNRESOLVED + field.unresolved.intern(&text), Some(cause.maybe_hint(hint)))
    }

    fn note_former(&self, field: &mut Field, bare: &str, code: Code) {
        let Expected { kind, translation, .. } = &self.demand;
        let is_good = code != BLANK && !is_unresolved(code);
        if kind.is_code && kind.kind() == FieldKind::Text && translation.is_none() && is_good {
            let former = tidy(bare);
            let former = placeholders::unprotected(&former);
            if former != field.values.get(code) {
                field.formers.entry(code).or_default().push(former.into());
            }
        }
    }
}
