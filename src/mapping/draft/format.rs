//! Drafting `[format]`.

use super::columns::export::Sheet;
use super::toml_text::{Setting, string};
use crate::input::Encoding;
use crate::mapping::convention::Subject;
use crate::mapping::evidence::Conventions;
use crate::mapping::file::Format;
use crate::mapping::formula::Kind;
use crate::mapping::worked::type_of;

/// `figures` are the columns that are read as numbers or dates.
pub fn draft(sheet: &Sheet, figures: &[(usize, Kind)], header_row: Option<u32>) -> Vec<Setting> {
    let (table, layout) = (sheet.table, &sheet.table.layout);
    let found = [
        ("encoding", layout.encoding.as_ref().map(Encoding::to_string)),
        ("delimiter", layout.delimiter.map(|delimiter| char::from(delimiter).into())),
        ("sheet", layout.sheet.clone()),
    ];
    let mut settings: Vec<Setting> =
        found.into_iter().filter_map(|(key, value)| Some(Setting::new(key, string(&value?)))).collect();
    settings.extend(header_row.map(|row| Setting::new("header_row", row.to_string())));

    let typed = figures.iter().map(|&(column, kind)| (&table.columns[column], type_of(kind)));
    let conventions = Conventions::of(table, &Format::default(), typed);
    for subject in [Subject::Decimal, Subject::DateOrder] {
        let (key, ways) = (subject.setting(), subject.ways());
        settings.extend(conventions.on(subject).decided().map(|way| {
            match way {
                Some(way) => Setting::new(key, string(way)),
                None => Setting::new(key, string(ways[0]))
                    .off()
                    .todo(format!("the values do not show which of {ways:?} this is")),
            }
        }));
    }
    settings.extend(
        (!sheet.nulls.is_empty()).then(|| Setting::new("null", toml::Value::from(sheet.nulls.clone()).to_string())),
    );
    settings
}
