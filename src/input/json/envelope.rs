//! Objects that only wrap rows, as the pages of an API do.

use serde_json::value::RawValue;

use super::members::Members;
use crate::input::options::Options;

/// How far down in an envelope its rows are looked for.
pub(super) const ENVELOPE_DEPTH: usize = 4;

/// The array of rows in an object that only wraps them. `is_alone` says that the object is the whole file, and so is
/// unlikely to be a row.
pub(super) fn unwrapped<'a>(
    object: &'a RawValue,
    is_alone: bool,
    options: &Options,
    depth: usize,
) -> Option<&'a RawValue> {
    if !is_alone && options.names_are_guesses || depth > ENVELOPE_DEPTH || !object.get().contains('[') {
        return None;
    }
    let Members(members) = serde_json::from_str(object.get()).ok()?;
    if knows_any(&members, "", options, 0) {
        return None;
    }
    let is_named = |name: &str| {
        options.arrays.iter().flatten().any(|array| array.starts_with(&format!("{}[]", name.to_lowercase())))
    };
    let arrays: Vec<(&String, &RawValue)> =
        members.iter().map(|(name, value)| (name, *value)).filter(|(_, value)| value.get().starts_with('[')).collect();
    let first_of = |array: &'a RawValue| serde_json::from_str::<Vec<&RawValue>>(array.get()).ok()?.first().copied();
    let holds_rows = |(_, array): &&(&String, &'a RawValue)| {
        let first = first_of(array).and_then(|first| serde_json::from_str::<Members>(first.get()).ok());
        first.is_some_and(|first| knows_any(&first.0, "", options, 0))
    };
    let nested = || {
        let mut inside = members.iter().filter_map(|(_, value)| unwrapped(value, is_alone, options, depth + 1));
        inside.next().filter(|_| inside.next().is_none())
    };
    let filled: Vec<_> = arrays.iter().filter(|(_, array)| first_of(array).is_some()).collect();
    match (&arrays.iter().filter(holds_rows).collect::<Vec<_>>()[..], &filled[..]) {
        _ if filled.iter().any(|(name, _)| is_named(name)) => None,
        ([(_, only)], _) => Some(only),
        ([], [(_, only)]) if is_alone && depth == 0 => nested().or(Some(only)),
        // The last page, or a day without orders.
        ([], []) => nested().or(arrays.first().map(|(_, empty)| *empty)),
        _ => nested(),
    }
}

pub(super) fn sign_of_more(envelope: &RawValue) -> Option<String> {
    let Members(members) = serde_json::from_str(envelope.get()).ok()?;
    members.iter().find_map(|(name, value)| match (&*name.to_lowercase().replace('_', ""), value.get()) {
        ("hasmore" | "hasnextpage", "true") | ("done", "false") => Some(format!("`{name}`: {value}")),
        _ => None,
    })
}

/// Whether an object has a known column, also in an object inside it.
fn knows_any(members: &[(String, &RawValue)], prefix: &str, options: &Options, depth: usize) -> bool {
    members.iter().any(|(name, value)| {
        let path = format!("{prefix}{}", name.trim());
        match serde_json::from_str::<Members>(value.get()) {
            Ok(inner) => depth < ENVELOPE_DEPTH && knows_any(&inner.0, &format!("{path}."), options, depth + 1),
            Err(_) => !value.get().starts_with('[') && (options.is_column_name)(&path),
        }
    })
}
