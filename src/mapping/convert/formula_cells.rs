//! Evaluating a formula for the rows of a file. Rows that have the same cells in its columns share one evaluation.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;

use super::table_reader::{ReadLog, TableReader};
use crate::input::Column;
use crate::mapping::bind::expected::{Expected, type_of};
use crate::mapping::formula::{Cells, Fault, Formula, Kind, Program, Value};
use crate::mapping::rows::Rows;
use crate::mapping::spec::column_names::position_of;
use crate::mapping::values::bad_value::BadValue;
use crate::mapping::values::value_type::ValueType;
use crate::model::{Cause, Diagnostics, ErrorCode, Scope};

/// Why a formula has no value for a row.
pub struct FormulaFailure {
    /// The column, if one cell is the cause.
    pub column: Option<String>,
    pub bad: BadValue,
}

impl From<Fault> for FormulaFailure {
    fn from(fault: Fault) -> Self {
        let hint =
            (fault == Fault::DivisionByZero).then(|| "correct the row, or say with `if` what it is to give".into());
        Self {
            column: None,
            bad: BadValue { code: ErrorCode::FormulaError, message: format!("the formula {fault}"), hint },
        }
    }
}

/// What a formula's result is for. The texts that go into a key or a lookup are read as strictly as one.
#[derive(Clone, Copy, PartialEq)]
pub enum ResultUse {
    Key,
    Lookup,
    Other,
}

/// A result for each row that was asked for.
pub struct Results<T> {
    /// One for each group of rows that have the same cells.
    by_group: Vec<T>,
    group_of_row: Vec<u32>,
}

/// The group of a row that is broken or skipped.
const NO_GROUP: u32 = u32::MAX;

impl<T> Results<T> {
    /// Gives None for a row that is broken or skipped.
    pub fn iter(&self) -> impl Iterator<Item = Option<&T>> {
        self.group_of_row.iter().map(|&group| self.by_group.get(group as usize))
    }
}

/// `keep` is called once for each group of rows, with its result and the index of its first row. Returns None if the
/// file lacks one of the formula's columns.
pub fn evaluate<T>(
    reader: &TableReader,
    program: &Program,
    result_use: ResultUse,
    indexes: impl Iterator<Item = usize> + Clone,
    log: &mut ReadLog,
    mut keep: impl FnMut(Result<Value, FormulaFailure>, usize) -> T,
) -> Option<Results<T>> {
    let mut inputs = Vec::new();
    for (name, kind) in &program.inputs {
        inputs.push(read_input(reader, position_of(reader.table, name)?, *kind, result_use, indexes.clone(), log));
    }
    // All rows begin in one group, and each column divides the groups further.
    let mut group_of_row: Vec<u32> =
        indexes.clone().map(|index| if reader.table.is_sound(index) { 0 } else { NO_GROUP }).collect();
    let mut groups = 1;
    for input in &inputs {
        groups = split_groups(&mut group_of_row, groups, input.column, indexes.clone());
    }
    let mut by_group = Vec::new();
    for (&group, index) in group_of_row.iter().zip(indexes) {
        let is_first_of_group = group as usize == by_group.len();
        if is_first_of_group {
            by_group.push(keep(program.value(&RowCells { reader, inputs: &inputs, index }), index));
        }
    }
    Some(Results { by_group, group_of_row })
}

/// Divides each group by its rows' cells in one column, and returns the new number of groups. Groups are numbered in
/// the order of their first rows.
fn split_groups(
    group_of_row: &mut [u32],
    groups: usize,
    column: &Column,
    indexes: impl Iterator<Item = usize>,
) -> usize {
    let pairs = groups * column.slots();
    // Each pair of an old group and a cell gets a new group. A list of all pairs is faster than a map, so it is used
    // unless it would be much longer than the rows.
    let mut list = vec![NO_GROUP; if pairs <= 4 * group_of_row.len() { pairs } else { 0 }];
    let mut map = HashMap::default();
    let mut found = 0;
    for (group, index) in group_of_row.iter_mut().zip(indexes).filter(|(group, _)| **group != NO_GROUP) {
        let pair = *group as usize * column.slots() + column.cell(index).slot();
        let new = list.get_mut(pair).unwrap_or_else(|| map.entry(pair).or_insert(NO_GROUP));
        if *new == NO_GROUP {
            *new = found;
            found += 1;
        }
        *group = *new;
    }
    found as usize
}

/// One of a formula's columns.
struct InputColumn<'a> {
    column: &'a Column,
    /// By `Cell::slot`.
    values: Vec<Result<Value<'a>, Box<BadValue>>>,
}

fn read_input<'a>(
    reader: &TableReader<'a>,
    position: usize,
    kind: Kind,
    result_use: ResultUse,
    indexes: impl Iterator<Item = usize>,
    log: &mut ReadLog,
) -> InputColumn<'a> {
    let column = &reader.table.columns[position];
    let mut values = vec![Ok(Value::Blank); column.slots()];
    reader.read_column(position, indexes, &expected_of_input(kind, result_use), log, |cell, value| {
        values[cell.slot()] = match value {
            Ok(text) => Ok(typed(text, kind)),
            Err(bad) if kind == Kind::Number && column.bare(cell).trim_end().ends_with('%') => {
                Err(bad.hint(format!("replace({{{}}}, \"%\", \"\") gives its number", column.name)).into())
            }
            Err(bad) => Err(bad.into()),
        };
    });
    InputColumn { column, values }
}

fn expected_of_input(kind: Kind, result_use: ResultUse) -> Expected<'static> {
    let value_type = ValueType { is_code: kind == Kind::Text && result_use != ResultUse::Other, ..type_of(kind) };
    Expected { value_type, translation: None, blank_matters: true, is_key: result_use == ResultUse::Key }
}

fn typed(text: Option<Cow<'_, str>>, kind: Kind) -> Value<'_> {
    match kind {
        Kind::Number => text.and_then(|text| text.parse().ok()).map_or(Value::Blank, Value::Number),
        Kind::Date => text.and_then(|text| text.parse().ok()).map_or(Value::Blank, Value::Date),
        Kind::Text | Kind::Condition => Value::Text(text.unwrap_or_default()),
    }
}

/// One row, as a formula sees it.
struct RowCells<'r> {
    reader: &'r TableReader<'r>,
    inputs: &'r [InputColumn<'r>],
    index: usize,
}

impl<'r> Cells<'r> for RowCells<'r> {
    type Error = FormulaFailure;

    fn get(&self, input: usize) -> Result<Value<'r>, FormulaFailure> {
        let InputColumn { column, values } = &self.inputs[input];
        match &values[column.cell(self.index).slot()] {
            Ok(Value::Text(text)) => Ok(Value::Text(Cow::Borrowed(text))),
            Ok(value) => Ok(value.clone()),
            Err(bad) => Err(FormulaFailure { column: Some(column.name.clone()), bad: (**bad).clone() }),
        }
    }

    fn read(&self, text: &str, kind: Kind) -> Result<Value<'static>, FormulaFailure> {
        match self.reader.read_formula_text(text, &expected_of_input(kind, ResultUse::Other)) {
            Ok(value) => Ok(typed(value.map(|text| text.into_owned().into()), kind)),
            Err(bad) => Err(FormulaFailure { column: None, bad }),
        }
    }
}

/// The outcome of a condition, such as `skip`, for the rows of one file. Rows are given by index, in ascending order.
#[derive(Default)]
pub struct Tested {
    pub holds: Vec<u32>,
    /// The rows for which the condition cannot be evaluated.
    pub failures: Vec<(usize, Arc<Cause>)>,
}

impl Tested {
    /// Makes each row invalid for which the condition cannot be evaluated.
    pub fn report_failures(&self, rows: &Rows, table: usize, diagnostics: &mut Diagnostics) {
        for (index, cause) in &self.failures {
            diagnostics.add(rows.row_at(table, *index), cause.clone());
        }
    }
}

/// Tests a condition on every row that is not broken or skipped. `setting` is the condition's key in the mapping.
pub fn test(reader: &TableReader, condition: &Formula, setting: &str, log: &mut ReadLog) -> Tested {
    let keep = |result: Result<Value, FormulaFailure>, _| match result {
        Ok(value) => Ok(value.is_true()),
        Err(FormulaFailure { column, bad }) => {
            let cause = Cause::new(bad.code, Scope::Order, format!("in `{setting}`, {}", bad.message));
            Err(Arc::new(Cause { column: column.unwrap_or_default(), ..cause.maybe_hint(bad.hint) }))
        }
    };
    let program = condition.program(Kind::Condition).ok();
    let results =
        program.and_then(|program| evaluate(reader, &program, ResultUse::Other, 0..reader.table.len(), log, keep));
    let mut tested = Tested::default();
    for (index, result) in results.iter().flat_map(Results::iter).enumerate() {
        match result {
            Some(Ok(true)) => tested.holds.push(index as u32),
            Some(Err(cause)) => tested.failures.push((index, cause.clone())),
            Some(Ok(false)) | None => {}
        }
    }
    tested
}
