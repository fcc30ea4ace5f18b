//! Drafts `[format]`: the file's encoding, delimiter and sheet, and how it writes numbers, dates and blanks.

use super::columns::export::Export;
use super::columns::headers::Meaning;
use super::toml_text::{Setting, string};
use crate::mapping::bind::expected::type_of;
use crate::mapping::convert::conventions::Conventions;
use crate::mapping::formula::Kind;
use crate::mapping::spec::table_map::Format;
use crate::mapping::values::convention::{Conclusion, FormatSetting};
use crate::model::Target;

/// `used_columns` are the columns that the draft reads. Only they count as evidence of how values are written.
pub fn section(export: &Export, used_columns: &[usize], header_row: Option<u32>) -> Vec<Setting> {
    let layout = &export.table.layout;
    let mut settings = Vec::new();
    if let Some(encoding) = &layout.encoding {
        settings.push(Setting::new("encoding", string(&encoding.to_string())));
    }
    if let Some(delimiter) = layout.delimiter {
        settings.push(Setting::new("delimiter", string(&char::from(delimiter).to_string())));
    }
    if let Some(sheet) = &layout.sheet {
        settings.push(Setting::new("sheet", string(sheet)));
    }
    if let Some(row) = header_row {
        settings.push(Setting::new("header_row", row.to_string()));
    }
    settings.extend(decimal_and_date_order(export, used_columns));
    if !export.nulls.is_empty() {
        settings.push(Setting::new("null", toml::Value::from(export.nulls.clone()).to_string()));
    }
    settings
}

/// Asks the code that an import uses, so that `init` and `import` cannot disagree about `1.200` or `03/04/2026`.
fn decimal_and_date_order(export: &Export, used_columns: &[usize]) -> Vec<Setting> {
    let typed_columns = used_columns
        .iter()
        .filter_map(|&column| Some((&export.table.columns[column], type_of(date_or_number(export, column)?))));
    let conventions = Conventions::of(export.table, &Format::default(), typed_columns);
    let mut settings = Vec::new();
    for setting in [FormatSetting::Decimal, FormatSetting::DateOrder] {
        let key = setting.key();
        let ways = setting.ways();
        match conventions.on(setting).conclusion() {
            Conclusion::Proven(way) => settings.push(Setting::new(key, string(way))),
            Conclusion::Open => {
                let todo = format!("the values do not show which of {ways:?} this is");
                settings.push(Setting::new(key, string(ways[0])).off().todo(todo));
            }
            Conclusion::NoValueDependsOnIt => {}
        }
    }
    settings
}

/// What a column's header says that it holds. None for text.
fn date_or_number(export: &Export, column: usize) -> Option<Kind> {
    use Meaning::*;
    let may_mean = |meaning| export.guess(column, meaning).is_some();
    let is_date_field =
        Target::parse(export.header(column)).is_some_and(|target| target.what_it_fills().ends_with("date"));
    if is_date_field || may_mean(Date) {
        Some(Kind::Date)
    } else if [Quantity, Price, Amount, Total, Shipping, Fee, Discount, Tax].into_iter().any(may_mean) {
        Some(Kind::Number)
    } else {
        None
    }
}
