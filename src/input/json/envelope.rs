//! Finds the rows inside an *envelope*: an object that is not a row itself, but only wraps rows. A page of an API is
//! usually one, such as `{"count": 2, "next": null, "orders": [...]}`.

use serde_json::value::RawValue;

use super::members::Members;
use crate::input::options::Options;

/// How far down in an envelope its rows are looked for.
pub(super) const ENVELOPE_DEPTH: usize = 4;

/// Where in its file a JSON value stands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    /// The value is the whole file. An object is then more likely to be an envelope than a row.
    WholeFile,
    AmongOthers,
}

/// The array of rows in an envelope. None if the object is a row, or if it is not clear which array has the rows.
pub(super) fn rows_in<'a>(
    object: &'a RawValue,
    position: Position,
    options: &Options,
    depth: usize,
) -> Option<&'a RawValue> {
    // With no mapping, a row may have no known column either, so only a whole file is taken for an envelope.
    let may_be_envelope = position == Position::WholeFile || !options.names_are_guesses;
    if !may_be_envelope || depth > ENVELOPE_DEPTH || !object.get().contains('[') {
        return None;
    }
    let Members(members) = serde_json::from_str(object.get()).ok()?;
    if has_known_column(&members, "", options, 0) {
        return None;
    }
    let mut first_array = None;
    let mut filled_arrays = Vec::new();
    let mut arrays_of_rows = Vec::new();
    for &(ref name, array) in members.iter().filter(|(_, value)| value.get().starts_with('[')) {
        first_array = first_array.or(Some(array));
        let Some(first) = first_element(array) else { continue };
        if is_mapped_as_lines(name, options) {
            return None;
        }
        filled_arrays.push(array);
        if let Ok(Members(inner)) = serde_json::from_str(first.get())
            && has_known_column(&inner, "", options, 0)
        {
            arrays_of_rows.push(array);
        }
    }
    // An envelope may be inside another, as in `{"data": {"orders": [...]}}`. That counts if there is only one.
    let nested = || {
        let mut inside = members.iter().filter_map(|(_, value)| rows_in(value, position, options, depth + 1));
        inside.next().filter(|_| inside.next().is_none())
    };
    match (&arrays_of_rows[..], &filled_arrays[..]) {
        (&[only], _) => Some(only),
        ([], &[only]) if position == Position::WholeFile && depth == 0 => nested().or(Some(only)),
        // All arrays are empty, as on the last page or on a day without orders.
        ([], []) => nested().or(first_array),
        _ => nested(),
    }
}

fn first_element(array: &RawValue) -> Option<&RawValue> {
    serde_json::from_str::<Vec<&RawValue>>(array.get()).ok()?.first().copied()
}

/// Whether the mapping has a column such as `details[].sku` for the array `details`. Its object is then an order.
fn is_mapped_as_lines(name: &str, options: &Options) -> bool {
    options.arrays.iter().flatten().any(|array| array.starts_with(&format!("{}[]", name.to_lowercase())))
}

/// If an envelope says that another page follows, as with `"has_more": true`, that member in words for a warning.
pub(super) fn sign_of_more(envelope: &RawValue) -> Option<String> {
    let Members(members) = serde_json::from_str(envelope.get()).ok()?;
    members.iter().find_map(|(name, value)| match (&*name.to_lowercase().replace('_', ""), value.get()) {
        ("hasmore" | "hasnextpage", "true") | ("done", "false") => Some(format!("`{name}`: {value}")),
        _ => None,
    })
}

/// Whether an object, or an object inside it, has a member that is a known column. Arrays are not looked into.
fn has_known_column(members: &[(String, &RawValue)], prefix: &str, options: &Options, depth: usize) -> bool {
    members.iter().any(|(name, value)| {
        let path = format!("{prefix}{}", name.trim());
        match serde_json::from_str::<Members>(value.get()) {
            Ok(inner) => depth < ENVELOPE_DEPTH && has_known_column(&inner.0, &format!("{path}."), options, depth + 1),
            Err(_) => !value.get().starts_with('[') && (options.is_column_name)(&path),
        }
    })
}
