//! What cells are wanted as.

use crate::input::{Column, Table, UNCALCULATED};
use crate::mapping::formula::{Kind, Program};
use crate::mapping::spec::column_names::position_of;
use crate::mapping::spec::rule::Translation;
use crate::mapping::values::bad_value::BadValue;
use crate::mapping::values::placeholders;
use crate::mapping::values::value_type::ValueType;
use crate::model::ErrorCode;
use crate::salesforce::describe::{FieldDef, FieldKind};
use std::sync::LazyLock;

/// What cells are wanted as.
pub struct Expected<'a> {
    pub kind: ValueType<'a>,
    pub translation: Option<&'a Translation>,
    /// A blank would take a default, or leave out a key or a reference. So a failed formula must not pass for one.
    pub blank_matters: bool,
    pub is_key: bool,
}

impl Expected<'_> {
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

/// How a formula's input is read.
pub fn type_of(kind: Kind) -> ValueType<'static> {
    static DEFS: LazyLock<[FieldDef; 4]> = LazyLock::new(|| {
        [FieldKind::Double, FieldKind::Date, FieldKind::Boolean, FieldKind::Text].map(|kind| FieldDef::named("", kind))
    });
    ValueType { def: &DEFS[kind as usize], read_as: None, id_prefix: None, is_code: false }
}

/// The columns that a formula reads in a table, each with how.
pub fn typed_inputs<'t>(program: &Program, table: &'t Table) -> Vec<(&'t Column, ValueType<'static>)> {
    let input = |(name, kind): &(String, Kind)| Some((&table.columns[position_of(table, name)?], type_of(*kind)));
    program.inputs.iter().filter_map(input).collect()
}
