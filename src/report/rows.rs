//! `report.csv`: one line for each input row.

use std::hint::black_box;
use std::io::Write;

use anyhow::Result;
use rayon::prelude::*;

use super::Outcomes;
use crate::input::returned::guard;
use crate::mapping::{CONTRACT, Entity, LINE, ORDER, Role};
use crate::problem::Row;
use crate::salesforce::Id;

const HEADER: &str =
    "file,row,status,contract_key,order_key,contract_id,order_id,order_item_id,child_ids,error_code,column,message";
/// Rows are rendered side by side in pieces, while the pieces before them are written.
const PIECE_ROWS: usize = 2048;
const PIECES: usize = 32;

pub fn write(out: &mut dyn Write, outcomes: &Outcomes) -> Result<()> {
    writeln!(out, "{HEADER}")?;
    let rows = outcomes.forest.rows.len();
    let starts: Vec<usize> = (0..rows).step_by(PIECE_ROWS).collect();
    let piece = |&start: &usize| render(outcomes, start..rows.min(start + PIECE_ROWS));
    let mut rendered: Vec<String> = Vec::new();
    for starts in starts.chunks(PIECES).chain([&[][..]]) {
        let mut next = Vec::new();
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| next = starts.par_iter().map(piece).collect());
            rendered.iter().try_for_each(|piece| out.write_all(piece.as_bytes()))
        })?;
        rendered = next;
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
    pub(super) fn links(&self) -> impl Fn(Row) -> Links<'a> {
        let (forest, ledger) = (self.forest, self.ledger);
        let [keys, ids] =
            [Role::Key, Role::Id].map(|role| [CONTRACT, ORDER].map(|entity| forest.rows.with_role(entity, &role)));
        move |row| {
            // Most rows give the key themselves, which saves a jump to their record's first row.
            let key = |entity: Entity| {
                let field = keys[entity]?;
                field.get(row).or_else(|| field.get(forest.row(forest.at(entity, row)?)))
            };
            let id = |entity| forest.at(entity, row).and_then(|rec| ledger.id(rec));
            let given = |entity: Entity| ids[entity]?.id(forest.row(forest.at(entity, row)?));
            Links {
                contract_key: key(CONTRACT).unwrap_or_default(),
                order_key: key(ORDER).unwrap_or_default(),
                contract_id: id(CONTRACT).or_else(|| given(CONTRACT)),
                order_id: id(ORDER).or_else(|| given(ORDER)).or_else(|| Some(ledger.skipped_in_org.get(&row)?.id)),
                line_id: id(LINE),
            }
        }
    }
}

fn render(outcomes: &Outcomes, rows: std::ops::Range<usize>) -> String {
    let (forest, rows) = (outcomes.forest, rows.map(|row| Row(row as u32)));
    // The keys lie all over memory. Fetched one right after the other, the waits for them overlap.
    let key = forest.rows.with_role(ORDER, &Role::Key);
    rows.clone().for_each(|row| _ = black_box(key.and_then(|key| key.get(row))));
    let (mut out, mut digits) = (String::with_capacity(rows.len() * 64), itoa::Buffer::new());
    let links_of = outcomes.links();
    for row in rows {
        let ((file, number), links, outcome) = (forest.rows.place(row), links_of(row), outcomes.of(row));
        push_text(&mut out, file, ',');
        out.extend([digits.format(number), ",", outcome.status.name(), ","]);
        push_text(&mut out, links.contract_key, ',');
        push_text(&mut out, links.order_key, ',');
        for id in [&links.contract_id, &links.order_id, &links.line_id] {
            out.push_str(id.as_ref().map_or("", Id::as_str));
            out.push(',');
        }
        let children = forest.children_at(row).filter_map(|child| outcomes.ledger.id(child));
        children.enumerate().for_each(|(at, id)| out.extend([if at == 0 { "" } else { " " }, id.as_str()]));
        out.push(',');
        push_text(&mut out, outcome.code, ',');
        push_text(&mut out, outcome.column, ',');
        push_text(&mut out, &outcome.message, '\n');
    }
    out
}

/// A cell that may hold anything. The `csv` crate takes three times as long over lines that are mostly commas.
fn push_text(out: &mut String, text: &str, end: char) {
    if text.bytes().any(|byte| matches!(byte, b',' | b'"' | b'\r' | b'\n')) {
        out.extend(["\"", &guard(text).replace('"', "\"\""), "\""]);
    } else if !text.is_empty() {
        out.push_str(&guard(text));
    }
    out.push(end);
}
