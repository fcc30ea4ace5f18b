//! `report.csv`: one line for each input row.

use std::fmt::Write as _;
use std::io::Write;
use std::ops::Range;

use anyhow::Result;
use csv::ByteRecord;
use rayon::prelude::*;

use super::Outcomes;
use crate::input::errors_file::guard;
use crate::mapping::Role;
use crate::model::{CONTRACT, Entity, ErrorCode, LINE, ORDER, Row};
use crate::salesforce::Id;

const HEADER: &str =
    "file,row,status,contract_key,order_key,contract_id,order_id,order_item_id,child_ids,error_code,column,message";
const ROWS_PER_PIECE: usize = 2048;
const PIECES_PER_ROUND: usize = 32;

/// The report can have millions of lines, so it is made in rounds. Other threads render the pieces of one round while
/// this thread writes the pieces of the round before.
pub fn write(out: &mut dyn Write, outcomes: &Outcomes) -> Result<()> {
    writeln!(out, "{HEADER}")?;
    let rows = outcomes.forest.rows.len();
    let pieces: Vec<Range<usize>> =
        (0..rows).step_by(ROWS_PER_PIECE).map(|start| start..rows.min(start + ROWS_PER_PIECE)).collect();
    let mut write_pieces = |rendered: &[Vec<u8>]| rendered.iter().try_for_each(|piece| out.write_all(piece));
    let mut rendered = Vec::new();
    for round in pieces.chunks(PIECES_PER_ROUND) {
        let mut next = Ok(Vec::new());
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| next = round.par_iter().map(|piece| render(outcomes, piece.clone())).collect());
            write_pieces(&rendered)
        })?;
        rendered = next?;
    }
    Ok(write_pieces(&rendered)?)
}

/// The keys and Salesforce Ids of a row's contract, order and line. A key that the row lacks is empty.
pub struct KeysAndIds<'a> {
    pub contract_key: &'a str,
    pub order_key: &'a str,
    pub contract_id: Option<Id>,
    pub order_id: Option<Id>,
    pub line_id: Option<Id>,
}

/// Returns a function from a row to its keys and Ids. The mapping's fields are looked up once, and not for every row.
pub fn keys_and_ids<'a>(outcomes: &Outcomes<'a>) -> impl Fn(Row) -> KeysAndIds<'a> + use<'a> {
    let Outcomes { forest, ledger, .. } = *outcomes;
    let key_fields = [CONTRACT, ORDER].map(|entity| forest.rows.with_role(entity, &Role::Key));
    let id_fields = [CONTRACT, ORDER].map(|entity| forest.rows.with_role(entity, &Role::Id));
    move |row| {
        // Most rows give the key themselves, which saves a jump to their record's first row.
        let key = |entity: Entity| {
            let field = key_fields[entity]?;
            field.get(row).or_else(|| field.get(forest.row(forest.at(entity, row)?)))
        };
        let id_in_org = |entity| forest.at(entity, row).and_then(|rec| ledger.id(rec));
        let id_in_file = |entity: Entity| id_fields[entity]?.id(forest.row(forest.at(entity, row)?));
        let id_of_skipped_order = || Some(ledger.facts().skipped_order(row)?.id);
        KeysAndIds {
            contract_key: key(CONTRACT).unwrap_or_default(),
            order_key: key(ORDER).unwrap_or_default(),
            contract_id: id_in_org(CONTRACT).or_else(|| id_in_file(CONTRACT)),
            order_id: id_in_org(ORDER).or_else(|| id_in_file(ORDER)).or_else(id_of_skipped_order),
            line_id: id_in_org(LINE),
        }
    }
}

/// The report's lines for some of the input rows, with the cells in the order of [`HEADER`].
fn render(outcomes: &Outcomes, rows: Range<usize>) -> Result<Vec<u8>> {
    let forest = outcomes.forest;
    let keys_and_ids_of = keys_and_ids(outcomes);
    let mut writer = csv::Writer::from_writer(Vec::with_capacity(rows.len() * 64));
    // Every row reuses these buffers. A `ByteRecord` is also the csv crate's quickest way to write a line.
    let mut record = ByteRecord::new();
    let mut row_number = String::new();
    let mut child_ids = String::new();
    for row in rows.map(|row| Row(row as u32)) {
        let (file, number) = forest.rows.place(row);
        let KeysAndIds { contract_key, order_key, contract_id, order_id, line_id } = keys_and_ids_of(row);
        let outcome = outcomes.of(row);
        row_number.clear();
        write!(row_number, "{number}")?;
        child_ids.clear();
        for id in forest.children_at(row).filter_map(|child| outcomes.ledger.id(child)) {
            child_ids.push_str(id.as_str());
            child_ids.push(' ');
        }

        record.clear();
        push_text(&mut record, file);
        record.push_field(row_number.as_bytes());
        record.push_field(outcome.status.name().as_bytes());
        push_text(&mut record, contract_key);
        push_text(&mut record, order_key);
        for id in [&contract_id, &order_id, &line_id] {
            record.push_field(id.as_ref().map_or("", Id::as_str).as_bytes());
        }
        record.push_field(child_ids.trim_end().as_bytes());
        push_text(&mut record, ErrorCode::cell(outcome.code));
        push_text(&mut record, outcome.column);
        push_text(&mut record, &outcome.message);
        writer.write_byte_record(&record)?;
    }
    Ok(writer.into_inner()?)
}

/// Adds a cell whose text comes from a file or from the org, so that a spreadsheet will not run it as a formula.
fn push_text(record: &mut ByteRecord, text: &str) {
    if text.is_empty() {
        // Most of these cells are empty, and need no check.
        record.push_field(b"");
    } else {
        record.push_field(guard(text).as_bytes());
    }
}
