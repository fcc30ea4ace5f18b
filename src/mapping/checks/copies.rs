//! Comparing the copies of an order, for `overlap`. A *copy* is the rows that one export has for one order.

use foldhash::HashMap;

use crate::input::Table;
use crate::mapping::rows::bound_rule::BoundRule;
use crate::mapping::rows::field::{Field, Role};
use crate::mapping::rows::{OrderName, Rows};
use crate::mapping::spec::rule::PerOrder;
use crate::mapping::spec::table_map::Per;
use crate::model::{LINE, Row};
use crate::support::pool::{BLANK, Code};

/// What would be counted twice if a row were imported twice.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Addition {
    /// The codes of all its fields.
    Line(Vec<Code>),
    /// An amount for `per_order = "sum"`, on a row that has no line. The amount itself is left out, since a different
    /// one may be a newer figure for the same charge.
    Charge { field: usize, map: usize, kind_of_extra: Option<usize> },
}

/// An earlier copy and a later one.
pub type Pair<'c> = [&'c [Row]; 2];

#[derive(Default)]
pub struct Compared<'c> {
    /// The copies that do not repeat an earlier one.
    pub kept: Vec<&'c [Row]>,
    /// The copies that are exactly the same.
    pub repeats: Vec<Pair<'c>>,
    /// The first two copies that share a line.
    pub overlap: Option<Pair<'c>>,
    /// The first two copies that share a product, or a line that the order may really have twice.
    pub suspicion: Option<Pair<'c>>,
}

pub fn compare<'c>(rows: &Rows, copies: &'c [Vec<Row>]) -> Compared<'c> {
    let mut found = Compared::default();
    // Each map gives the first copy that has these contents, this addition or this product.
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
        // A printed report repeats its header on every page, even in the middle of an order. The rows on both sides of
        // that header are then one order, which may have a line twice.
        let page_before = found
            .kept
            .last()
            .filter(|earlier| same.is_none() && follows(rows, earlier, copy) && !starts_over(rows, earlier, copy));
        let with_a_line = additions(rows, copy).into_iter().map(|line| *by_addition.entry(line).or_insert(copy));
        for earlier in with_a_line.filter(is_earlier) {
            if page_before.is_some_and(|page| page[0] == earlier[0]) {
                found.suspicion.get_or_insert([earlier, copy]);
            } else {
                found.overlap.get_or_insert([earlier, copy]);
            }
        }
        let with_a_product = products(rows, copy).into_iter().map(|product| *by_product.entry(product).or_insert(copy));
        for earlier in with_a_product.filter(is_earlier) {
            found.suspicion.get_or_insert([earlier, copy]);
        }
        found.kept.push(copy);
    }
    found
}

/// Whether two copies are in one file, with nothing but a header between them.
pub fn follows(rows: &Rows, earlier: &[Row], later: &[Row]) -> bool {
    earlier.last().is_some_and(|&last| last.0 + 1 == later[0].0 && rows.locate(last).0 == rows.locate(later[0]).0)
}

/// Whether `later` begins with the lines that `earlier` ends with, as when an API's pages overlap.
fn starts_over(rows: &Rows, earlier: &[Row], later: &[Row]) -> bool {
    let line = |row: &Row| additions(rows, &[*row]);
    let first = line(&later[0]);
    let starts = (0..earlier.len()).filter(|&start| earlier.len() - start <= later.len());
    starts
        .filter(|&start| line(&earlier[start]) == first)
        .any(|start| earlier[start..].iter().map(line).eq(later[..earlier.len() - start].iter().map(line)))
}

/// The copies of each order that is in several exports. Each file is an export, and `parts` gives the indexes at which
/// further exports begin within a file.
pub fn orders_in_several(rows: &Rows, parts: fn(&Table) -> &Vec<usize>) -> Vec<Vec<Vec<Row>>> {
    let mut starts = Vec::new();
    for (number, table) in rows.tables.iter().enumerate() {
        let first = rows.range_of(number).start;
        starts.push(first);
        starts.extend(parts(table).iter().map(|index| first + index));
    }
    if starts.len() < 2 {
        return Vec::new();
    }
    let by_order = group_by_order(rows, rows.live().take_while(|row| row.index() < rows.len()));
    let export_of = |row: &Row| starts.partition_point(|&start| start <= row.index());
    let mut orders: Vec<Vec<Row>> =
        by_order.into_values().filter(|all| all.first().map(export_of) != all.last().map(export_of)).collect();
    orders.sort_unstable();
    orders.iter().map(|all| all.chunk_by(|a, b| export_of(a) == export_of(b)).map(<[Row]>::to_vec).collect()).collect()
}

/// Leaves out the rows that name no order.
pub fn group_by_order(rows: &Rows, to_group: impl Iterator<Item = Row>) -> HashMap<OrderName, Vec<Row>> {
    let order_of = rows.order_names();
    let mut by_order: HashMap<OrderName, Vec<Row>> = HashMap::default();
    for row in to_group {
        if let Some(order) = order_of(row) {
            by_order.entry(order).or_default().push(row);
        }
    }
    by_order
}

/// The values of each row and of its extra lines. They are sorted, so that the order of the rows does not count.
fn contents(rows: &Rows, of: &[Row]) -> Vec<Vec<Code>> {
    let with_extras = of.iter().flat_map(|&row| rows.extras_of(row).chain([row]));
    let mut all: Vec<_> = with_extras.filter_map(|row| values(rows.fields.iter(), row)).collect();
    all.sort_unstable();
    all
}

/// Sorted, so that equal ones stand together.
pub fn additions(rows: &Rows, of: &[Row]) -> Vec<Addition> {
    let is_of_a_line = |field: &&Field| field.entity == LINE || rows.entities[field.entity].parent == Some(LINE);
    // An extra line with `per = "order"`, such as shipping, stays one line however many rows repeat it.
    let is_a_line = |row: &Row| rows.extra(rows.block_of(*row)).is_none_or(|extra| extra.per == Per::Row);
    let mut all = Vec::new();
    for &row in of {
        let before = all.len();
        let with_extras = || rows.extras_of(row).chain([row]);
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

/// The product of each line that has no `line_key`, if a column names the product. Each comes with its file's table of
/// the mapping, and is in lower case, since a lookup ignores case too. They are sorted.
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
    let block = rows.block_of(row);
    let map = rows.maps[rows.locate(row).0];
    let is_summed = move |field: &Field| {
        field.per_order(block) == Some(PerOrder::Sum) && field.number(row).is_some_and(|amount| !amount.is_zero())
    };
    let kind_of_extra = rows.extra(block).map(|extra| extra.kind);
    let summed = (0..rows.fields.len()).filter(move |&field| is_summed(&rows.fields[field]));
    summed.map(move |field| Addition::Charge { field, map, kind_of_extra })
}

/// None if all the fields are blank.
fn values<'r>(fields: impl Iterator<Item = &'r Field>, row: Row) -> Option<Vec<Code>> {
    let codes: Vec<Code> = fields.map(|field| field.cells[row.index()]).collect();
    codes.iter().any(|&code| code != BLANK).then_some(codes)
}
