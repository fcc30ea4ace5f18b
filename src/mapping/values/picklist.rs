//! From what a cell says to a picklist's values. Exports often hold labels, and the org takes only values.

use super::bad_value::{BadValue, wrong};
use crate::model::ErrorCode;
use crate::salesforce::describe::{FieldDef, FieldKind, PicklistValue};
use crate::support::text::{did_you_mean, first_few};

/// The entries that a text names: by value before label, and exactly before in another letter case.
pub fn entries_called<'d>(def: &'d FieldDef, text: &str) -> Vec<&'d PicklistValue> {
    let lower = text.to_lowercase();
    let tests: [&dyn Fn(&&PicklistValue) -> bool; 4] = [
        &|entry| entry.value == text,
        &|entry| entry.label() == text,
        &|entry| entry.value.to_lowercase() == lower,
        &|entry| entry.label().to_lowercase() == lower,
    ];
    let mut found = tests.into_iter().map(|test| def.active_values().filter(test).collect::<Vec<_>>());
    found.find(|entries| !entries.is_empty()).unwrap_or_default()
}

/// A picklist's one value, or each of a multi-select's.
pub fn parts(kind: FieldKind, text: &str) -> impl Iterator<Item = &str> {
    text.split(move |c| c == ';' && kind == FieldKind::MultiPicklist).map(str::trim).filter(|part| !part.is_empty())
}

/// The values without repeats, as the field holds them.
pub fn joined(values: Vec<&str>) -> String {
    let is_first = |&(at, value): &(usize, &&str)| !values[..at].contains(value);
    values.iter().enumerate().filter(is_first).map(|(_, value)| *value).collect::<Vec<_>>().join(";")
}

/// Whether two texts can name the same values.
pub fn are_alike(def: &FieldDef, a: &str, b: &str) -> bool {
    let is_one = |a: &str, b: &str| {
        let (ours, theirs) = (entries_called(def, a), entries_called(def, b));
        a == b || ours.iter().any(|entry| theirs.iter().any(|other| std::ptr::eq(*entry, *other)))
    };
    let covers = |a, b| parts(def.kind, a).all(|part| parts(def.kind, b).any(|other| is_one(part, other)));
    !def.picklist_values.is_empty() && covers(a, b) && covers(b, a)
}

/// Checks a cell, and spells its values as the org does. A label stays as it is until the row is known, and is what the
/// journal keeps: so the row is still the same once that entry is retired.
pub fn pick(def: &FieldDef, text: &str) -> Result<String, BadValue> {
    Ok(parts(def.kind, text).map(|part| pick_one(def, part)).collect::<Result<Vec<_>, _>>()?.join(";"))
}

fn pick_one<'t>(def: &'t FieldDef, text: &'t str) -> Result<&'t str, BadValue> {
    let entries = entries_called(def, text);
    let values: Vec<&str> = entries.iter().map(|entry| entry.value.as_str()).collect();
    match entries[..] {
        [] if !def.restricted_picklist => Ok(text),
        [] => {
            let all: Vec<&str> = def.active_values().map(|entry| entry.value.as_str()).collect();
            let near = did_you_mean(text, all.iter().copied().chain(def.active_values().map(PicklistValue::label)));
            Err(wrong(ErrorCode::InvalidPicklistValue, text, format!("is not a value of {}", def.name))
                .hint(near.unwrap_or_else(|| format!("its values are {}", first_few(&all, 10)))))
        }
        [first, ..] if first.value.to_lowercase() == text.to_lowercase() => Ok(&first.value),
        // A label can stand for one value under this controlling value, and for another under that.
        [first, ..] if def.controller_name.is_some() || values.iter().all(|value| *value == first.value) => Ok(text),
        _ => Err(wrong(ErrorCode::InvalidPicklistValue, text, format!("could be {}", values.join(" or ")))
            .hint("write the value, or give the column a `map`")),
    }
}
