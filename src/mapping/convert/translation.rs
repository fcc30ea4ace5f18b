//! What cells are wanted as, and how a rule's `map` or `map_file` turns them into that.

use crate::input::UNCALCULATED;
use crate::mapping::spec::map_file::MapFile;
use crate::mapping::values::bad_value::{BadValue, wrong};
use crate::mapping::values::field_type::{Parsed, StoredAs, ValueType};
use crate::mapping::values::placeholders;
use crate::model::ErrorCode;
use crate::salesforce::describe::FieldDef;
use crate::support::text::{first_few, quoted};

#[derive(Debug)]
pub enum Translation {
    Listed(Vec<(String, String)>),
    File(MapFile),
}

impl Translation {
    pub fn lists(&self, text: &str) -> bool {
        match self {
            Self::Listed(map) => map.iter().any(|(from, _)| from == text),
            Self::File(file) => !file.get(text).is_empty(),
        }
    }

    /// The value, or the empty text. `bare` is the cell without its mask.
    pub fn apply(&self, text: &str, bare: &str, demand: &Expected) -> Result<String, BadValue> {
        let map = match self {
            Self::Listed(map) => map,
            Self::File(file) => return by_file(file, text, demand),
        };
        let listed = map.iter().find(|(from, _)| from == text).or(map.iter().find(|(_, to)| to == text));
        let seen =
            ValueType { is_code: true, read_as: None, def: &FieldDef::default(), id_prefix: None }.cleaned(text.into());
        let listed = listed.or(map.iter().find(|(from, _)| *from == seen || from == bare));
        let listed = listed.or(map.iter().find(|(from, _)| from.to_lowercase() == text.to_lowercase()));
        let unlisted = || {
            let keys: Vec<&str> = map.iter().map(|(from, _)| from.as_str()).collect();
            wrong(ErrorCode::UnmappedValue, text, "is not in this column's `map`")
                .hint(format!("add it; the map has {}", first_few(&keys, 10)))
        };
        demand.kind.constant(&listed.ok_or_else(unlisted)?.1)
    }
}

/// Both columns often hold numbers, so a cell is never taken for one that is translated already.
fn by_file(file: &MapFile, text: &str, demand: &Expected) -> Result<String, BadValue> {
    let unmapped = |what: String| wrong(ErrorCode::UnmappedValue, text, format!("{what} {}", file.name));
    let in_file = |wrong: BadValue| BadValue { message: format!("in {}, {}", file.name, wrong.message), ..wrong };
    match file.get(text) {
        [] => Err(unmapped("is not in".into()).hint("add it there")),
        [a, b, ..] => Err(unmapped(format!("is both {} and {} in", quoted(a), quoted(b))).hint("keep one of the two")),
        [blank] if blank.is_empty() && demand.blank_matters => Err(unmapped("has a blank beside it in".into())),
        [blank] if blank.is_empty() => Ok(String::new()),
        [value] => match demand.refuse_placeholder(value).and_then(|()| demand.kind.read(value.into(), StoredAs::Text))
        {
            Ok(Parsed::Certain(value)) => Ok(value.into()),
            Ok(Parsed::DependsOnFormat(readings)) => match readings.meanings()[..] {
                [only] => Ok(only.into()),
                ref several => {
                    Err(in_file(wrong(ErrorCode::UnmappedValue, value, format!("could be {}", several.join(" or "))))
                        .hint("write it there in a way that has one meaning"))
                }
            },
            Err(wrong) => Err(in_file(wrong)),
        },
    }
}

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
            return Err(wrong(ErrorCode::InvalidValue, text, "is a spreadsheet's error, not a value").hint(hint));
        }
        if self.is_key && placeholders::is_null_word(text) {
            return Err(wrong(
                ErrorCode::InvalidValue,
                text,
                "is how a database writes that it has no value, and no key",
            )
            .hint(as_blank));
        }
        Ok(())
    }
}
