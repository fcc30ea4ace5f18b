//! What cells are wanted as, and how a rule's `map` or `map_file` turns them into that.

use crate::mapping::bind::expected::Expected;
use crate::mapping::spec::map_file::MapFile;
use crate::mapping::spec::rule::Translation;
use crate::mapping::values::bad_value::BadValue;
use crate::mapping::values::value_type::{Parsed, StoredAs, ValueType};
use crate::model::ErrorCode;
use crate::salesforce::describe::FieldDef;
use crate::support::text::{first_few, quoted};

/// The value, or the empty text. `bare` is the cell without its mask.
pub fn translate(translation: &Translation, text: &str, bare: &str, demand: &Expected) -> Result<String, BadValue> {
    let map = match translation {
        Translation::Listed(map) => map,
        Translation::File(file) => return by_file(file, text, demand),
    };
    let listed = map.iter().find(|(from, _)| from == text).or(map.iter().find(|(_, to)| to == text));
    let seen =
        ValueType { is_code: true, read_as: None, def: &FieldDef::default(), id_prefix: None }.cleaned(text.into());
    let listed = listed.or(map.iter().find(|(from, _)| *from == seen || from == bare));
    let listed = listed.or(map.iter().find(|(from, _)| from.to_lowercase() == text.to_lowercase()));
    let unlisted = || {
        let keys: Vec<&str> = map.iter().map(|(from, _)| from.as_str()).collect();
        BadValue::new(ErrorCode::UnmappedValue, text, "is not in this column's `map`")
            .hint(format!("add it; the map has {}", first_few(&keys, 10)))
    };
    demand.kind.constant(&listed.ok_or_else(unlisted)?.1)
}

/// Both columns often hold numbers, so a cell is never taken for one that is translated already.
fn by_file(file: &MapFile, text: &str, demand: &Expected) -> Result<String, BadValue> {
    let unmapped = |what: String| BadValue::new(ErrorCode::UnmappedValue, text, format!("{what} {}", file.name));
    let in_file = |wrong: BadValue| BadValue { message: format!("in {}, {}", file.name, wrong.message), ..wrong };
    match file.get(text) {
        [] => Err(unmapped("is not in".into()).hint("add it there")),
        [a, b, ..] => Err(unmapped(format!("is both {} and {} in", quoted(a), quoted(b))).hint("keep one of the two")),
        [blank] if blank.is_empty() && demand.blank_matters => Err(unmapped("has a blank beside it in".into())),
        [blank] if blank.is_empty() => Ok(String::new()),
        [value] => match demand.refuse_placeholder(value).and_then(|()| demand.kind.read(value.into(), StoredAs::Text))
        {
            Ok(Parsed::Certain(value)) => Ok(value.into()),
            Ok(Parsed::DependsOnFormat(readings)) => match readings.distinct()[..] {
                [only] => Ok(only.into()),
                ref several => Err(in_file(BadValue::new(
                    ErrorCode::UnmappedValue,
                    value,
                    format!("could be {}", several.join(" or ")),
                ))
                .hint("write it there in a way that has one meaning")),
            },
            Err(wrong) => Err(in_file(wrong)),
        },
    }
}
