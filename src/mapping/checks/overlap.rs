//! Orders that two exports both hold. Taken as they come, their lines would be doubled.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::copies::{Compared, Pair, additions, compare, follows, orders_in_several, products};
use crate::input::Layout;
use crate::input::returned::{ERROR_COLUMN, JOINED, OVERLAP};
use crate::mapping::rows::Rows;
use crate::model::{Cause, Diagnostics, ErrorCode, Row, Scope};

/// An order whose rows are the same in two exports is taken once. One that they share only some lines of is a mistake.
/// Where either shows that the exports overlap, so is one that has a product in both.
pub fn settle(rows: &mut Rows, diagnostics: &mut Diagnostics) {
    blame_returned(rows, diagnostics);
    let orders = orders_in_several(rows, |table| &table.sections);
    let (mut skipped, mut shared, mut suspect, mut joined) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for copies in &orders {
        let Compared { kept, repeats, overlap, suspicion } = compare(rows, copies);
        skipped.extend(repeats);
        match (overlap, suspicion) {
            (Some(pair), _) => shared.push((pair, kept.concat())),
            (_, Some(pair)) => suspect.push((pair, kept.concat())),
            _ => joined.extend(adds_from_two_files(rows, &kept).then(|| kept.concat())),
        }
    }
    // With no other sign, these may as well be files that divide their orders' lines, as by warehouse.
    if skipped.is_empty() && shared.is_empty() {
        joined.extend(suspect.drain(..).map(|(_, all)| all));
    }
    let mut blamed = HashSet::default();
    for (orders, what) in [(shared, "some of the same lines or charges"), (suspect, "some of the same products")] {
        for (pair, all) in orders {
            let cause = Arc::new(cause_of(rows, pair, what));
            blamed.insert(all[0]);
            all.into_iter().for_each(|row| diagnostics.add(row, cause.clone()));
        }
    }
    for [earlier, repeat] in skipped {
        let why = format!("its order is just the same from {} on, and is taken from there", rows.name_of(earlier[0]));
        for &row in repeat {
            let (table, index) = rows.locate(row);
            rows.tables[table].skip(index, &why);
        }
    }
    joined.extend(repeated_in_objects(rows).into_iter().filter(|all| !blamed.contains(&all[0])));
    joined.extend(returned_with_twins(rows, |layout| &layout.joined));
    let first_rows: HashSet<Row> = joined.iter().map(|all| all[0]).collect();
    let what = format!("{JOINED}; that is wrong if one is a newer version of another");
    diagnostics.warnings.extend(rows.warning(&Vec::from_iter(first_rows), "order", &what));
    rows.joined = joined.into_iter().flatten().collect();
}

/// The orders with a line or a product in two JSON objects. Those may be its versions, or as well its shipments.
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
    let (first, again) = (rows.name_of(earlier[0]), rows.name_of(later[0]));
    let message = format!("this order begins in {first} and again in {again}, with {what}; {OVERLAP}");
    let hint = match follows(rows, earlier, later) {
        true => "delete the repeated rows; if the order has them twice, move all its rows to one side",
        false => "keep its rows in one of them",
    };
    Cause::new(ErrorCode::FilesOverlap, Scope::Order, message).hint(hint)
}

fn blame_returned(rows: &Rows, diagnostics: &mut Diagnostics) {
    let hint = format!("delete the repeated rows; if the order has them twice, empty their {ERROR_COLUMN} cells");
    let message = format!("this order still has a product or a charge twice; {OVERLAP}");
    let cause = Arc::new(Cause::new(ErrorCode::FilesOverlap, Scope::Order, message).hint(hint));
    for row in returned_with_twins(rows, |layout| &layout.overlapping).into_iter().flatten() {
        diagnostics.add(row, cause.clone());
    }
}

/// In `errors.csv` the rows of both exports stand together, where they would pass for one order with a line twice. These
/// are such orders, of the rows that are `marked` there.
fn returned_with_twins(rows: &Rows, marked: fn(&Layout) -> &Vec<usize>) -> Vec<Vec<Row>> {
    let (order_of, mut by_order): (_, HashMap<_, Vec<Row>>) = (rows.order_names(), HashMap::default());
    for (number, table) in rows.tables.iter().enumerate() {
        for row in marked(&table.layout).iter().map(|index| Row((rows.range_of(number).start + index) as u32)) {
            order_of(row).inspect(|&name| by_order.entry(name).or_default().push(row));
        }
    }
    by_order.into_values().filter(|own| has_twins(&additions(rows, own)) || has_twins(&products(rows, own))).collect()
}

fn has_twins<T: PartialEq>(sorted: &[T]) -> bool {
    sorted.windows(2).any(|two| two[0] == two[1])
}

/// Whether two files of one table each add something to the order.
fn adds_from_two_files(rows: &Rows, copies: &[&[Row]]) -> bool {
    let adding = copies.iter().filter(|copy| !additions(rows, copy).is_empty());
    let files: HashSet<usize> = adding.map(|copy| rows.locate(copy[0]).0).collect();
    files.iter().map(|&file| rows.maps[file]).collect::<HashSet<_>>().len() < files.len()
}
