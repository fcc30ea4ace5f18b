//! A formula over the rows of a file. It is worked out once for each distinct set of cells.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;

use super::table_reader::{ReadLog, TableReader};
use crate::input::Column;
use crate::mapping::bind::expected::Expected;
use crate::mapping::bind::expected::type_of;
use crate::mapping::formula::{Cells, Fault, Formula, Kind, Program, Value};
use crate::mapping::spec::column_names::position_of;
use crate::mapping::values::bad_value::BadValue;
use crate::mapping::values::value_type::ValueType;
use crate::model::{Cause, ErrorCode, Scope};

/// Why a formula has no value for a row.
pub struct FormulaFailure {
    /// Where one cell is the cause.
    pub column: Option<String>,
    pub wrong: BadValue,
}

/// What the formula's value is for.
#[derive(Clone, Copy, PartialEq)]
pub enum ResultUse {
    Key,
    /// It is looked up.
    Code,
    Other,
}

/// A result for each row that was asked for.
pub struct Results<T> {
    distinct: Vec<T>,
    of_row: Vec<u32>,
}

/// A column with the value of each of its distinct cells.
struct Input<'a> {
    column: &'a Column,
    values: Vec<Result<Value<'a>, Box<BadValue>>>,
}

struct RowCells<'r> {
    reader: &'r TableReader<'r>,
    inputs: &'r [Input<'r>],
    index: usize,
}

const UNSOUND: u32 = u32::MAX;

impl<T> Results<T> {
    /// None for a row that is broken or skipped.
    pub fn iter(&self) -> impl Iterator<Item = Option<&T>> {
        self.of_row.iter().map(|&at| self.distinct.get(at as usize))
    }
}

impl From<Fault> for FormulaFailure {
    fn from(fault: Fault) -> Self {
        let hint =
            (fault == Fault::DivisionByZero).then(|| "correct the row, or say with `if` what it is to give".into());
        Self {
            column: None,
            wrong: BadValue { code: ErrorCode::FormulaError, message: format!("the formula {fault}"), hint },
        }
    }
}

fn demand(kind: Kind, used_as: ResultUse) -> Expected<'static> {
    let kind = ValueType { is_code: kind == Kind::Text && used_as != ResultUse::Other, ..type_of(kind) };
    Expected { kind, translation: None, blank_matters: true, is_key: used_as == ResultUse::Key }
}

fn typed(read: Option<Cow<'_, str>>, kind: Kind) -> Value<'_> {
    match kind {
        Kind::Number => read.and_then(|text| text.parse().ok()).map_or(Value::Blank, Value::Number),
        Kind::Date => read.and_then(|text| text.parse().ok()).map_or(Value::Blank, Value::Date),
        _ => Value::Text(read.unwrap_or_default()),
    }
}

impl<'r> Cells<'r> for RowCells<'r> {
    type Error = FormulaFailure;

    fn get(&self, input: usize) -> Result<Value<'r>, FormulaFailure> {
        let Input { column, values } = &self.inputs[input];
        match &values[column.cell(self.index).slot()] {
            Ok(Value::Text(text)) => Ok(Value::Text(Cow::Borrowed(text))),
            Ok(value) => Ok(value.clone()),
            Err(wrong) => Err(FormulaFailure { column: Some(column.name.clone()), wrong: (**wrong).clone() }),
        }
    }

    fn read(&self, text: &str, kind: Kind) -> Result<Value<'static>, FormulaFailure> {
        let read = self.reader.read_made(text, &demand(kind, ResultUse::Other));
        read.map(|read| typed(read.map(|text| text.into_owned().into()), kind))
            .map_err(|wrong| FormulaFailure { column: None, wrong })
    }
}

impl<'a> TableReader<'a> {
    /// `keep` is given each distinct result, and the index of a row that has it. None where the file lacks a column.
    pub fn work_out<T>(
        &self,
        program: &Program,
        used_as: ResultUse,
        indexes: impl Iterator<Item = usize> + Clone,
        notes: &mut ReadLog,
        mut keep: impl FnMut(Result<Value, FormulaFailure>, usize) -> T,
    ) -> Option<Results<T>> {
        let input = |(name, kind): &(String, Kind)| {
            Some(self.input(position_of(self.table, name)?, *kind, used_as, indexes.clone(), notes))
        };
        let inputs: Vec<Input> = program.inputs.iter().map(input).collect::<Option<_>>()?;

        // Rows that are alike so far are told apart by one column after the other.
        let mut of_row: Vec<u32> =
            indexes.clone().map(|index| if self.table.is_sound(index) { 0 } else { UNSOUND }).collect();
        inputs.iter().fold(1, |sets, input| split_sets(&mut of_row, sets, input.column, indexes.clone()));
        let mut distinct = Vec::new();
        for (&set, index) in of_row.iter().zip(indexes) {
            if set as usize == distinct.len() {
                distinct.push(keep(program.value(&RowCells { reader: self, inputs: &inputs, index }), index));
            }
        }
        Some(Results { distinct, of_row })
    }

    fn input(
        &self,
        position: usize,
        kind: Kind,
        used_as: ResultUse,
        indexes: impl Iterator<Item = usize>,
        notes: &mut ReadLog,
    ) -> Input<'a> {
        let column = &self.table.columns[position];
        let mut values = vec![Ok(Value::Blank); column.slots()];
        self.read_column(position, indexes, &demand(kind, used_as), notes, |cell, read| {
            let is_percentage = kind == Kind::Number && column.bare(cell).trim_end().ends_with('%');
            values[cell.slot()] = read.map(|read| typed(read, kind)).map_err(|wrong| match is_percentage {
                true => wrong.hint(format!("replace({{{}}}, \"%\", \"\") gives its number", column.name)).into(),
                false => wrong.into(),
            });
        });
        Input { column, values }
    }

    /// Tries a condition on every sound row. `setting` is the mapping's name for it.
    pub fn test(&self, condition: &Formula, setting: &str, notes: &mut ReadLog) -> Tested {
        let keep = |result: Result<Value, FormulaFailure>, _| {
            result.map(|value| value.is_true()).map_err(|FormulaFailure { column, wrong }| {
                let cause = Cause::new(wrong.code, Scope::Order, format!("in `{setting}`, {}", wrong.message));
                Arc::new(Cause { column: column.unwrap_or_default(), ..cause.maybe_hint(wrong.hint) })
            })
        };
        let program = condition.program(Kind::Condition).ok();
        let results =
            program.and_then(|program| self.work_out(&program, ResultUse::Other, 0..self.table.len(), notes, keep));
        let mut tested = Tested::default();
        for (index, result) in results.iter().flat_map(Results::iter).enumerate() {
            match result {
                Some(Ok(true)) => tested.holds.push(index as u32),
                Some(Err(cause)) => tested.fails.push((index, cause.clone())),
                _ => {}
            }
        }
        tested
    }
}

/// Divides each of so many sets of rows by its cells in a column, and returns how many there are then. Sets are numbered
/// in the order of their first rows.
fn split_sets(of_row: &mut [u32], sets: usize, column: &Column, indexes: impl Iterator<Item = usize>) -> usize {
    let pairs = sets * column.slots();
    // A list of all pairs is faster than a map, where it is not much longer than the rows.
    let mut list = vec![UNSOUND; if pairs <= 4 * of_row.len() { pairs } else { 0 }];
    let (mut map, mut found) = (HashMap::default(), 0);
    for (set, index) in of_row.iter_mut().zip(indexes).filter(|(set, _)| **set != UNSOUND) {
        let pair = *set as usize * column.slots() + column.cell(index).slot();
        let new = list.get_mut(pair).unwrap_or_else(|| map.entry(pair).or_insert(UNSOUND));
        if *new == UNSOUND {
            (*new, found) = (found, found + 1);
        }
        *set = *new;
    }
    found as usize
}

/// Rows by their index in the table.
#[derive(Default)]
pub struct Tested {
    pub holds: Vec<u32>,
    /// Those for which the condition cannot be worked out.
    pub fails: Vec<(usize, Arc<Cause>)>,
}
