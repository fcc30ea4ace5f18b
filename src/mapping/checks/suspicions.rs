//! Warnings about values that are valid, but are probably not what the source meant.

use std::collections::BTreeSet;

use crate::input::{Column, Table};
use crate::mapping::rows::Rows;
use crate::mapping::rows::field::{Field, Role};
use crate::mapping::values::placeholders::is_null_word;
use crate::mapping::values::{date, number};
use crate::model::LINE;
use crate::salesforce::describe::FieldKind;
use crate::support::text::{first_few, quoted};

/// The warnings about one column, whose cells are read as `kind` into `field`.
pub fn about(field: &Field, kind: FieldKind, column: &Column, table: &Table) -> Vec<String> {
    let found = match kind {
        FieldKind::Date => vec![odd_year(field)],
        FieldKind::DateTime => vec![odd_year(field), no_zone(column)],
        FieldKind::Percent => vec![fractions(field, column)],
        _ if kind.is_number() => vec![currencies(column)],
        _ if field.role == Role::Key => vec![float_key(field)],
        _ => vec![null_word(column, table)],
    };
    found.into_iter().flatten().map(|words| format!("column \"{}\": {words}", column.name)).collect()
}

fn texts(column: &Column) -> impl Iterator<Item = &str> {
    column.values.iter().map(|(_, text)| text.trim())
}

fn odd_year(field: &Field) -> Option<String> {
    // The Thai calendar is 543 years ahead.
    const BUDDHIST: std::ops::Range<i16> = 2500..2700;
    let this_year = date::this_year();
    // An end date far in the future is a common way to say "never".
    let may_be_far = field.def.name.contains("End");
    let is_odd = |&(_, year): &(&str, i16)| {
        year < this_year - 35 || BUDDHIST.contains(&year) || (year > this_year + 10 && !may_be_far)
    };
    let (day, year) =
        field.values.iter().filter_map(|(_, day)| Some((day, day.get(..4)?.parse().ok()?))).find(is_odd)?;
    let calendar =
        if BUDDHIST.contains(&year) { format!("; in the Thai calendar that is {}", year - 543) } else { String::new() };
    Some(format!(
        "{} is taken as written, though the year {year} is implausible{calendar}",
        day.get(..10).unwrap_or(day)
    ))
}

fn no_zone(column: &Column) -> Option<String> {
    let has_none = |text: &&str| {
        date::parse(text).is_some_and(|day| day.clock.is_none_or(|clock| matches!(clock.zone, date::Zone::None)))
    };
    Some(format!("times with no zone, such as {}, are taken as UTC", quoted(texts(column).find(has_none)?)))
}

/// Many systems export 15% as 0.15, and Salesforce takes 15.
fn fractions(field: &Field, column: &Column) -> Option<String> {
    let values = || field.values.iter().map(|(_, value)| value.trim_start_matches('-'));
    let are_all_small =
        values().all(|value| value == "1" || value.starts_with('0')) && !texts(column).any(|text| text.contains('%'));
    if !are_all_small {
        return None;
    }
    let example = values().find(|value| value.starts_with("0."))?;
    Some(format!("no percentage is above 1; {example} is taken as {example}%"))
}

fn currencies(column: &Column) -> Option<String> {
    let marks: BTreeSet<&str> = texts(column).filter_map(number::currency).collect();
    let marks: Vec<&str> = marks.into_iter().collect();
    let each = "each number is taken as it is, in its order's currency";
    (marks.len() > 1).then(|| format!("it has several currencies ({}); {each}", first_few(&marks, 5)))
}

/// `1001.0` is a different key from `1001`, so an order that an earlier file spelled the other way would go in twice.
fn float_key(field: &Field) -> Option<String> {
    let (_, key) = field.values.iter().find(|(_, key)| number::whole_of_float(key).is_some())?;
    let advice = "if it is a whole number, give the column `type = \"integer\"` in a mapping file";
    Some(format!("the key {} is taken as written; {advice}", quoted(key)))
}

fn null_word(column: &Column, table: &Table) -> Option<String> {
    // People also write these two words, and may mean them as text.
    let is_by_a_program =
        |text: &&str| is_null_word(text) && !["n/a", "none"].iter().any(|word| word.eq_ignore_ascii_case(text));
    let word = texts(column).find(|text| is_by_a_program(text) && !table.is_blank(text))?;
    Some(format!(
        "{} is taken as text; if it stands for a blank, list it in `null` under [format] in a mapping file",
        quoted(word)
    ))
}

/// Warns if some tables or extra lines map a price and others do not. If none does, the summary says so instead.
pub fn unpriced_lines(rows: &Rows) -> Option<String> {
    let has_lines = |&block: &usize| rows.feeding(LINE, "PricebookEntryId").any(|field| field.rule_in(block).is_some());
    let (priced, unpriced): (Vec<usize>, Vec<usize>) =
        rows.blocks().filter(has_lines).partition(|&block| rows.is_priced(block));
    if priced.is_empty() {
        return None;
    }
    let block = *unpriced.first()?;
    let lines = rows.extra(block).map_or_else(|| "the lines".into(), |extra| format!("extra line {}", extra.kind + 1));
    Some(format!(
        "{}: no price is mapped for {lines}, so the list price is taken",
        rows.tables[rows.table_in(block)].name
    ))
}
