//! Decides which rows describe the same record. The rows of one order may stand anywhere in any of the files.

use std::collections::HashMap;

use super::merge::merge;
use super::row_groups::RowGroups;
use crate::mapping::{Per, Role, Rows};
use crate::model::{CONTRACT, Diagnostics, Entity, LINE, ORDER, Row, Scope};
use crate::orders::records::NONE;
use crate::support::pool::Code;

/// Returns the groups of each entity, and leaves the values of each group in its first row.
pub fn group_and_merge(rows: &mut Rows, diagnostics: &mut Diagnostics) -> Vec<RowGroups> {
    let orders = group_orders(rows);
    // An order may name its contract on one row or on all, like any field of its own. So the contract's key is merged
    // with the order's fields, before the contracts are grouped.
    for position in 0..rows.fields.len() {
        let field = &rows.fields[position];
        if field.entity == ORDER || (field.entity == CONTRACT && field.identifies()) {
            merge(rows, position, &orders, Scope::Order, diagnostics);
        }
    }
    let contracts = group_contracts(rows, &orders);
    // A line has one row and nothing to merge, unless it is an extra line with `per = "order"`.
    let lines_need_merging = rows.blocks().any(|block| rows.extra(block).is_some_and(|extra| extra.per == Per::Order));

    let mut groups = vec![contracts, orders];
    for entity in Entity::all(&rows.entities).filter(|&entity| entity != ORDER) {
        match rows.entities[entity].parent {
            Some(_) if entity == LINE => groups.push(group_lines(rows, &groups[ORDER])),
            Some(parent) => groups.push(group_children(rows, entity, &groups[parent])),
            None => {}
        }
        let scope = rows.scope_of(entity);
        for position in rows.entities[entity].fields.clone() {
            let may_differ = if entity == LINE { lines_need_merging } else { rows.fields[position].role != Role::Key };
            if may_differ {
                merge(rows, position, &groups[entity], scope, diagnostics);
            }
        }
    }
    groups
}

/// Finds the group of a row by the row's key or, if it has none, by its Id or by a lookup for its Id.
struct GroupIndex {
    /// The key comes first.
    fields: Vec<IndexedField>,
}

struct IndexedField {
    position: usize,
    /// By the code of each value: the group of the rows that have that value.
    groups: Vec<u32>,
}

impl GroupIndex {
    fn new(rows: &Rows, entity: Entity) -> Self {
        let mut positions = rows.entities[entity].fields.clone();
        positions.retain(|&position| rows.fields[position].identifies());
        positions.sort_by_key(|&position| rows.fields[position].role != Role::Key);
        let indexed =
            |position: usize| IndexedField { position, groups: vec![NONE; rows.fields[position].values.len()] };
        Self { fields: positions.into_iter().map(indexed).collect() }
    }

    /// The slot for [`RowGroups::join`]. None if the row names no record, or if its key or Id cannot be read.
    fn slot(&mut self, rows: &Rows, row: Row) -> Option<&mut u32> {
        let field = self.fields.iter_mut().find(|field| rows.fields[field.position].is_given(row))?;
        field.groups.get_mut(rows.fields[field.position].cells[row.index()] as usize)
    }
}

/// A row with no order key becomes an order by itself, which `keyless_rows` then reports. The exception is a row that
/// describes only a contract.
fn group_orders(rows: &Rows) -> RowGroups {
    let mut orders = RowGroups::default();
    let mut order_index = GroupIndex::new(rows, ORDER);
    let mut contract_index = GroupIndex::new(rows, CONTRACT);
    for row in rows.live() {
        let is_of_an_extra_line = row.index() >= rows.len();
        if is_of_an_extra_line {
            if let Some(mut order) = orders.of(rows.origin(row)) {
                orders.join(row, &mut order, rows);
            }
        } else if let Some(slot) = order_index.slot(rows, row) {
            orders.join(row, slot, rows);
        } else if has_order_value(rows, row) || contract_index.slot(rows, row).is_none() {
            orders.add_alone(row, rows);
        }
    }
    orders
}

fn group_contracts(rows: &Rows, orders: &RowGroups) -> RowGroups {
    let mut contracts = RowGroups::default();
    let mut index = GroupIndex::new(rows, CONTRACT);
    if index.fields.is_empty() {
        return contracts;
    }
    for row in rows.live() {
        let naming_row = orders.of(row).map_or(row, |order| orders.first_rows[order as usize]);
        if let Some(slot) = index.slot(rows, naming_row) {
            contracts.join(row, slot, rows);
        }
    }
    contracts
}

/// Each row that has a line's values is a line, even if another row is identical. Only an extra line with
/// `per = "order"` is made of several rows.
fn group_lines(rows: &Rows, orders: &RowGroups) -> RowGroups {
    let mut lines = RowGroups::default();
    let line_entities: Vec<Entity> = [LINE].into_iter().chain(rows.entities_below(LINE)).collect();
    // By table of the mapping and kind of extra line: each order's line of that kind.
    let mut extra_lines: HashMap<(usize, usize), Vec<u32>> = HashMap::new();
    for block in rows.blocks() {
        let extra = rows.extra(block);
        let rows_in_orders = rows.rows_of(block).filter_map(|row| Some((row, orders.of(row)?)));
        if let Some(extra) = extra.filter(|extra| extra.per == Per::Order) {
            let kind = (rows.maps[extra.table], extra.kind);
            let slots = extra_lines.entry(kind).or_insert_with(|| vec![NONE; orders.first_rows.len()]);
            for (row, order) in rows_in_orders {
                lines.join(row, &mut slots[order as usize], rows);
            }
            continue;
        }
        for (row, _) in rows_in_orders {
            if extra.is_some() || line_entities.iter().any(|&entity| has_value(rows, entity, row)) {
                lines.add_alone(row, rows);
            }
        }
    }
    lines
}

/// An export repeats an order's shipment on each of the order's rows. So under one parent, rows with the same key are
/// one child, and so are rows with no key and the same values. The children of lines are never joined.
fn group_children(rows: &Rows, entity: Entity, parents: &RowGroups) -> RowGroups {
    let mut children = RowGroups::default();
    let mut slots: HashMap<(u32, Vec<Code>), u32> = HashMap::new();
    let key = rows.with_role(entity, &Role::Key);
    for row in rows.live().filter(|&row| has_value(rows, entity, row)) {
        let Some(parent) = parents.of(row) else { continue };
        if rows.entities[entity].parent == Some(LINE) {
            children.add_alone(row, rows);
            continue;
        }
        let identity = match key.filter(|key| key.is_given(row)) {
            Some(key) => vec![key.cells[row.index()]],
            None => rows.fields_of(entity).map(|field| field.cells[row.index()]).collect(),
        };
        children.join(row, slots.entry((parent, identity)).or_insert(NONE), rows);
    }
    children
}

fn has_value(rows: &Rows, entity: Entity, row: Row) -> bool {
    rows.fields_of(entity).any(|field| field.is_given(row))
}

/// Whether a row has a value for an order, or for anything below an order. An extra line that the mapping makes of
/// constants alone does not count.
fn has_order_value(rows: &Rows, row: Row) -> bool {
    let reads_a_column = |extra: Row| rows.fields_of(LINE).any(|field| rows.inputs(field, extra).next().is_some());
    Entity::all(&rows.entities).any(|entity| rows.scope_of(entity) == Scope::Order && has_value(rows, entity, row))
        || rows.extras_of(row).any(reads_a_column)
}
