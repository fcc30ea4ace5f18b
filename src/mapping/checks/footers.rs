//! Skipping the rows that a report adds to its data: footers, totals, and rulers such as `-----`.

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
/// A line that begins like this is a footer even if no empty row comes before it.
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

/// `footer_rows` is the mapping's setting of that name.
pub fn skip(table: &mut Table, uses: &[ColumnUse], footer_rows: usize) {
    if table.layout.header_row.is_none() || table.layout.is_errors_file {
        return;
    }
    let data_rows = table.len().saturating_sub(footer_rows);
    for index in data_rows..table.len() {
        table.skip(index, "it is one of the mapping's `footer_rows`");
    }
    let footer = first_of_footer(table, uses, data_rows);
    for index in footer..data_rows {
        table.skip(index, "it is a footer");
    }
    // A row that names a product is data, so most rows need no closer look. The list is by the product cell's code.
    let product = uses.iter().position(|column_use| *column_use == ColumnUse::Product);
    let mut is_a_product = vec![false];
    if let Some(position) = product {
        let texts = table.columns[position].values.iter();
        is_a_product.extend(texts.map(|(_, text)| text.trim().starts_with(|first| first != '-' && first != '=')));
    }
    for index in 0..footer {
        let is_last = index + 1 == footer;
        let code = product.map_or(BLANK, |position| table.columns[position].cell(index).code());
        if !is_a_product[code as usize] || is_last {
            if is_ruler(table, index) {
                table.skip(index, "it is a ruler");
            } else if is_total(table, uses, index, is_last) {
                table.skip(index, "it is a total");
            }
        }
    }
}

/// A row's cells that are not empty, each with its position.
fn filled(table: &Table, index: usize) -> Vec<(usize, &str)> {
    table.row(index).enumerate().filter(|(_, text)| !text.is_empty()).collect()
}

/// The index at which the footer begins, or `end` if there is none. A footer is lines of text at the end of the table
/// that follow an empty row, or begin with words that only a footer has.
fn first_of_footer(table: &Table, uses: &[ColumnUse], end: usize) -> usize {
    let is_text = |&index: &usize| {
        let cells = filled(table, index);
        let is_short = cells.len() == 1 || (table.is_broken(index) && cells.len() * 2 <= table.columns.len());
        table.columns.len() >= 3 && is_short
    };
    let candidates = (0..end).rev().take_while(is_text).count();
    if candidates == 0 {
        return end;
    }
    let keys = uses.iter().zip(&table.columns).filter(|(column_use, _)| **column_use == ColumnUse::Key);
    let keys: HashSet<&str> =
        keys.flat_map(|(_, column)| (0..end - candidates).map(|index| column.text(index).trim())).collect();
    let follows_a_gap = |index: usize| index > 0 && table.numbers[index] > table.numbers[index - 1] + 1;
    let is_double_spaced = end - candidates > 1 && (1..end - candidates).all(follows_a_gap);
    let mut first = end;
    for index in (end - candidates..end).rev() {
        let cells = filled(table, index);
        if cells.iter().any(|(_, text)| keys.contains(text) || is_unsplit_row(text, &keys, table)) {
            break;
        }
        let text = cells.first().map_or(String::new(), |(_, text)| text.to_lowercase());
        // What is left of a data row that was cut off is short too, and could begin like a footer.
        let may_be_cut =
            index + 1 == table.len() && table.layout.may_be_cut_off && !follows_a_gap(index) && first == end;
        let begins_like_a_footer =
            FOOTERS.iter().any(|start| text.starts_with(start)) && !(may_be_cut && text.len() < 12);
        let is_set_apart =
            follows_a_gap(index) && text.contains(char::is_alphabetic) && (!is_double_spaced || text.contains(' '));
        if is_row_count(&text) || begins_like_a_footer || is_set_apart {
            first = index;
        }
    }
    first
}

/// Whether one cell holds a whole row of data, because the row has another delimiter or is all in quotes.
fn is_unsplit_row(text: &str, keys: &HashSet<&str>, table: &Table) -> bool {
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

/// A total is a word such as `Total` followed only by numbers, none of them in the column of a key or a product. The
/// last row needs no such word if one of its numbers is the sum of its column.
fn is_total(table: &Table, uses: &[ColumnUse], index: usize, is_last: bool) -> bool {
    let cells = filled(table, index);
    let is_figure = |&(position, text): &(usize, &str)| {
        matches!(uses[position], ColumnUse::Amount | ColumnUse::Number | ColumnUse::Other)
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
