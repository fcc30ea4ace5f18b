//! Orders whose rows are spread over several tables, one of which may be late.

use std::sync::Arc;

use crate::mapping::{Field, Per};
use crate::model::{Cause, Diagnostics, ErrorCode, LINE, ORDER, Scope};
use crate::orders::{Forest, Rec};
use crate::support::text::quoted;

impl Forest {
    fn has_row_in(&self, unit: Rec, map: usize) -> bool {
        self.spread.0.get(map).is_none_or(|has_row| has_row[unit.index()])
    }

    /// Whether any row of a record could have given a field. If not, its blank says nothing.
    pub fn could_give(&self, rec: Rec, field: &Field) -> bool {
        let rows = &self.rows;
        let gives = |table| field.rule_in(table).is_some() && self.has_row_in(rec, rows.maps[table]);
        self.spread.0.is_empty() || !self.entity(rec).is_unit() || (0..rows.tables.len()).any(gives)
    }

    /// Whether an order has lines or children, and no row in a table of orders.
    pub fn is_orphan(&self, order: Rec) -> bool {
        let mut of_orders =
            (0..self.spread.0.len()).filter(|&map| self.rows.mapping.tables[map].gives_orders()).peekable();
        of_orders.peek().is_some()
            && self.entity(order) == ORDER
            && self.key(order).is_some()
            && !self.is_given(order)
            && of_orders.all(|map| !self.has_row_in(order, map))
    }

    /// The orders that have no line yet, though a table of lines is mapped. Shipping alone does not count.
    pub fn awaiting_lines(&self) -> impl Iterator<Item = Rec> {
        let rows = &self.rows;
        let has_table_of_lines = rows.mapping.has_tables() && rows.mapping.tables.iter().any(|map| map.gives_lines());
        let is_a_line = move |child: Rec| {
            self.entity(child) == LINE
                && rows.extra(rows.block_of(self.row(child))).is_none_or(|extra| extra.per == Per::Row)
        };
        let orders = self.all().take_while(move |_| has_table_of_lines).filter(|&rec| self.entity(rec) == ORDER);
        orders.filter(move |&order| {
            self.key(order).is_some() && !self.is_given(order) && !self.children(order).any(is_a_line)
        })
    }
}

/// An orphan that is in the org needs no other row, unless that would have given it extra lines.
pub fn blame_orphans(forest: &Forest, diagnostics: &mut Diagnostics) {
    let of_orders = || forest.rows.mapping.tables.iter().filter(|map| map.gives_orders());
    let Some(name) = of_orders().find_map(|map| map.name.as_ref()) else { return };
    let cause = Arc::new(Cause {
        unresolved_in: of_orders().all(|map| map.extra_lines.is_empty()).then_some(ORDER),
        ..Cause::new(ErrorCode::MissingOrder, Scope::Order, format!("its order has no row in table {}", quoted(name)))
            .hint("import it together with that row")
    });
    for row in forest.rows.all().filter(|&row| forest.at(ORDER, row).is_some_and(|order| forest.is_orphan(order))) {
        diagnostics.add(row, cause.clone());
    }
}
