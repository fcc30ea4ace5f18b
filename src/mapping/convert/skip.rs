//! The rows and the orders that a mapping leaves out.

use std::sync::Arc;

use foldhash::HashMap;

use super::table_reader::{ReadLog, TableReader};
use crate::mapping::formula::Formula;
use crate::mapping::rows::Rows;
use crate::model::{Diagnostics, Row};
use crate::support::text::clipped;

/// For each table: the rows on which `skip` holds, and those on which `skip_order` does.
pub struct Skips(Vec<[Option<Hits>; 2]>);

struct Hits {
    condition: Arc<Formula>,
    indexes: Vec<u32>,
}

impl Skips {
    /// A row that `skip` leaves out can still skip its order, as a refund may.
    pub fn find(rows: &Rows, readers: &[TableReader], notes: &mut ReadLog, diagnostics: &mut Diagnostics) -> Self {
        let of_table = |reader: &TableReader| {
            let (rules, first) = (&rows.map_of(reader.number).rows, rows.range_of(reader.number).start);
            let row = |index: usize| Row((first + index) as u32);
            let mut test =
                |condition: &Option<Arc<Formula>>, setting| Some(reader.test(condition.as_ref()?, setting, notes));
            let (of_rows, of_orders) = (test(&rules.skip, "skip"), test(&rules.skip_order, "skip_order"));
            let is_skipped =
                |index: &usize| of_rows.as_ref().is_some_and(|it| it.holds.binary_search(&(*index as u32)).is_ok());
            let unclear = of_orders.iter().flat_map(|it| &it.fails).map(|(index, _)| *index).filter(is_skipped);
            let what = "for which `skip_order` cannot be worked out; such a row skips no order";
            diagnostics.warnings.extend(rows.warning(&Vec::from_iter(unclear.map(row)), "skipped row", what));
            [(&rules.skip, of_rows), (&rules.skip_order, of_orders)].map(|(condition, tested)| {
                let tested = tested?;
                tested.fails.into_iter().for_each(|(index, cause)| diagnostics.add(row(index), cause));
                Some(Hits { condition: condition.clone()?, indexes: tested.holds })
            })
        };
        Self(readers.iter().map(of_table).collect())
    }

    /// Whether there are any.
    pub fn skip_rows(&self, rows: &mut Rows) -> bool {
        for (table, [hits, _]) in rows.tables.iter_mut().zip(&self.0) {
            let Some(Hits { condition, indexes }) = hits else { continue };
            let why = format!("`skip` holds for it: {}", clipped(condition.text()));
            indexes.iter().for_each(|&index| table.skip(index as usize, &why));
        }
        self.0.iter().flat_map(|[hits, _]| hits).any(|hits| !hits.indexes.is_empty())
    }

    /// A row that names no order stays, and is found wanting: it is not known which order it would skip.
    pub fn skip_orders(&self, rows: &mut Rows) {
        let (order_of, mut reasons) = (rows.order_names(), HashMap::default());
        for (table, Hits { condition, indexes }) in
            (0..).zip(&self.0).filter_map(|(at, [_, hits])| Some((at, hits.as_ref()?)))
        {
            for row in indexes.iter().map(|&index| Row(rows.range_of(table).start as u32 + index)) {
                let why = || format!("`skip_order` holds for {}: {}", rows.name_of(row), clipped(condition.text()));
                order_of(row).map(|order| reasons.entry(order).or_insert_with(why));
            }
        }
        let rows_of_those =
            rows.all().take_while(|_| !reasons.is_empty()).filter(|&row| rows.why_skipped(row).is_none());
        let skipped: Vec<_> =
            rows_of_those.filter_map(|row| Some((rows.locate(row), reasons.get(&order_of(row)?)?))).collect();
        drop(order_of);
        skipped.into_iter().for_each(|((table, index), why)| rows.tables[table].skip(index, why));
    }
}
