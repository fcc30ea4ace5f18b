//! Rows that could not be split into their cells, and the orders that they may belong to.
//!
//! `SO-7,Bolts, 5 mm,2` has a cell too many, so its line cannot be read. The order `SO-7` must not be imported without
//! that line. We look for keys among the row's pieces, and where that is not certain we suspect its neighbours too.

use std::collections::HashMap;

use super::keyed_rows::{KeyedRow, is_scattered, keyed_rows, neighbours};
use crate::input::Table;
use crate::mapping::{Role, whole_of_float};
use crate::model::{CONTRACT, Cause, Diagnostics, Entity, ErrorCode, ORDER, Row, Scope};
use crate::orders::{Forest, Rec};
use crate::salesforce::Id;

/// Reports each broken row. Returns the orders and contracts that may be incomplete, each with the row that it may
/// lack.
pub fn check(forest: &Forest, diagnostics: &mut Diagnostics) -> Vec<(Rec, Row)> {
    let rows = &forest.rows;
    let mut maybe_incomplete = Vec::new();
    if rows.tables.iter().all(|table| table.broken.is_empty()) {
        return maybe_incomplete;
    }
    let finder = UnitFinder::new(forest);
    for (file, table) in rows.tables.iter().enumerate() {
        let hint = if table.layout.delimiter.is_some() {
            "give it one cell for each column, and quote a value that holds the delimiter or a quote"
        } else {
            "correct it, and import it with the rest of its order"
        };
        for broken in &table.broken {
            let row = Row((rows.range_of(file).start + broken.index) as u32);
            diagnostics.add(row, Cause::new(ErrorCode::BrokenRow, Scope::Order, &broken.why).hint(hint));
            maybe_incomplete.extend(finder.possible_units(row, &broken.pieces).into_iter().map(|unit| (unit, row)));
        }
    }
    maybe_incomplete
}

struct UnitFinder<'a> {
    forest: &'a Forest,
    /// The orders and contracts by each text that may stand for them in a row.
    by_text: HashMap<&'a str, Vec<Rec>>,
    keyed: Vec<KeyedRow>,
}

impl<'a> UnitFinder<'a> {
    fn new(forest: &'a Forest) -> Self {
        let rows = &forest.rows;
        let mut by_text: HashMap<&str, Vec<Rec>> = HashMap::new();
        for unit in forest.units() {
            let label = forest.label(unit);
            if label.is_empty() {
                continue;
            }
            // If a formula or a `map` makes the key, a broken row holds the cells that the key is made of.
            let key = rows.with_role(forest.entity(unit), &Role::Key);
            let cells = key.into_iter().flat_map(|field| rows.inputs(field, forest.row(unit))).map(str::trim);
            for text in cells.filter(|text| !text.is_empty() && *text != label).chain([label]) {
                by_text.entry(text).or_default().push(unit);
            }
        }
        Self { forest, by_text, keyed: keyed_rows(forest) }
    }

    /// The orders, or the contracts, for which a piece of a row may stand.
    fn named_by(&self, piece: &str, entity: Entity) -> Vec<Rec> {
        // A mapping may read `17850.0` as 17850, and an Id of 15 characters is kept with 18.
        let id = piece.parse::<Id>().ok();
        let spellings = [Some(piece), whole_of_float(piece), id.as_ref().map(Id::as_str)];
        let units = spellings.into_iter().flatten().filter_map(|spelling| self.by_text.get(spelling)).flatten();
        units.copied().filter(|&unit| self.forest.entity(unit) == entity).collect()
    }

    fn possible_units(&self, row: Row, pieces: &[String]) -> Vec<Rec> {
        let rows = &self.forest.rows;
        let (file, index) = rows.locate(row);
        let table = &rows.tables[file];
        let key_column =
            rows.fields_of(ORDER).filter(|field| field.identifies()).find_map(|field| field.position(file));

        let mut units = Vec::new();
        if key_column == Some(0)
            && let Some(key) = certain_first_cell(table, index, pieces)
        {
            units = self.named_by(key, ORDER);
        } else {
            units.extend(pieces.iter().flat_map(|piece| self.named_by(piece, ORDER)));
            let has_known_key = key_column.is_some_and(|column| {
                pieces_in_column(table, pieces, column).any(|key| !self.named_by(key, ORDER).is_empty())
            });
            if !has_known_key {
                if units.is_empty() {
                    units.extend(pieces.iter().flat_map(|piece| self.named_by(piece, CONTRACT)));
                }
                units.extend(neighbours(&self.keyed, row).into_iter().flatten());
            }
        }
        // A stray delimiter may have fallen into the key itself, as in `SO-,7`.
        if pieces.len() > table.columns.len() {
            units.extend(pieces.windows(2).flat_map(|two| self.named_by(&two.concat(), ORDER)));
        }
        // If the file was cut off, the lost rows can be of any order, unless each order's rows stand together.
        let is_cut_off = table.layout.may_be_cut_off && index + 1 == table.len();
        if is_cut_off && is_scattered(&self.keyed) {
            let in_file = self.keyed.iter().filter(|keyed| rows.locate(keyed.row).0 == file);
            units.extend(in_file.map(|keyed| keyed.order));
        }
        units
    }
}

/// The first cell of a broken row is the only one that is sure to be in its place. It is sure to be whole only if
/// another cell follows it. A row that is as long as two may be two rows run together, and then names two orders.
fn certain_first_cell<'t>(table: &'t Table, index: usize, pieces: &[String]) -> Option<&'t str> {
    let cell = table.columns.first()?.text(index).trim();
    let is_certain = !cell.is_empty()
        && !cell.contains(['"', ',', ';'])
        && table.layout.header_row.is_some()
        && (2..table.columns.len() * 2 - 1).contains(&pieces.len());
    is_certain.then_some(cell)
}

/// The pieces of a broken row that stand where a column's cell should, and are not cut off.
fn pieces_in_column<'p>(table: &'p Table, pieces: &'p [String], column: usize) -> impl Iterator<Item = &'p str> {
    let surplus = pieces.len().saturating_sub(table.columns.len());
    let name = &table.columns[column].name;
    let is_json = table.layout.header_row.is_none();
    let is_in_place = move |&at: &usize| {
        if is_json {
            // The piece follows the column's name and a colon.
            at >= 2
                && pieces[at - 1] == ":"
                && name.rsplit('.').next() == Some(&pieces[at - 2])
                && pieces.get(at + 1).is_some_and(|next| !next.starts_with('{'))
        } else {
            // The surplus delimiters come either after the column or before it.
            (at == column && at + 1 < pieces.len()) || (surplus > 0 && at == column + surplus)
        }
    };
    (0..pieces.len()).filter(is_in_place).map(|at| pieces[at].as_str())
}
