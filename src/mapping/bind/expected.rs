//! What a column's cells are expected to hold.

use std::sync::LazyLock;

use crate::input::{Column, Table, UNCALCULATED};
use crate::mapping::formula::{Kind, Program};
use crate::mapping::spec::column_names::position_of;
use crate::mapping::spec::rule::Translation;
use crate::mapping::values::bad_value::BadValue;
use crate::mapping::values::placeholders;
use crate::mapping::values::value_type::ValueType;
use crate::model::ErrorCode;
use crate::salesforce::describe::{FieldDef, FieldKind};

pub struct Expected<'a> {
    pub value_type: ValueType<'a>,
    pub translation: Option<&'a Translation>,
    /// A blank would take a default, or leave out a key or a reference. So `#N/A` must not pass for a blank.
    pub blank_matters: bool,
    pub is_key: bool,
}

impl Expected<'_> {
    /// Refuses a spreadsheet's error where a blank would matter, and a word such as `NULL` as a key.
    pub fn refuse_placeholder(&self, text: &str) -> Result<(), BadValue> {
        let as_blank = "if it stands for a blank, list it in `null` under [format] in a mapping file";
        if self.blank_matters && text != UNCALCULATED && placeholders::is_failed_formula(text) {
            let hint = format!("correct the formula; {as_blank}");
            return Err(
                BadValue::new(ErrorCode::InvalidValue, text, "is a spreadsheet's error, not a value").hint(hint)
            );
        }
        if self.is_key && placeholders::is_null_word(text) {
            return Err(BadValue::new(
                ErrorCode::InvalidValue,
                text,
                "is how a database writes that it has no value, and no key",
            )
            .hint(as_blank));
        }
        Ok(())
    }
}

/// How a column is read that a formula uses as this kind of value.
pub fn type_of(kind: Kind) -> ValueType<'static> {
    // In the order of `Kind`'s variants.
    static DEFS: LazyLock<[FieldDef; 4]> = LazyLock::new(|| {
        [FieldKind::Double, FieldKind::Date, FieldKind::Boolean, FieldKind::Text].map(|kind| FieldDef::named("", kind))
    });
    ValueType { def: &DEFS[kind as usize], read_as: None, id_prefix: None, is_code: false }
}

/// The columns of a table that a formula reads, each with the type that it is read as.
pub fn typed_inputs<'t>(program: &Program, table: &'t Table) -> Vec<(&'t Column, ValueType<'static>)> {
    let input = |(name, kind): &(String, Kind)| Some((&table.columns[position_of(table, name)?], type_of(*kind)));
    program.inputs.iter().filter_map(input).collect()
}
