//! Rows that name no record, and the orders that they might have been meant for.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::forest::{Forest, Rec};
use crate::input::Table;
use crate::mapping::residue::{is_failed_formula, is_not_available};
use crate::mapping::{CONTRACT, Entity, Field, LINE, ORDER, Role, whole_of_float};
use crate::problem::{Cause, Diagnostics, Row, Scope};
use crate::salesforce::Id;
use crate::support::pool::{BLANK, Code};

pub fn account_for(forest: &mut Forest, diagnostics: &mut Diagnostics) {
    let mut suspects = broken_rows(forest, diagnostics);
    let rows = &forest.rows;
    let missing = |entity: Entity, message: &str, hint: &str| {
        let key = rows.with_role(entity, &Role::Key);
        let (column, target) = key.map(|key| (key.column.clone(), key.target.clone())).unwrap_or_default();
        Arc::new(Cause { column, target, ..Cause::new("MISSING_KEY", Scope::Order, message).hint(hint) })
    };
    let no_order =
        missing(ORDER, "this row has neither an order_key nor an Order.Id", "give every line the number of its order");
    let no_contract = missing(
        CONTRACT,
        "this row has a contract's values, but no contract_key or Contract.Id",
        "say which contract they are of",
    );

    let no_order_below = missing(
        ORDER,
        "this row has neither an order_key nor an Order.Id, and may continue the order above",
        "if the export gives a key on an order's first row only, name its column in `fill_down` under [rows] in a mapping file",
    );

    let mut uncertain = Vec::new();
    let mut last_named = None;
    let key = rows.with_role(ORDER, &Role::Key);
    let of_contracts: Vec<&Field> = rows.fields.iter().filter(|field| field.scope == Scope::Contract).collect();
    for row in rows.all() {
        let Some(order) = forest.at(ORDER, row).filter(|_| !forest.is_broken(row)) else { continue };
        let has_contract_value = || of_contracts.iter().any(|field| field.is_given(row));
        // Most rows give the key themselves, which saves a jump to their order's first row.
        if !(key.is_some_and(|key| key.is_good(row)) || is_certain(forest, order)) {
            if !is_named(forest, order) {
                let goes_on = last_named.is_some_and(|above| could_be_of(forest, row, above))
                    && rows.map_of(rows.locate(row).0).rows.fill_down.is_empty();
                diagnostics.add(row, if goes_on { no_order_below.clone() } else { no_order.clone() });
            }
            uncertain.push(row);
            continue;
        }
        last_named = Some(order);
        if forest.at(CONTRACT, row).is_none() && has_contract_value() && !names(forest, CONTRACT, forest.row(order)) {
            diagnostics.add(row, no_contract.clone());
        }
    }
    if !uncertain.is_empty() {
        suspects.extend(homes_of(forest, &uncertain));
    }
    rows_without_a_line(forest, diagnostics);
    forest.suspects = suspects;
}

/// The orders that rows with no key, or with no usable one, may have been meant for.
fn homes_of(forest: &Forest, strays: &[Row]) -> Vec<(Rec, Row)> {
    let rows = &forest.rows;
    let named = named_rows(forest);
    let orders: Vec<Rec> = forest.all_of(ORDER).filter(|&order| is_certain(forest, order)).collect();
    let (is_scattered, repeats_keys) = (is_scattered(&named), named.len() > orders.len());
    let values = |row: Row| describing(forest).map(|field| field.cells[row.index()]).collect::<Vec<Code>>();
    let mut by_values: HashMap<Vec<Code>, Vec<Rec>> = HashMap::new();
    orders.iter().for_each(|&order| by_values.entry(values(forest.row(order))).or_default().push(order));

    let mut homes = Vec::new();
    for &row in strays {
        let [above, below] = neighbours(&named, row);
        let is_formula =
            |field: &Field| field.identifies() && rows.inputs(field, row).any(|text| is_failed_formula(text.trim()));
        let fits = |order: &Rec| could_be_of(forest, row, *order);
        let (goes_on, describes) =
            (above.is_some_and(|order| fits(&order)), values(row).iter().any(|&code| code != BLANK));
        // A failed formula was meant to give a key. Between two rows of one order, a row is most likely that order's too.
        if rows.fields_of(ORDER).any(is_formula) || above == below {
            homes.extend(above.into_iter().chain(below).map(|order| (order, row)));
        }
        homes.extend(above.filter(fits).map(|order| (order, row)));
        // Where only an order's first row has its key, a row is never of the order below.
        homes.extend(
            below.filter(|order| describes && fits(order) && (repeats_keys || !goes_on)).map(|order| (order, row)),
        );
        if describes && (is_scattered || !goes_on) {
            homes.extend(by_values.remove(&values(row)).into_iter().flatten().map(|order| (order, row)));
        }
    }
    homes
}

/// The rows that are certain of their order, each with that order.
fn named_rows(forest: &Forest) -> Vec<(Row, Rec)> {
    forest
        .rows
        .all()
        .filter_map(|row| Some((row, forest.at(ORDER, row).filter(|&order| is_certain(forest, order))?)))
        .collect()
}

fn is_scattered(named: &[(Row, Rec)]) -> bool {
    let mut seen = HashSet::new();
    !named.chunk_by(|a, b| a.1 == b.1).all(|run| seen.insert(run[0].1))
}

fn neighbours(named: &[(Row, Rec)], row: Row) -> [Option<Rec>; 2] {
    let after = named.partition_point(|&(other, _)| other < row);
    [after.checked_sub(1), Some(after)].map(|at| Some(named.get(at?)?.1))
}

/// The fields by which two rows of one order agree.
fn describing(forest: &Forest) -> impl Iterator<Item = &Field> {
    forest.rows.fields.iter().filter(|field| {
        field.has_column()
            && !field.is_gathered()
            && if field.entity == ORDER { !field.identifies() } else { field.entity == CONTRACT && field.identifies() }
    })
}

/// Whether a row has a product or a child to add, and says nothing that the order does not.
fn could_be_of(forest: &Forest, row: Row, order: Rec) -> bool {
    let rows = &forest.rows;
    let agrees = |field: &Field| {
        let (own, theirs) = (field.cells[row.index()], field.cells[forest.row(order).index()]);
        own == theirs || own == BLANK || theirs == BLANK
    };
    let has_product = rows.feeding(LINE, "PricebookEntryId").any(|product| product.is_given(row));
    (has_product || forest.children_at(row).next().is_some()) && describing(forest).all(agrees)
}

/// A row need not have a line. But one whose line is all `#N/A` is a failed formula, and one that adds nothing at all is odd.
fn rows_without_a_line(forest: &Forest, diagnostics: &mut Diagnostics) {
    let rows = &forest.rows;
    let mut idle = Vec::new();
    for row in rows.all().filter(|&row| forest.at(LINE, row).is_none() && !forest.is_broken(row)) {
        let Some(order) = forest.at(ORDER, row) else { continue };
        if let Some(field) =
            rows.fields_of(LINE).find(|field| rows.inputs(field, row).any(|text| is_not_available(text.trim())))
        {
            let cause = field.cause("INVALID_VALUE", "this row's line has nothing but `#N/A`");
            diagnostics.add(row, cause.hint("fill it in, or empty its cells if the row is to add no line"));
        } else if forest.row(order) != row
            && forest.children_at(row).next().is_none()
            && rows.extras_of(row).next().is_none()
            && (!rows.mapping.has_tables() || rows.map_of(rows.locate(row).0).gives_lines())
        {
            idle.push(row);
        }
    }
    diagnostics.warnings.extend(rows.warning(&idle, "row", "with no line and no child record"));
}

fn names(forest: &Forest, entity: Entity, row: Row) -> bool {
    forest.rows.fields_of(entity).any(|field| field.identifies() && field.is_given(row))
}

fn is_named(forest: &Forest, order: Rec) -> bool {
    names(forest, ORDER, forest.row(order))
}

fn is_certain(forest: &Forest, order: Rec) -> bool {
    let row = forest.row(order);
    let key = forest.rows.with_role(ORDER, &Role::Key).filter(|key| key.is_given(row));
    key.map_or_else(|| forest.given_id(order).is_some(), |key| key.is_good(row))
}

/// Records each broken row's problem, and returns the units that it could belong to.
fn broken_rows(forest: &Forest, diagnostics: &mut Diagnostics) -> Vec<(Rec, Row)> {
    let rows = &forest.rows;
    let mut suspects = Vec::new();
    if rows.tables.iter().all(|table| table.broken.is_empty()) {
        return suspects;
    }
    let mut labels: HashMap<&str, Vec<Rec>> = HashMap::new();
    for unit in forest.units().filter(|&unit| !forest.label(unit).is_empty()) {
        // A formula or a `map` makes a key of other texts, and a broken row has those.
        let key = rows.with_role(forest.entity(unit), &Role::Key);
        let written = key.into_iter().flat_map(|field| rows.inputs(field, forest.row(unit))).map(str::trim);
        let written = written.filter(|text| !text.is_empty() && *text != forest.label(unit));
        written.chain([forest.label(unit)]).for_each(|label| labels.entry(label).or_default().push(unit));
    }
    let labelled = |piece: &str, entity: Entity| {
        // A mapping may read `17850.0` as 17850, and an Id has two forms.
        let spellings = [
            Some(piece.to_owned()),
            whole_of_float(piece).map(Into::into),
            piece.parse::<Id>().ok().map(|id| id.to_string()),
        ];
        let units = spellings.into_iter().flatten().filter_map(|spelling| labels.get(&*spelling)).flatten();
        units.copied().filter(move |&unit| forest.entity(unit) == entity).collect::<Vec<_>>()
    };
    let named = named_rows(forest);

    for (number, table) in rows.tables.iter().enumerate() {
        let key_column =
            rows.fields_of(ORDER).filter(|field| field.identifies()).find_map(|field| field.position(number));
        for broken in &table.broken {
            let row = Row((rows.range_of(number).start + broken.index) as u32);
            diagnostics.add(
                row,
                Cause::new("BROKEN_ROW", Scope::Order, &broken.why).hint(if table.layout.delimiter.is_some() {
                    "give it one cell for each column, and quote a value that holds the delimiter or a quote"
                } else {
                    "correct it, and import it with the rest of its order"
                }),
            );
            let pieces = &broken.pieces;
            let mut units: Vec<Rec> = pieces.iter().flat_map(|piece| labelled(piece, ORDER)).collect();
            // Only a first cell is sure to be in its place, and only one with another after it is sure to be whole.
            // Two rows run together are longer than one, and name two orders.
            let first = table.columns.first().map(|first| first.text(broken.index).trim()).filter(|key| {
                key_column == Some(0)
                    && !key.is_empty()
                    && !key.contains(['"', ',', ';'])
                    && table.layout.header_row.is_some()
            });
            match first.filter(|_| (2..table.columns.len() * 2 - 1).contains(&pieces.len())) {
                Some(key) => units = labelled(key, ORDER),
                None if key_column
                    .is_some_and(|at| whole_keys(table, pieces, at).any(|key| !labelled(key, ORDER).is_empty())) => {}
                None => {
                    if units.is_empty() {
                        units.extend(pieces.iter().flat_map(|piece| labelled(piece, CONTRACT)));
                    }
                    units.extend(neighbours(&named, row).into_iter().flatten());
                }
            }
            // A stray delimiter may have fallen into the key itself.
            units.extend(
                pieces
                    .windows(2)
                    .filter(|_| pieces.len() > table.columns.len())
                    .flat_map(|two| labelled(&two.concat(), ORDER)),
            );
            // What is lost of a file that was cut off can be of any order, unless each order's rows stand together.
            let is_cut = table.layout.ends_openly && broken.index + 1 == table.len();
            if is_cut && is_scattered(&named) {
                units.extend(named.iter().filter(|(other, _)| rows.locate(*other).0 == number).map(|(_, order)| order));
            }
            suspects.extend(units.into_iter().map(|unit| (unit, row)));
        }
    }
    suspects
}

/// The pieces of a broken row that stand where its key should, and are not cut off.
fn whole_keys<'p>(table: &Table, pieces: &'p [String], position: usize) -> impl Iterator<Item = &'p str> {
    let (surplus, name) = (pieces.len().saturating_sub(table.columns.len()), table.columns[position].name.clone());
    let is_json = table.layout.header_row.is_none();
    let is_in_place = move |&at: &usize| match is_json {
        true => {
            at >= 2
                && pieces[at - 1] == ":"
                && name.rsplit('.').next() == Some(&pieces[at - 2])
                && pieces.get(at + 1).is_some_and(|next| !next.starts_with('{'))
        }
        false => (at == position && at + 1 < pieces.len()) || (surplus > 0 && at == position + surplus),
    };
    (0..pieces.len()).filter(is_in_place).map(|at| pieces[at].as_str())
}

impl Forest {
    pub fn is_broken(&self, row: Row) -> bool {
        let (table, index) = self.rows.locate(row);
        self.rows.tables[table].is_broken(index)
    }

    /// Whether this is a real order or contract, and not just the holder of a row that names none.
    pub fn is_identified(&self, unit: Rec) -> bool {
        self.entity(unit) != ORDER || is_named(self, unit)
    }
}
