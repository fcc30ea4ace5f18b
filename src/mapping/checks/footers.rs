//! Rows that a report adds around its data: footers, totals and rulers. They are skipped.

use std::collections::HashSet;

use rust_decimal::Decimal;

use super::column_use::ColumnUse;
use crate::input::Table;
use crate::mapping::values::number;
use crate::support::pool::BLANK;

const TOTALS: [&str; 25] = [
    "total",
    "totals",
    "grand total",
    "grand totals",
    "subtotal",
    "sub-total",
    "sub total",
    "sum",
    "summe",
    "gesamt",
    "gesamtsumme",
    "gesamtergebnis",
    "zwischensumme",
    "totaal",
    "totale",
    "total général",
    "total general",
    "suma",
    "summa",
    "razem",
    "итого",
    "合計",
    "合计",
    "总计",
    "합계",
];
/// How footers begin that are known for what they are, also with no empty row before them.
const FOOTERS: [&str; 12] = [
    "generated ",
    "printed ",
    "exported ",
    "page ",
    "copyright ",
    "©",
    "confidential",
    "end of ",
    "report ",
    "completion time",
    "erstellt ",
    "seite ",
];

/// `footer_rows` is the mapping's.
pub fn skip(table: &mut Table, purposes: &[ColumnUse], footer_rows: usize) {
    if table.layout.header_row.is_none() || table.layout.is_errors_file {
        return;
    }
    let data_rows = table.len().saturating_sub(footer_rows);
    for index in data_rows..table.len() {
        table.skip(index, "it is one of the mapping's `footer_rows`");
    }
    let footer = first_of_footer(table, purposes, data_rows);
    for index in footer..data_rows {
        table.skip(index, "it is a footer");
    }
    // Every line has a product, so most rows need no closer look.
    let product = purposes.iter().position(|purpose| *purpose == ColumnUse::Product);
    let is_a_name = |(_, text): (_, &str)| text.trim().starts_with(|first| first != '-' && first != '=');
    let names = product.iter().flat_map(|&position| table.columns[position].values.iter()).map(is_a_name);
    let is_a_product: Vec<bool> = [false].into_iter().chain(names).collect();
    for index in 0..footer {
        let is_last = index + 1 == footer;
        let code = product.map_or(BLANK, |position| table.columns[position].cell(index).code());
        if !is_a_product[code as usize] || is_last {
            if is_ruler(table, index) {
                table.skip(index, "it is a ruler");
            } else if is_total(table, purposes, index, is_last) {
                table.skip(index, "it is a total");
            }
        }
    }
}

fn filled(table: &Table, index: usize) -> Vec<(usize, &str)> {
    table.row(index).enumerate().filter(|(_, text)| !text.is_empty()).collect()
}

/// Where the lines of text begin that end the table: after an empty row, or with words that only a footer has.
fn first_of_footer(table: &Table, purposes: &[ColumnUse], end: usize) -> usize {
    let is_text = |&index: &usize| {
        let cells = filled(table, index);
        let is_short = cells.len() == 1 || (table.is_broken(index) && cells.len() * 2 <= table.columns.len());
        table.columns.len() >= 3 && is_short
    };
    let candidates = (0..end).rev().take_while(is_text).count();
    if candidates == 0 {
        return end;
    }
    let keys = purposes.iter().zip(&table.columns).filter(|(purpose, _)| **purpose == ColumnUse::Key);
    let keys: HashSet<&str> =
        keys.flat_map(|(_, column)| (0..end - candidates).map(|index| column.text(index).trim())).collect();
    let follows_a_gap = |index: usize| index > 0 && table.numbers[index] > table.numbers[index - 1] + 1;
    let is_double_spaced = end - candidates > 1 && (1..end - candidates).all(follows_a_gap);
    let mut first = end;
    for index in (end - candidates..end).rev() {
        let text = filled(table, index).first().map_or(String::new(), |(_, text)| text.to_lowercase());
        // What is left of a row that was cut off is short too.
        let may_be_cut = index + 1 == table.len() && table.layout.ends_openly && !follows_a_gap(index) && first == end;
        if filled(table, index).iter().any(|(_, text)| keys.contains(text) || is_uncut_row(text, &keys, table)) {
            break;
        }
        let is_known = is_row_count(&text)
            || (FOOTERS.iter().any(|start| text.starts_with(start)) && !(may_be_cut && text.len() < 12));
        if is_known
            || (follows_a_gap(index) && text.contains(char::is_alphabetic) && (!is_double_spaced || text.contains(' ')))
        {
            first = index;
        }
    }
    first
}

/// A row with another delimiter than the file's, or in quotes as a whole.
fn is_uncut_row(text: &str, keys: &HashSet<&str>, table: &Table) -> bool {
    [',', ';', '\t', '|'].into_iter().any(|delimiter| {
        let cells: Vec<&str> = text.split(delimiter).map(|cell| cell.trim_matches([' ', '"'])).collect();
        let has_a_key = cells.iter().any(|cell| !cell.is_empty() && keys.contains(cell));
        cells.len() >= table.columns.len() || (cells.len() >= 3 && has_a_key)
    })
}

/// `(2 rows affected)`, `12 rows selected.`, `Records: 12`.
fn is_row_count(text: &str) -> bool {
    let words: Vec<&str> = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let is_noun =
        |word: &&str| ["row", "rows", "record", "records", "zeile", "zeilen", "lignes", "filas"].contains(word);
    words.len() <= 5 && words.iter().any(is_noun) && words.iter().any(|word| word.bytes().all(|c| c.is_ascii_digit()))
}

fn is_ruler(table: &Table, index: usize) -> bool {
    let is_dashes = |text: &str| text.chars().all(|c| "-=+ ".contains(c));
    table.row(index).all(is_dashes) && table.row(index).any(|text| text.len() >= 3)
}

/// A word such as Total and then only numbers, none of which says which order or product it is. The last row needs no
/// word if one of its numbers is the sum of its column.
fn is_total(table: &Table, purposes: &[ColumnUse], index: usize, is_last: bool) -> bool {
    let cells = filled(table, index);
    let is_figure = |&(position, text): &(usize, &str)| {
        matches!(purposes[position], ColumnUse::Amount | ColumnUse::Number | ColumnUse::Other)
            && ['.', ','].iter().any(|&mark| number::parse(text, mark).is_some())
    };
    let is_label = |text: &str| {
        let words = text.split('(').next().unwrap_or_default().trim_matches([' ', ':', '*']).to_lowercase();
        TOTALS.contains(&&*words)
            || words.ends_with(" total")
            || words.starts_with("total ")
            || words.ends_with(" ergebnis")
    };
    let is_the_sum = |&(position, text): &(usize, &str)| {
        ['.', ','].into_iter().any(|mark| {
            let above = (0..index).filter_map(|row| number::parse(table.columns[position].text(row).trim(), mark));
            index > 1 && number::parse(text, mark) == Some(above.fold(Decimal::ZERO, Decimal::saturating_add))
        })
    };
    match &cells[..] {
        [(_, label), figures @ ..] if is_label(label) => {
            figures.iter().all(is_figure) && (is_last || !figures.is_empty())
        }
        figures => is_last && figures.iter().all(is_figure) && figures.iter().any(is_the_sum),
    }
}
