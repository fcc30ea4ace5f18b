//! Matching a cell to a picklist's values. Exports often hold labels, and the org accepts only values.

use super::bad_value::BadValue;
use crate::model::ErrorCode;
use crate::salesforce::describe::{FieldDef, FieldKind, PicklistValue};
use crate::support::text::{did_you_mean, first_few};

/// The active entries that a text names. An exact match goes before one in another letter case, and within each, a
/// value goes before a label.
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

/// The values as a multi-select holds them: joined by `;`, without repeats.
pub fn joined(values: Vec<&str>) -> String {
    let mut distinct = Vec::new();
    for value in values {
        if !distinct.contains(&value) {
            distinct.push(value);
        }
    }
    distinct.join(";")
}

/// Whether two texts can name the same values, as a label and its value do.
pub fn are_alike(def: &FieldDef, a: &str, b: &str) -> bool {
    let name_one_entry = |a: &str, b: &str| {
        let (ours, theirs) = (entries_called(def, a), entries_called(def, b));
        a == b || ours.iter().any(|entry| theirs.iter().any(|other| std::ptr::eq(*entry, *other)))
    };
    let covers = |a, b| parts(def.kind, a).all(|part| parts(def.kind, b).any(|other| name_one_entry(part, other)));
    !def.picklist_values.is_empty() && covers(a, b) && covers(b, a)
}

/// Checks a cell, and corrects the letter case of its values. A label is left as it is, because its value may depend on
/// the row's controlling field. The journal keeps the label too, so the row does not seem changed if an admin later
/// deactivates that entry.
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
            Err(BadValue::new(ErrorCode::InvalidPicklistValue, text, format!("is not a value of {}", def.name))
                .hint(near.unwrap_or_else(|| format!("its values are {}", first_few(&all, 10)))))
        }
        [first, ..] if first.value.to_lowercase() == text.to_lowercase() => Ok(&first.value),
        // In a dependent picklist, one label can stand for different values under different controlling values.
        [first, ..] if def.controller_name.is_some() || values.iter().all(|value| *value == first.value) => Ok(text),
        _ => Err(BadValue::new(ErrorCode::InvalidPicklistValue, text, format!("could be {}", values.join(" or ")))
            .hint("write the value, or give the column a `map`")),
    }
}
