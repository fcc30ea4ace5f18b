//! What a person should know about how a mapping meets the files, before any value is read.

use std::collections::BTreeSet;

use crate::input::Table;
use crate::mapping::formula::Kind;
use crate::mapping::spec::table_map::TableMap;
use crate::model::Diagnostics;
use crate::support::text::{clipped, count, first_few};

pub fn report_parsing(table: &Table, diagnostics: &mut Diagnostics) {
    diagnostics.warnings.extend(table.warnings.iter().map(|warning| format!("{}: {warning}", table.name)));
    if let Some(row) = table.layout.header_row.filter(|&row| row > 1) {
        diagnostics.notices.push(format!("{}: the header is row {row}; the rows above it are not read", table.name));
    }
    if table.len() == 0 {
        diagnostics.notices.push(format!("{} has no rows", table.name));
    }
}

pub fn ignored_columns(files: &[(&Table, &TableMap)]) -> Option<String> {
    let mut ignored: Vec<&str> = Vec::new();
    // Without `[fields]`, an unknown column is an error instead.
    for (table, map) in files.iter().filter(|(_, map)| !map.rules.is_empty()) {
        let is_used = map.column_names();
        for column in &table.columns {
            if !is_used(&column.name) && !ignored.contains(&column.name.as_str()) {
                ignored.push(&column.name);
            }
        }
    }
    if ignored.is_empty() {
        return None;
    }
    let columns = count(ignored.len(), "column");
    Some(format!("ignoring {columns} that the mapping does not name: {}", first_few(&ignored, 50)))
}

/// `{A} < {B}` compares two columns as texts, and then 9 comes after 10.
pub fn alphabetical_comparisons(map: &TableMap) -> Vec<String> {
    let of_rules = map.all_rules().filter_map(|(_, rule)| rule.formula());
    let mut warnings = Vec::new();
    for formula in of_rules.chain(map.conditions().map(|(_, condition)| condition)) {
        if formula.program(Kind::Text).is_ok_and(|program| program.compares_text_order) {
            let advice = "for numbers write {A} - {B} < 0, and for dates date({A}) < date({B})";
            warnings
                .push(format!("the formula `{}` compares texts by the alphabet; {advice}", clipped(formula.text())));
        }
    }
    warnings
}

/// Warns of an ignored column such as `Currency` that holds several codes. All amounts would be taken as one currency.
pub fn ignored_currencies(table: &Table, map: &TableMap) -> Option<String> {
    const HEADERS: [&str; 7] = ["curr", "währung", "waehrung", "waerk", "devise", "moneda", "valuta"];
    let reads_currency = map
        .rules
        .iter()
        .any(|(target, rule)| rule.input.is_some() && target.what_it_fills().ends_with(".currencyisocode"));
    if reads_currency {
        return None;
    }
    let is_used = map.column_names();
    let is_a_code = |text: &&str| text.len() == 3 && text.bytes().all(|byte| byte.is_ascii_uppercase());
    for column in &table.columns {
        if is_used(&column.name) || !HEADERS.iter().any(|word| column.name.to_lowercase().contains(word)) {
            continue;
        }
        let texts = (0..table.len()).filter(|&index| table.is_sound(index)).map(|index| column.text(index).trim());
        let codes: BTreeSet<&str> = texts.filter(is_a_code).collect();
        if codes.len() > 1 {
            let codes = first_few(&codes.into_iter().collect::<Vec<_>>(), 5);
            let advice =
                "no amount is converted; map it to Order.CurrencyIsoCode, or leave the others out with `skip_order`";
            return Some(format!("column \"{}\" is ignored, and has {codes}: {advice}", column.name));
        }
    }
    None
}
