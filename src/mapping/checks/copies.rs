//! An order's rows in each of several exports, and what those copies have in common.

use foldhash::HashMap;

use crate::input::Table;
use crate::mapping::rows::Rows;
use crate::mapping::rows::bound_rule::BoundRule;
use crate::mapping::rows::field::{Field, Role};
use crate::mapping::spec::rule::PerOrder;
use crate::mapping::spec::table_map::Per;
use crate::model::{LINE, Row};
use crate::support::pool::{BLANK, Code};

/// What a row would add to its order once more, if it were there twice.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Addition {
    Line(Vec<Code>),
    /// An amount that is summed, on a row with no line to tell it by. Whatever it is, it may be a newer figure for another.
    Charge {
        field: usize,
        map: usize,
        kind_of_extra: Option<usize>,
    },
}

/// An order's rows in one export, and those in a later one.
pub type Pair<'c> = [&'c [Row]; 2];

#[derive(Default)]
pub struct Compared<'c> {
    /// The copies that are no repeats.
    pub kept: Vec<&'c [Row]>,
    pub repeats: Vec<Pair<'c>>,
    /// The first two that share a line.
    pub overlap: Option<Pair<'c>>,
    /// The first two that share a product, or a line that may well be in the order twice.
    pub suspicion: Option<Pair<'c>>,
}

/// `copies` are one order's rows in each export.
pub fn compare<'c>(rows: &Rows, copies: &'c [Vec<Row>]) -> Compared<'c> {
    let mut found = Compared::default();
    // Each leads to the first copy that has it.
    let mut by_contents: HashMap<_, &[Row]> = HashMap::default();
    let mut by_addition: HashMap<_, &[Row]> = HashMap::default();
    let mut by_product: HashMap<_, &[Row]> = HashMap::default();
    for copy in copies.iter().map(Vec::as_slice) {
        let is_earlier = |first: &&[Row]| first[0] != copy[0];
        let same = Some(*by_contents.entry(contents(rows, copy)).or_insert(copy)).filter(is_earlier);
        if let Some(earlier) = same.filter(|earlier| !follows(rows, earlier, copy)) {
            found.repeats.push([earlier, copy]);
            continue;
        }
        // A printed report repeats its header on every page, also in the middle of an order.
        let page_before = found
            .kept
            .last()
            .filter(|earlier| same.is_none() && follows(rows, earlier, copy) && !starts_over(rows, earlier, copy));
        let with_a_line = additions(rows, copy).into_iter().map(|line| *by_addition.entry(line).or_insert(copy));
        for earlier in with_a_line.filter(is_earlier) {
            match page_before.is_some_and(|page| page[0] == earlier[0]) {
                true => found.suspicion.get_or_insert([earlier, copy]),
                false => found.overlap.get_or_insert([earlier, copy]),
            };
        }
        let with_a_product = products(rows, copy).into_iter().map(|product| *by_product.entry(product).or_insert(copy));
        for earlier in with_a_product.filter(is_earlier) {
            found.suspicion.get_or_insert([earlier, copy]);
        }
        found.kept.push(copy);
    }
    found
}

/// Whether nothing but a header stands between them.
pub fn follows(rows: &Rows, earlier: &[Row], later: &[Row]) -> bool {
    earlier.last().is_some_and(|&last| last.0 + 1 == later[0].0 && rows.locate(last).0 == rows.locate(later[0]).0)
}

/// Whether `later` begins with the lines that `earlier` ends with, as when a page of results has slipped.
fn starts_over(rows: &Rows, earlier: &[Row], later: &[Row]) -> bool {
    let line = |row: &Row| additions(rows, &[*row]);
    let first = line(&later[0]);
    let starts = (0..earlier.len()).filter(|&start| earlier.len() - start <= later.len());
    starts
        .filter(|&start| line(&earlier[start]) == first)
        .any(|start| earlier[start..].iter().map(line).eq(later[..earlier.len() - start].iter().map(line)))
}

/// For each order that is in several files, or in several `parts` of one, its rows in each.
pub fn orders_in_several(rows: &Rows, parts: fn(&Table) -> &Vec<usize>) -> Vec<Vec<Vec<Row>>> {
    let starts_of = |(number, table): (usize, &Table)| {
        let first = rows.range_of(number).start;
        [first].into_iter().chain(parts(table).iter().map(|index| first + index)).collect::<Vec<_>>()
    };
    let starts: Vec<usize> = rows.tables.iter().enumerate().flat_map(starts_of).collect();
    if starts.len() < 2 {
        return Vec::new();
    }
    let (order_of, mut by_order): (_, HashMap<_, Vec<Row>>) = (rows.order_names(), HashMap::default());
    for row in rows.live().take_while(|row| row.index() < rows.len()) {
        order_of(row).inspect(|&name| by_order.entry(name).or_default().push(row));
    }
    let export_of = |row: &Row| starts.partition_point(|&start| start <= row.index());
    let mut orders: Vec<Vec<Row>> =
        by_order.into_values().filter(|all| all.first().map(export_of) != all.last().map(export_of)).collect();
    orders.sort_unstable();
    orders.iter().map(|all| all.chunk_by(|a, b| export_of(a) == export_of(b)).map(<[Row]>::to_vec).collect()).collect()
}

/// Each row's values, in no particular order.
fn contents(rows: &Rows, of: &[Row]) -> Vec<Vec<Code>> {
    let with_extras = of.iter().flat_map(|&row| rows.extras_of(row).chain([row]));
    let mut all: Vec<_> = with_extras.filter_map(|row| values(rows.fields.iter(), row)).collect();
    all.sort_unstable();
    all
}

/// Sorted, so that equal ones stand together.
pub fn additions(rows: &Rows, of: &[Row]) -> Vec<Addition> {
    let is_of_a_line = |field: &&Field| field.entity == LINE || rows.entities[field.entity].parent == Some(LINE);
    // Each part of an order may repeat its shipping, which still gives one line.
    let is_a_line = |row: &Row| rows.extra(rows.block_of(*row)).is_none_or(|extra| extra.per == Per::Row);
    let mut all = Vec::new();
    for &row in of {
        let (before, with_extras) = (all.len(), || rows.extras_of(row).chain([row]));
        let lines =
            with_extras().filter(is_a_line).filter_map(|row| values(rows.fields.iter().filter(is_of_a_line), row));
        all.extend(lines.map(Addition::Line));
        if all.len() == before {
            all.extend(with_extras().flat_map(|row| charges(rows, row)));
        }
    }
    all.sort_unstable();
    all
}

/// The product of each line that has no key to tell it by, where the file names that. Sorted, each with its table's map.
/// A lookup ignores letter case, so this does too.
pub fn products(rows: &Rows, of: &[Row]) -> Vec<(usize, String)> {
    let product = |&row: &Row| {
        let is_read = |field: &&Field| field.rule_in(rows.block_of(row)).is_some_and(BoundRule::is_of_the_file);
        let mut naming = rows.fields_of(LINE).filter(|field| field.feeds() == "PricebookEntryId").filter(is_read);
        Some((rows.maps[rows.locate(row).0], naming.find_map(|field| field.get(row))?.to_lowercase()))
    };
    let key = rows.with_role(LINE, &Role::Key);
    let mut all: Vec<_> =
        of.iter().filter(|&&row| key.is_none_or(|key| !key.is_given(row))).filter_map(product).collect();
    all.sort_unstable();
    all
}

fn charges(rows: &Rows, row: Row) -> impl Iterator<Item = Addition> {
    let (block, map) = (rows.block_of(row), rows.maps[rows.locate(row).0]);
    let is_summed = move |field: &Field| {
        field.per_order(block) == Some(PerOrder::Sum) && field.number(row).is_some_and(|amount| !amount.is_zero())
    };
    let kind_of_extra = rows.extra(block).map(|extra| extra.kind);
    let summed = (0..rows.fields.len()).filter(move |&field| is_summed(&rows.fields[field]));
    summed.map(move |field| Addition::Charge { field, map, kind_of_extra })
}

/// None where all are blank.
fn values<'r>(fields: impl Iterator<Item = &'r Field>, row: Row) -> Option<Vec<Code>> {
    let codes: Vec<Code> = fields.map(|field| field.cells[row.index()]).collect();
    codes.iter().any(|&code| code != BLANK).then_some(codes)
}
