//! Translating a cell by its rule's `map` or `map_file`.

use crate::mapping::bind::expected::Expected;
use crate::mapping::spec::map_file::MapFile;
use crate::mapping::spec::rule::Translation;
use crate::mapping::values::bad_value::BadValue;
use crate::mapping::values::value_type::{Parsed, StoredAs, ValueType};
use crate::model::ErrorCode;
use crate::salesforce::describe::FieldDef;
use crate::support::text::{first_few, quoted};

/// The empty text stands for a blank. `bare` is the cell without a workbook's mask: `71` where `text` is `SO-0071`.
pub fn translate(translation: &Translation, text: &str, bare: &str, expected: &Expected) -> Result<String, BadValue> {
    match translation {
        Translation::Listed(map) => by_map(map, text, bare, expected),
        Translation::File(file) => by_file(file, text, expected),
    }
}

fn by_map(map: &[(String, String)], text: &str, bare: &str, expected: &Expected) -> Result<String, BadValue> {
    let as_code = ValueType { is_code: true, read_as: None, def: &FieldDef::default(), id_prefix: None };
    let cleaned = as_code.cleaned(text.into());
    // The second test lets a cell pass that is translated already.
    let listed = (map.iter().find(|(from, _)| from == text))
        .or_else(|| map.iter().find(|(_, to)| to == text))
        .or_else(|| map.iter().find(|(from, _)| *from == cleaned || from == bare))
        .or_else(|| map.iter().find(|(from, _)| from.to_lowercase() == text.to_lowercase()));
    let Some((_, to)) = listed else {
        let keys: Vec<&str> = map.iter().map(|(from, _)| from.as_str()).collect();
        return Err(BadValue::new(ErrorCode::UnmappedValue, text, "is not in this column's `map`")
            .hint(format!("add it; the map has {}", first_few(&keys, 10))));
    };
    expected.value_type.constant(to)
}

/// Unlike a `map`, this never takes a cell as translated already, since both columns of the file often hold numbers.
fn by_file(file: &MapFile, text: &str, expected: &Expected) -> Result<String, BadValue> {
    let unmapped = |what: String| BadValue::new(ErrorCode::UnmappedValue, text, format!("{what} {}", file.name));
    let in_file = |bad: BadValue| BadValue { message: format!("in {}, {}", file.name, bad.message), ..bad };
    match file.get(text) {
        [] => Err(unmapped("is not in".into()).hint("add it there")),
        [a, b, ..] => Err(unmapped(format!("is both {} and {} in", quoted(a), quoted(b))).hint("keep one of the two")),
        [blank] if blank.is_empty() && expected.blank_matters => Err(unmapped("has a blank beside it in".into())),
        [blank] if blank.is_empty() => Ok(String::new()),
        [translated] => read_translated(translated, expected).map_err(in_file),
    }
}

/// A map file's decimal mark and date order are not known, so its values must have only one meaning.
fn read_translated(text: &str, expected: &Expected) -> Result<String, BadValue> {
    expected.refuse_placeholder(text)?;
    match expected.value_type.read(text.into(), StoredAs::Text)? {
        Parsed::Certain(value) => Ok(value.into()),
        Parsed::DependsOnFormat(meanings) => match &meanings.distinct()[..] {
            [only] => Ok((*only).into()),
            several => Err(BadValue::new(ErrorCode::UnmappedValue, text, format!("could be {}", several.join(" or ")))
                .hint("write it there in a way that has one meaning")),
        },
    }
}
