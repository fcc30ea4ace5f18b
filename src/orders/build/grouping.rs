//! Gathering the rows of each record, wherever they stand.

use std::collections::HashMap;
use std::sync::Arc;

use super::layout::plant;
use super::merge::merge;
use super::row_groups::Groups;
use super::{keyless_rows, tables};
use crate::mapping::checks::rounding;
use crate::mapping::convert::line_total;
use crate::mapping::{Per, Role, Rows, Schema};
use crate::model::{CONTRACT, Diagnostics, Entity, ErrorCode, LINE, ORDER, Row, Scope};
use crate::orders::records::NONE;
use crate::orders::{Forest, Rec};
use crate::support::pool::{BLANK, Code};
use crate::support::text::quoted;

/// The fields that say which record a row is of, the key first, each with the group of each of its values.
struct Identity(Vec<(usize, Vec<u32>)>);

impl Identity {
    fn new(rows: &Rows, entity: Entity) -> Self {
        let mut fields: Vec<usize> =
            rows.entities[entity].fields.iter().copied().filter(|&field| rows.fields[field].identifies()).collect();
        fields.sort_by_key(|&field| rows.fields[field].role != Role::Key);
        Self(fields.into_iter().map(|field| (field, vec![NONE; rows.fields[field].values.len()])).collect())
    }

    /// None where the row names no record, or names it wrongly.
    fn slot(&mut self, rows: &Rows, row: Row) -> Option<&mut u32> {
        let (field, slots) = self.0.iter_mut().find(|(field, _)| rows.fields[*field].is_given(row))?;
        slots.get_mut(rows.fields[*field].cells[row.index()] as usize)
    }
}

fn has_value(rows: &Rows, entity: Entity, row: Row) -> bool {
    rows.fields_of(entity).any(|field| field.is_given(row))
}

/// Whether a row has a value for an order, or for anything below one.
fn has_order_value(rows: &Rows, row: Row) -> bool {
    let is_by_a_column = |extra: Row| rows.fields_of(LINE).any(|field| rows.inputs(field, extra).next().is_some());
    Entity::all(&rows.entities).any(|entity| rows.scope_of(entity) == Scope::Order && has_value(rows, entity, row))
        || rows.extras_of(row).any(is_by_a_column)
}

pub fn build(mut rows: Rows, schema: &Schema, diagnostics: &mut Diagnostics) -> Forest {
    let orders = group_orders(&rows);
    // An order names its contract once or on every row, like any of its own fields.
    for field in 0..rows.fields.len() {
        if rows.fields[field].entity == ORDER
            || (rows.fields[field].entity == CONTRACT && rows.fields[field].identifies())
        {
            merge(&mut rows, field, &orders, Scope::Order, diagnostics);
        }
    }
    let contracts = group_contracts(&rows, &orders);
    let has_gathered_lines = rows.blocks().any(|block| rows.extra(block).is_some_and(|extra| extra.per == Per::Order));
    let mut groups = vec![contracts, orders, Groups::default()];
    for entity in Entity::all(&rows.entities).filter(|&entity| entity != ORDER) {
        match rows.entities[entity].parent {
            Some(_) if entity == LINE => groups[LINE] = group_lines(&rows, &groups[ORDER]),
            Some(parent) => groups.push(group_children(&rows, entity, &groups[parent])),
            None => {}
        }
        for field in rows.entities[entity].fields.clone() {
            let may_differ = if entity == LINE { has_gathered_lines } else { rows.fields[field].role != Role::Key };
            if may_differ {
                let scope = rows.scope_of(entity);
                merge(&mut rows, field, &groups[entity], scope, diagnostics);
            }
        }
    }
    line_total::derive_prices(&mut rows, schema, diagnostics);
    diagnostics.warnings.extend(rounding::warnings(&rows));
    let mut forest = plant(rows, groups);
    check_line_keys(&forest, diagnostics);
    keyless_rows::account_for(&mut forest, diagnostics);
    apply_defaults(&mut forest);
    forest.is_in_table = tables::find_units_in_tables(&forest);
    tables::check_orphans(&forest, diagnostics);
    forest
}

/// A row that names no order, and is not a contract's alone, becomes an order by itself, to be found wanting later.
fn group_orders(rows: &Rows) -> Groups {
    let (mut orders, mut identity) = (Groups::default(), Identity::new(rows, ORDER));
    let mut contract = Identity::new(rows, CONTRACT);
    for row in rows.live() {
        if row.index() >= rows.len() {
            orders.of(rows.origin(row)).inspect(|&(mut order)| orders.join(row, &mut order, rows));
            continue;
        }
        match identity.slot(rows, row) {
            Some(slot) => orders.join(row, slot, rows),
            None if has_order_value(rows, row) || contract.slot(rows, row).is_none() => orders.isolate(row, rows),
            None => {}
        }
    }
    orders
}

fn group_contracts(rows: &Rows, orders: &Groups) -> Groups {
    let (mut contracts, mut identity) = (Groups::default(), Identity::new(rows, CONTRACT));
    if identity.0.is_empty() {
        return contracts;
    }
    for row in rows.live() {
        let naming_row = orders.of(row).map_or(row, |order| orders.heads[order as usize]);
        if let Some(slot) = identity.slot(rows, naming_row) {
            contracts.join(row, slot, rows);
        }
    }
    contracts
}

/// Identical lines are separate lines. Only the rows of an extra line with `per = "order"` are one.
fn group_lines(rows: &Rows, orders: &Groups) -> Groups {
    let mut lines = Groups::default();
    let of_lines: Vec<Entity> = [LINE].into_iter().chain(rows.entities_below(LINE)).collect();
    // By table of the mapping and kind of extra line: each order's.
    let mut gathered: HashMap<(usize, usize), Vec<u32>> = HashMap::new();
    for block in rows.blocks() {
        let of_orders = rows.rows_of(block).filter_map(|row| Some((row, orders.of(row)?)));
        match rows.extra(block) {
            Some(extra) if extra.per == Per::Order => {
                let slots = gathered
                    .entry((rows.maps[extra.table], extra.kind))
                    .or_insert_with(|| vec![NONE; orders.heads.len()]);
                of_orders.for_each(|(row, order)| lines.join(row, &mut slots[order as usize], rows));
            }
            Some(_) => of_orders.for_each(|(row, _)| lines.isolate(row, rows)),
            None => of_orders
                .filter(|&(row, _)| of_lines.iter().any(|&entity| has_value(rows, entity, row)))
                .for_each(|(row, _)| lines.isolate(row, rows)),
        }
    }
    lines
}

/// Under one parent, rows with one key are one child, and so are rows with no key and the same values.
fn group_children(rows: &Rows, entity: Entity, parents: &Groups) -> Groups {
    let mut children = Groups::default();
    let mut slots: HashMap<(u32, Vec<Code>), u32> = HashMap::new();
    let key = rows.with_role(entity, &Role::Key);
    for row in rows.live().filter(|&row| has_value(rows, entity, row)) {
        let Some(parent) = parents.of(row) else { continue };
        let telling = match key.filter(|key| key.is_given(row)) {
            _ if rows.entities[entity].parent == Some(LINE) => {
                children.isolate(row, rows);
                continue;
            }
            Some(key) => vec![key.cells[row.index()]],
            None => rows.fields_of(entity).map(|field| field.cells[row.index()]).collect(),
        };
        children.join(row, slots.entry((parent, telling)).or_insert(NONE), rows);
    }
    children
}

/// Two rows with one `line_key` may be a doubled line, or two lines with a wrong key.
fn check_line_keys(forest: &Forest, diagnostics: &mut Diagnostics) {
    let Some(key) = forest.rows.with_role(LINE, &Role::Key) else { return };
    for order in forest.all_of(ORDER) {
        let lines = forest.lines_of(order);
        let mut keyed: Vec<(&str, Row)> =
            lines.filter_map(|line| Some((forest.key(line)?, forest.row(line)))).collect();
        keyed.sort_unstable();
        for same in keyed.chunk_by(|a, b| a.0 == b.0).filter(|same| same.len() > 1) {
            let [first, second] = [0, 1].map(|at| forest.rows.name_of(same[at].1));
            let message = format!("one order has the line {} in {first} and in {second}", quoted(same[0].0));
            let cause = Arc::new(
                key.cause(ErrorCode::DuplicateLineKey, message).hint("delete one, or give each a key of its own"),
            );
            same.iter().for_each(|&(_, row)| diagnostics.add(row, cause.clone()));
        }
    }
}

/// The mapping's defaults and constants are for new records only: an existing one cannot take them.
fn apply_defaults(forest: &mut Forest) {
    for position in 0..forest.rows.fields.len() {
        for block in 0..forest.rows.fields[position].supplies.len() {
            let field = &forest.rows.fields[position];
            let (entity, default) = (field.entity, field.default_in(block));
            for row in forest.rows.rows_of(block).take_while(|_| default != BLANK) {
                let lacks_it =
                    |&rec: &Rec| !forest.rows.fields[position].is_given(forest.row(rec)) && !forest.is_given(rec);
                if let Some(head) = forest.at(entity, row).filter(lacks_it).map(|rec| forest.row(rec)) {
                    forest.rows.fields[position].set_code(head, default);
                }
            }
        }
    }
}
