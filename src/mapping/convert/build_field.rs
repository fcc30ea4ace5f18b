//! Building the [`Field`] of one target, by applying its rule in each block of rows. Fields are built in parallel, so
//! each collects its own diagnostics.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;
use rust_decimal::RoundingStrategy::MidpointAwayFromZero;

use super::formula_cells::{self, FormulaFailure, ResultUse};
use super::line_total::DECIMALS;
use super::table_reader::{CellValue, ReadLog, TableReader};
use crate::input::{Cell, Column};
use crate::mapping::bind::expected::Expected;
use crate::mapping::bind::resolved_target::{ResolvedTarget, in_rule};
use crate::mapping::checks::suspicions;
use crate::mapping::formula::{Kind, Program, Value};
use crate::mapping::rows::Rows;
use crate::mapping::rows::bound_rule::BoundRule;
use crate::mapping::rows::field::{Field, Source, UNRESOLVED, is_unresolved};
use crate::mapping::rows::spellings::{ColumnId, Spellings};
use crate::mapping::spec::column_names::position_of;
use crate::mapping::spec::rule::PerOrder;
use crate::mapping::spec::table_map::Per;
use crate::mapping::values::bad_value::BadValue;
use crate::mapping::values::placeholders;
use crate::mapping::values::value_type::{Parsed, cut, tidy};
use crate::model::{Cause, Diagnostics, Entity, ErrorCode, LINE, ORDER, Row, Scope};
use crate::salesforce::describe::FieldKind;
use crate::support::failure::Failure;
use crate::support::pool::{BLANK, Code};
use crate::support::text::{count, quoted};

pub struct BuiltField {
    pub field: Field,
    pub diagnostics: Diagnostics,
    pub spellings: Spellings,
}

/// `readers` has one for each file. `all_targets` includes `target`.
pub fn build_field(
    rows: &Rows,
    readers: &[TableReader],
    target: &ResolvedTarget,
    all_targets: &[ResolvedTarget],
) -> BuiltField {
    // A row that does not say which contract it belongs to cannot hold a contract back.
    let scope = if target.names_a_unit() { Scope::Order } else { rows.scope_of(target.entity) };
    let mut field = Field::new(target.entity, target.role.clone(), &target.def, Source::File, scope);
    field.target = target.target.to_string();
    field.set_rules(target.rules.clone());
    field.cells.reserve_exact(rows.len_with_extras());
    let mut builder = FieldBuilder {
        target,
        store: ValueStore { field, cut_texts: 0 },
        diagnostics: Diagnostics::default(),
        log: ReadLog::default(),
    };
    for (block, bound) in rows.blocks().zip(&target.rules) {
        if let Some(bound) = bound {
            let reader = readers[rows.table_in(block)];
            let input = BlockInput { rows, block, reader, bound, expected: target.expected(&bound.rule) };
            builder.apply_rule(&input);
            builder.apply_default(&input, all_targets);
        }
        builder.store.field.fill_up_to(rows.range_of(block).end);
    }
    builder.finish()
}

/// One block of rows, and the rule that reads the field from it.
struct BlockInput<'a> {
    rows: &'a Rows,
    block: usize,
    reader: TableReader<'a>,
    bound: &'a BoundRule,
    expected: Expected<'a>,
}

impl BlockInput<'_> {
    /// None for the block of a file.
    fn extra_line(&self) -> Option<Per> {
        self.rows.extra(self.block).map(|extra| extra.per)
    }

    /// Whether every text of a column is a valid value just as it is written.
    fn needs_no_change(&self, column: &Column) -> bool {
        let value_type = &self.expected.value_type;
        let is_unchanged = |code: Code| match self.reader.parse_cell(column, Cell::text(code), &self.expected) {
            Ok(Some(Parsed::Certain(value))) => {
                value_type.fit(value).is_ok_and(|value| value == column.values.get(code))
            }
            _ => false,
        };
        value_type.kind().is_quoted()
            && column.unmasked.is_empty()
            && (1..column.values.len() as Code).into_par_iter().all(is_unchanged)
    }

    /// Whether the cells of these rows decide if they have a record of this entity.
    fn cells_give_records(&self, entity: Entity, all_targets: &[ResolvedTarget]) -> bool {
        let of_entity = all_targets.iter().filter(|target| target.entity == entity);
        let mut rules = of_entity.filter_map(|target| target.rules[self.block].as_ref());
        // Each row of an extra line's block is a line, whatever its columns hold.
        (entity == LINE && self.extra_line().is_some()) || rules.any(|bound| bound.rule.input.is_some())
    }
}

struct FieldBuilder<'a> {
    target: &'a ResolvedTarget,
    store: ValueStore,
    diagnostics: Diagnostics,
    log: ReadLog,
}

impl FieldBuilder<'_> {
    /// Appends a cell to the field for each row of the block, unless the rule reads no column.
    fn apply_rule(&mut self, input: &BlockInput) {
        if let Err(failure) = self.target.check_options(&input.bound.rule, input.extra_line()) {
            self.refuse_rule(input, failure);
        }
        match (self.target.program(&input.bound.rule), input.bound.position()) {
            (Some(Ok(program)), _) => self.apply_formula(input, &program),
            (Some(Err(failure)), _) => self.refuse_rule(input, failure),
            (None, Some(position)) => {
                self.read_column(input, position);
                self.check_column(input, position, input.expected.value_type.kind());
            }
            (None, None) => {}
        }
    }

    fn refuse_rule(&mut self, input: &BlockInput, failure: Failure) {
        self.diagnostics.fatal.push(in_rule(&self.target.target, Some(input.bound), failure));
    }

    fn read_column(&mut self, input: &BlockInput, position: usize) {
        let table = input.reader.table;
        let column = &table.columns[position];
        let indexes = input.rows.indexes_of(input.block);
        let cells = indexes.clone().map(|index| if table.is_sound(index) { column.cell(index) } else { Cell::EMPTY });

        // To save memory, a field that has only the blank so far shares the texts of a column that needs no change.
        let field = &mut self.store.field;
        if field.values.len() == 1 && input.needs_no_change(column) {
            field.values = column.values.clone();
            if input.expected.value_type.kind() == FieldKind::Text {
                self.log.spellings.text_columns.push(ColumnId { table: input.reader.number, position });
            }
            let has_all_rows = input.rows.len_with_extras() == table.len() && input.block == 0 && table.is_all_sound();
            match column.codes() {
                Some(codes) if has_all_rows => field.cells = codes,
                _ => field.cells.extend(cells.map(Cell::code)),
            }
            return;
        }

        let mut codes = vec![BLANK; column.slots()];
        let mut causes = HashMap::new();
        input.reader.read_column(position, indexes, &input.expected, &mut self.log, |cell, value| {
            let Stored { code, cause } = self.store.add(input, value, || tidy(column.values.get(cell.code())).into());
            self.store.note_former(input, column.bare(cell), code);
            codes[cell.slot()] = code;
            if let Some(cause) = cause {
                causes.insert(cell, Arc::new(cause));
            }
        });
        let own_cells = &mut *self.store.field.cells;
        for cell in cells {
            if is_unresolved(codes[cell.slot()]) {
                self.diagnostics.add(Row(own_cells.len() as u32), Arc::clone(&causes[&cell]));
            }
            own_cells.push(codes[cell.slot()]);
        }
    }

    fn apply_formula(&mut self, input: &BlockInput, program: &Program) {
        let result_use = if input.expected.is_key {
            ResultUse::Key
        } else if input.expected.value_type.is_code {
            ResultUse::Lookup
        } else {
            ResultUse::Other
        };
        let keep = |result: Result<Value, FormulaFailure>, index: usize| {
            let Stored { code, cause } = self.store.add_formula_result(input, result, index);
            (code, cause.map(Arc::new))
        };
        let indexes = input.rows.indexes_of(input.block);
        let Some(results) = formula_cells::evaluate(&input.reader, program, result_use, indexes, &mut self.log, keep)
        else {
            return;
        };
        let own_cells = &mut *self.store.field.cells;
        for result in results.iter() {
            if let Some((_, Some(cause))) = result {
                self.diagnostics.add(Row(own_cells.len() as u32), cause.clone());
            }
            own_cells.push(result.map_or(BLANK, |(code, _)| *code));
        }
        for (name, kind) in &program.inputs {
            if *kind == Kind::Number
                && let Some(position) = position_of(input.reader.table, name)
            {
                self.check_column(input, position, FieldKind::Double);
            }
        }
    }

    /// For a column that has just been read as `kind`.
    fn check_column(&mut self, input: &BlockInput, position: usize, kind: FieldKind) {
        if kind.is_number() {
            self.refuse_merged_amounts(input, position);
        }
        let table = input.reader.table;
        self.log.warnings.extend(suspicions::about(&self.store.field, kind, &table.columns[position], table));
    }

    /// A workbook's cell with a quantity of 5 that is merged over three lines may mean 5 for each, or 5 in all.
    fn refuse_merged_amounts(&mut self, input: &BlockInput, position: usize) {
        let table = input.reader.table;
        let column = &table.columns[position];
        let field = &mut self.store.field;
        // An order's own amount is taken once however many rows have it, unless they are summed.
        let is_taken_once = (field.entity.is_unit() || input.extra_line() == Some(Per::Order))
            && input.bound.rule.per_order != Some(PerOrder::Sum);
        if column.merged.is_empty() || is_taken_once {
            return;
        }
        let row_of: HashMap<usize, Row> =
            input.rows.indexes_of(input.block).zip(input.rows.rows_of(input.block)).collect();
        for indexes in &column.merged {
            let text = column.text(indexes.start);
            if text.trim().is_empty() {
                continue;
            }
            let message =
                format!("{} is merged over {} rows, and may be meant for each or for all", quoted(text), indexes.len());
            let cause =
                Arc::new(field.cause(ErrorCode::MergedCell, message).hint("unmerge it, and give each row its own"));
            for &row in indexes.clone().filter(|&index| table.is_sound(index)).filter_map(|index| row_of.get(&index)) {
                self.diagnostics.add(row, cause.clone());
                field.cells[row.index()] = UNRESOLVED;
                self.log
                    .spellings
                    .merged_amounts
                    .insert((input.rows.origin(row), position), format!("{text} (merged)"));
            }
        }
    }

    /// Notes the rule's `default` or `value`. Most are filled in later, once the rows of each record have been merged,
    /// since another of its rows may give a value. Those that decide which records there are get filled in here.
    fn apply_default(&mut self, input: &BlockInput, all_targets: &[ResolvedTarget]) {
        let Some(default) = &input.bound.rule.default else { return };
        match input.expected.value_type.constant(default) {
            Ok(value) => self.store.field.defaults[input.block] = self.store.field.values.intern(&value),
            Err(bad) => self.refuse_rule(input, Failure::new(bad.message).maybe_hint(bad.hint)),
        }
        let field = &mut self.store.field;
        // An extra line's product counts as coming from the file. Nothing else tells shipping of 5 from a fee of 5.
        let is_product_of_extra_line =
            input.extra_line().is_some() && self.target.target.names_product() && input.bound.rule.input.is_none();
        field.has_column |= is_product_of_extra_line;
        if field.identifies() || is_product_of_extra_line || !input.cells_give_records(field.entity, all_targets) {
            let range = input.rows.range_of(input.block);
            let default = field.defaults[input.block];
            field.fill_up_to(range.end);
            for cell in field.cells[range].iter_mut().filter(|cell| **cell == BLANK) {
                *cell = default;
            }
        }
    }

    fn finish(self) -> BuiltField {
        let Self { target, store: ValueStore { mut field, cut_texts }, mut diagnostics, log } = self;
        if cut_texts > 0 {
            let texts = count(cut_texts, "different text");
            let length = target.def.length;
            diagnostics.notices.push(format!("cutting {texts} to the {length} characters that {} holds", field.target));
        }
        diagnostics.warnings.extend(log.warnings);
        field.values.shrink();
        BuiltField { field, diagnostics, spellings: log.spellings }
    }
}

/// Gives each distinct value its code in the field.
struct ValueStore {
    field: Field,
    /// How many distinct texts `truncate` has cut.
    cut_texts: usize,
}

struct Stored {
    code: Code,
    /// Why the value is unresolved, if it is.
    cause: Option<Cause>,
}

impl Stored {
    fn good(code: Code) -> Self {
        Self { code, cause: None }
    }
}

impl ValueStore {
    /// Checks a value against the field's limits. `written` gives the text to keep if the cell could not be read.
    fn add(&mut self, input: &BlockInput, value: CellValue, written: impl FnOnce() -> String) -> Stored {
        let field = &mut self.field;
        let value_type = &input.expected.value_type;
        let (text, BadValue { code, message, hint }) = match value {
            Ok(None) => return Stored::good(BLANK),
            Ok(Some(value)) => match value_type.fit(Cow::Borrowed(&value)) {
                Ok(fitted) => return Stored::good(field.values.intern(&fitted)),
                Err(bad) if bad.code == ErrorCode::TooLong && input.bound.rule.truncates => {
                    self.cut_texts += 1;
                    return Stored::good(field.values.intern(cut(&value, value_type.def.length)));
                }
                // The limits may have changed since an earlier run imported this value. It is kept in the spelling
                // that it had then, so that the row does not seem changed.
                Err(bad) => (value, bad),
            },
            Err(bad) => (written().into(), bad),
        };
        let cause = if field.identifies() { field.cause(code, message) } else { field.unresolved_cause(code, message) };
        Stored { code: UNRESOLVED + field.unresolved.intern(&text), cause: Some(cause.maybe_hint(hint)) }
    }

    /// `index` is that of a row that has this result.
    fn add_formula_result(
        &mut self,
        input: &BlockInput,
        result: Result<Value, FormulaFailure>,
        index: usize,
    ) -> Stored {
        let table = input.reader.table;
        let texts = || input.bound.inputs().iter().map(|&position| table.columns[position].text(index).trim());
        let written = || texts().collect::<Vec<_>>().join(", ");
        // Otherwise `concat("SO-", {Number})` would make one order of all the rows that have no number.
        let is_order_key = input.expected.is_key && self.field.entity == ORDER;
        if is_order_key && texts().next().is_some() && texts().all(|text| table.is_blank(text)) {
            return Stored::good(BLANK);
        }
        match result {
            Ok(Value::Number(number)) => {
                let number = number.round_dp_with_strategy(DECIMALS, MidpointAwayFromZero).normalize();
                self.add(input, Ok(Some(number.to_string().into())), written)
            }
            Ok(value) => self.add(input, input.reader.read_formula_text(&value.into_text(), &input.expected), written),
            Err(FormulaFailure { column, bad }) => {
                let mut stored = self.add(input, Err(bad), written);
                if let (Some(cause), Some(column)) = (&mut stored.cause, column) {
                    cause.column = column;
                }
                stored
            }
        }
    }

    /// Adds to [`Field::formers`]. `bare` is the cell without a workbook's mask.
    fn note_former(&mut self, input: &BlockInput, bare: &str, code: Code) {
        let Expected { value_type, translation, .. } = &input.expected;
        let is_good = code != BLANK && !is_unresolved(code);
        if value_type.is_code && value_type.kind() == FieldKind::Text && translation.is_none() && is_good {
            let former = tidy(bare);
            let former = placeholders::unprotected(&former);
            if former != self.field.values.get(code) {
                self.field.formers.entry(code).or_default().push(former.into());
            }
        }
    }
}
