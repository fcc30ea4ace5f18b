//! Orders that are in two exports, as when the exports' date ranges overlap. Unnoticed, their lines would be doubled.

use std::sync::Arc;

use foldhash::HashSet;

use super::copies::{Compared, Pair, additions, compare, follows, group_by_order, orders_in_several, products};
use crate::input::Layout;
use crate::input::errors_file::{ERROR_COLUMN, JOINED, OVERLAP};
use crate::mapping::rows::Rows;
use crate::model::{Cause, Diagnostics, ErrorCode, Row, Scope};

/// An order with two copies that have something in common.
struct Clash<'c> {
    pair: Pair<'c>,
    all_rows: Vec<Row>,
}

/// | Two exports have | The order |
/// |---|---|
/// | The same rows for an order | Is taken once |
/// | Some of the same lines | Is invalid |
/// | Some of the same products | Is invalid if another order has one of the two cases above |
/// | Anything else | Gets the lines of both, with a warning |
pub fn settle(rows: &mut Rows, diagnostics: &mut Diagnostics) {
    refuse_uncorrected(rows, diagnostics);
    let orders = orders_in_several(rows, |table| &table.sections);
    let mut repeats = Vec::new();
    let mut same_lines = Vec::new();
    let mut same_products = Vec::new();
    let mut joined = Vec::new();
    for copies in &orders {
        let compared = compare(rows, copies);
        repeats.extend(compared.repeats);
        if let Some(pair) = compared.overlap {
            same_lines.push(Clash { pair, all_rows: compared.kept.concat() });
        } else if let Some(pair) = compared.suspicion {
            same_products.push(Clash { pair, all_rows: compared.kept.concat() });
        } else if adds_from_two_files(rows, &compared.kept) {
            joined.push(compared.kept.concat());
        }
    }
    // With no other sign of overlap, the files may just divide each order's lines between them, as by warehouse.
    if repeats.is_empty() && same_lines.is_empty() {
        joined.extend(same_products.drain(..).map(|clash| clash.all_rows));
    }
    // Here an order is known by its first row.
    let mut refused = HashSet::default();
    for (clashes, what) in
        [(same_lines, "some of the same lines or charges"), (same_products, "some of the same products")]
    {
        for Clash { pair, all_rows } in clashes {
            let cause = Arc::new(cause_of(rows, pair, what));
            refused.insert(all_rows[0]);
            for row in all_rows {
                diagnostics.add(row, cause.clone());
            }
        }
    }
    for pair in repeats {
        skip_repeat(rows, pair);
    }
    joined.extend(repeated_in_objects(rows).into_iter().filter(|order| !refused.contains(&order[0])));
    joined.extend(marked_with_duplicates(rows, |layout| &layout.joined));
    let first_rows: HashSet<Row> = joined.iter().map(|order| order[0]).collect();
    let first_rows: Vec<Row> = first_rows.into_iter().collect();
    let what = format!("{JOINED}; that is wrong if one is a newer version of another");
    diagnostics.warnings.extend(rows.warning(&first_rows, "order", &what));
    rows.joined = joined.into_iter().flatten().collect();
}

fn skip_repeat(rows: &mut Rows, [earlier, repeat]: Pair) {
    let why = format!("its order is just the same from {} on, and is taken from there", rows.name_of(earlier[0]));
    for &row in repeat {
        let (table, index) = rows.locate(row);
        rows.tables[table].skip(index, &why);
    }
}

/// The orders that have a line or a product in two JSON objects. The objects may be two versions of the order, but they
/// may just as well be two shipments, so these orders only get a warning.
fn repeated_in_objects(rows: &Rows) -> Vec<Vec<Row>> {
    if rows.tables.iter().all(|table| table.objects.is_empty()) {
        return Vec::new();
    }
    let has_repeats = |copies: &&Vec<Vec<Row>>| {
        let Compared { repeats, overlap, suspicion, .. } = compare(rows, copies);
        !repeats.is_empty() || overlap.or(suspicion).is_some()
    };
    orders_in_several(rows, |table| &table.objects).iter().filter(has_repeats).map(|copies| copies.concat()).collect()
}

fn cause_of(rows: &Rows, [earlier, later]: Pair, what: &str) -> Cause {
    let first = rows.name_of(earlier[0]);
    let again = rows.name_of(later[0]);
    let message = format!("this order begins in {first} and again in {again}, with {what}; {OVERLAP}");
    let hint = if follows(rows, earlier, later) {
        "delete the repeated rows; if the order has them twice, move all its rows to one side"
    } else {
        "keep its rows in one of them"
    };
    Cause::new(ErrorCode::FilesOverlap, Scope::Order, message).hint(hint)
}

/// Refuses an order that comes back in an `errors.csv` with its overlap not corrected.
fn refuse_uncorrected(rows: &Rows, diagnostics: &mut Diagnostics) {
    let hint = format!("delete the repeated rows; if the order has them twice, empty their {ERROR_COLUMN} cells");
    let message = format!("this order still has a product or a charge twice; {OVERLAP}");
    let cause = Arc::new(Cause::new(ErrorCode::FilesOverlap, Scope::Order, message).hint(hint));
    for row in marked_with_duplicates(rows, |layout| &layout.overlapping).into_iter().flatten() {
        diagnostics.add(row, cause.clone());
    }
}

/// In an `errors.csv`, the rows of both exports stand together, and would pass for one order that has a line twice. So
/// that file marks them. This returns the orders whose `marked` rows still have a line or a product twice.
fn marked_with_duplicates(rows: &Rows, marked: fn(&Layout) -> &Vec<usize>) -> Vec<Vec<Row>> {
    let marked_rows = rows
        .tables
        .iter()
        .enumerate()
        .flat_map(|(number, table)| marked(&table.layout).iter().map(move |&index| rows.row_at(number, index)));
    let orders = group_by_order(rows, marked_rows).into_values();
    orders.filter(|order| has_duplicates(&additions(rows, order)) || has_duplicates(&products(rows, order))).collect()
}

fn has_duplicates<T: PartialEq>(sorted: &[T]) -> bool {
    sorted.windows(2).any(|two| two[0] == two[1])
}

/// Whether two files that the same table of the mapping reads each add a line or a charge to the order.
fn adds_from_two_files(rows: &Rows, copies: &[&[Row]]) -> bool {
    let adding = copies.iter().filter(|copy| !additions(rows, copy).is_empty());
    let files: HashSet<usize> = adding.map(|copy| rows.locate(copy[0]).0).collect();
    files.iter().map(|&file| rows.maps[file]).collect::<HashSet<_>>().len() < files.len()
}
