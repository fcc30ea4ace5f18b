//! Rows that could not be cut into their cells, and the orders that they might belong to.

use std::collections::HashMap;

use super::keyed_rows::{is_scattered, named_rows, neighbours};
use crate::input::Table;
use crate::mapping::{Role, whole_of_float};
use crate::model::{CONTRACT, Cause, Diagnostics, Entity, ErrorCode, ORDER, Row, Scope};
use crate::orders::{Forest, Rec};
use crate::salesforce::Id;

/// Records each broken row's problem, and returns the units that it could belong to.
pub fn broken_rows(forest: &Forest, diagnostics: &mut Diagnostics) -> Vec<(Rec, Row)> {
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
                Cause::new(ErrorCode::BrokenRow, Scope::Order, &broken.why).hint(if table.layout.delimiter.is_some() {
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
