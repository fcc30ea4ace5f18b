//! Values that an order loses with a skipped row.

use foldhash::{HashMap, HashSet};

use crate::mapping::rows::Rows;
use crate::mapping::spec::table_map::Per;
use crate::model::{CONTRACT, LINE, ORDER, Row};

/// Many exports give an order's values on one of its rows only. If that row is skipped, the order goes without them.
pub fn lost_values(rows: &Rows) -> Vec<String> {
    let mut warnings = Vec::new();
    for entity in [CONTRACT, ORDER] {
        let Some(key) = rows.with_role(entity, &crate::mapping::Role::Key) else { continue };
        let skipped = rows.all().filter(|&row| rows.why_skipped(row).is_some() && key.is_good(row));
        let skipped: Vec<Row> =
            if rows.tables.iter().any(|table| table.has_skipped()) { skipped.collect() } else { continue };
        let mut has_skipped = vec![false; key.values.len()];
        skipped.iter().for_each(|row| has_skipped[key.cells[row.index()] as usize] = true);
        let is_beside_one = |row: &Row| key.is_good(*row) && has_skipped[key.cells[row.index()] as usize];
        let read: Vec<Row> = rows.live().filter(is_beside_one).collect();
        for field in rows.fields_of(entity).filter(|field| field.has_column() && !field.identifies()) {
            let is_written = |row: Row| rows.inputs(field, row).any(|text| !rows.table_of(row).is_blank(text.trim()));
            // By key: whether a row that is read has the value.
            let mut is_given = vec![None; key.values.len()];
            for &row in &read {
                let is_given = &mut is_given[key.cells[row.index()] as usize];
                *is_given = Some(*is_given == Some(true) || is_written(row));
            }
            let mut seen = HashSet::default();
            let is_lost = |row: &Row| {
                let code = key.cells[row.index()];
                is_given[code as usize] == Some(false) && is_written(*row) && seen.insert(code)
            };
            let lost: Vec<Row> = skipped.iter().copied().filter(is_lost).collect();
            let noun = entity.noun();
            warnings.extend(rows.warning(&lost, noun, &format!("whose {} stands only in a skipped row", field.target)));
        }
    }
    warnings.extend(rows.warning(&lost_extras(rows), "order", "whose extra line stands only in a skipped row"));
    warnings
}

/// The skipped rows with an amount for an extra line that their order, which is read, does not get.
fn lost_extras(rows: &Rows) -> Vec<Row> {
    let (order_of, mut lost) = (rows.order_names(), Vec::new());
    let of_orders = rows.blocks().filter(|&block| rows.extra(block).is_some_and(|extra| extra.per == Per::Order));
    for block in of_orders.filter(|&block| rows.tables[rows.table_in(block)].has_skipped()) {
        let table = rows.table_in(block);
        let supplies = rows.feeding(LINE, "UnitPrice").filter_map(|field| field.rule_in(block));
        let columns: Vec<usize> = supplies.flat_map(|supply| supply.inputs()).copied().collect();
        let is_an_amount = |row: Row, at: usize| {
            rows.tables[table].columns[at].text(rows.locate(row).1).contains(|c| ('1'..='9').contains(&c))
        };
        let skipped = rows
            .rows_of(table)
            .filter(|&row| rows.why_skipped(row).is_some() && columns.iter().any(|&at| is_an_amount(row, at)));
        let mut suspects: HashMap<_, (Row, bool)> =
            skipped.filter_map(|row| Some((order_of(row)?, (row, false)))).collect();
        for row in rows
            .rows_of(table)
            .take_while(|_| !suspects.is_empty())
            .filter(|&row| rows.why_skipped(row).is_none())
            .collect::<Vec<_>>()
        {
            order_of(row).map(|order| suspects.entry(order).and_modify(|(_, is_read)| *is_read = true));
        }
        for order in rows.rows_of(block).filter_map(|extra| order_of(rows.origin(extra))) {
            suspects.remove(&order);
        }
        lost.extend(suspects.into_values().filter(|(_, is_read)| *is_read).map(|(row, _)| row));
    }
    lost
}
