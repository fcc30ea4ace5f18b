//! `report.csv`: one line for each input row.

use std::io::Write;

use anyhow::Result;
use rayon::prelude::*;

use super::Outcomes;
use crate::input::returned::guard;
use crate::mapping::{CONTRACT, LINE, ORDER, Role};
use crate::problem::Row;
use crate::salesforce::Id;

const HEADER: &str =
    "file,row,status,contract_key,order_key,contract_id,order_id,order_item_id,child_ids,error_code,column,message";
/// Rows are rendered side by side in pieces, a few pieces at a time.
const PIECE_ROWS: usize = 2048;
const PIECES: usize = 8;

pub fn write(out: &mut dyn Write, outcomes: &Outcomes) -> Result<()> {
    writeln!(out, "{HEADER}")?;
    let rows = outcomes.forest.rows.len();
    let starts: Vec<usize> = (0..rows).step_by(PIECE_ROWS).collect();
    for starts in starts.chunks(PIECES) {
        let pieces: Vec<_> =
            starts.par_iter().map(|&start| render(outcomes, start..rows.min(start + PIECE_ROWS))).collect();
        for piece in pieces {
            out.write_all(&piece?)?;
        }
    }
    Ok(())
}

/// The keys and Ids that a row leads to.
pub struct Links<'a> {
    pub contract_key: &'a str,
    pub order_key: &'a str,
    pub contract_id: Option<Id>,
    pub order_id: Option<Id>,
    pub line_id: Option<Id>,
}

impl<'a> Outcomes<'a> {
    pub(super) fn links(&self, row: Row) -> Links<'a> {
        let (forest, ledger) = (self.forest, self.ledger);
        // Most rows give the key themselves, which saves a jump to their record's first row.
        let key = |entity| {
            let field = forest.rows.with_role(entity, &Role::Key)?;
            field.get(row).or_else(|| field.get(forest.row(forest.at(entity, row)?)))
        };
        let id = |entity| forest.at(entity, row).and_then(|rec| ledger.id(rec));
        let given = |entity| forest.rows.with_role(entity, &Role::Id)?.id(forest.row(forest.at(entity, row)?));
        Links {
            contract_key: key(CONTRACT).unwrap_or_default(),
            order_key: key(ORDER).unwrap_or_default(),
            contract_id: id(CONTRACT).or_else(|| given(CONTRACT)),
            order_id: id(ORDER).or_else(|| given(ORDER)).or_else(|| ledger.skipped_in_org.get(&row).copied()),
            line_id: id(LINE),
        }
    }
}

fn render(outcomes: &Outcomes, rows: std::ops::Range<usize>) -> Result<Vec<u8>> {
    let forest = outcomes.forest;
    let mut writer = csv::Writer::from_writer(Vec::with_capacity(rows.len() * 64));
    let mut record = csv::ByteRecord::new();
    for row in rows.map(|row| Row(row as u32)) {
        let ((file, number), links, outcome) = (forest.rows.place(row), outcomes.links(row), outcomes.of(row));
        let children: Vec<String> =
            forest.children_at(row).filter_map(|child| Some(outcomes.ledger.id(child)?.to_string())).collect();
        let [contract, order, line] =
            [&links.contract_id, &links.order_id, &links.line_id].map(|id| id.as_ref().map_or("", Id::as_str));
        record.clear();
        record.extend([
            &guard(file),
            &*number.to_string(),
            outcome.status.name(),
            &guard(links.contract_key),
            &guard(links.order_key),
        ]);
        record.extend([
            contract,
            order,
            line,
            &children.join(" "),
            &guard(outcome.code),
            &guard(outcome.column),
            &guard(&outcome.message),
        ]);
        writer.write_byte_record(&record)?;
    }
    Ok(writer.into_inner().map_err(|error| error.into_error())?)
}
