//! What the org should contain, and what a report may say. It shares no code with the importer.
//!
//! It learns what went in by looking at the org before and after each command, and never from the journal.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::export::Row;
use super::holdings::{Holdings, Object, Record};
use super::setup::Setup;
use super::source::{self, Cells, Order, Source};
use crate::harness::Ran;

/// An order that the importer has put into the org.
#[derive(Debug, Default)]
pub struct Imported {
    pub id: String,
    cells: Cells,
    /// By Id: the row that each line stands for.
    lines: BTreeMap<String, Cells>,
    pub is_whole: bool,
    /// The last run that wrote to it did not see its writes through.
    pub is_in_doubt: bool,
    /// The journal has been lost since a run last reported it as in the org.
    is_forgotten: bool,
    /// The Ids of the lines that it had then.
    forgotten_lines: BTreeSet<String>,
    /// By Id: rows that agreed with the record during a run since. The journal may have taken note of one, though that
    /// run was killed or did not get the whole order in.
    glimpsed: Vec<(String, Cells)>,
    /// The journal no longer knows which run made it.
    is_adopted: bool,
    /// A verdict has been given since, or it is forgotten.
    is_uncertain: bool,
    /// It was active when a killed run ended, so the journal may know that or not.
    may_have_been_seen_active: bool,
    was_seen_active: bool,
    /// The journal has had its lines' keys, or their notes, since they went in.
    has_keys: bool,
    has_notes: bool,
    /// One of those was first mapped without the other, so each of its twin lines may have got the other's. Or it was
    /// finished with no keys mapped, from rows whose correction may have renumbered the lines that it had.
    has_guessed_keys: bool,
}

#[derive(Default)]
pub struct Model {
    pub orders: HashMap<String, Imported>,
    /// By key: the Id, and whether the journal is sure to know it.
    pub contracts: HashMap<String, (String, bool)>,
    /// By key: the last verdict, and the order as it was then.
    verdicts: HashMap<String, (&'static str, String)>,
}

/// The facts of one night.
#[derive(Clone, Copy)]
pub struct Night<'a> {
    pub source: &'a Source,
    pub setup: &'a Setup,
    pub before: &'a Holdings,
    pub after: &'a Holdings,
    pub activates: bool,
}

/// Whether two sets of cells are equal where both have one.
fn are_same(now: &Cells, then: &Cells) -> bool {
    now.iter().all(|(name, cell)| then.get(name).is_none_or(|old| old == cell))
}

impl Imported {
    /// Those of the order's lines that no living imported line stands for. Where it could be either, the earlier is taken.
    fn unsent(&self, mut unsent: Vec<Cells>, holdings: &Holdings) -> (Vec<Cells>, usize) {
        let mut living: Vec<&Cells> =
            self.lines.iter().filter(|(id, _)| holdings.has(id)).map(|(_, cells)| cells).collect();
        // Those that know more choose first.
        living.sort_by_key(|cells| std::cmp::Reverse(cells.len()));
        living.retain(|then| unsent.iter().position(|now| are_same(now, then)).map(|at| unsent.remove(at)).is_none());
        (unsent, living.len())
    }

    fn glimpse(&mut self, night: Night, order: &Order) {
        let Night { source, setup, after, .. } = night;
        let lines: Vec<Cells> = order.lines.iter().map(|line| source.line_cells(line)).collect();
        let own = after.0.get(&self.id).map(|record| (record, source.order_cells(order)));
        let below = after.below(&self.id).flat_map(|record| lines.iter().map(move |cells| (record, cells.clone())));
        for (record, cells) in own.into_iter().chain(below) {
            if cells.iter().all(|(name, cell)| cell.is_empty() || setup.agrees(name, cell, record)) {
                self.glimpsed.push((record.id.clone(), cells));
            }
        }
    }

    fn is_unchanged(&self, source: &Source, order: &Order, holdings: &Holdings) -> bool {
        let (unsent, dropped) = self.unsent(order.lines.iter().map(|line| source.line_cells(line)).collect(), holdings);
        // Dropping the row of a deleted line renumbers the others.
        let has_other_keys =
            source.mapping.line_key && (self.has_guessed_keys || self.lines.keys().any(|id| !holdings.has(id)));
        holdings.has(&self.id)
            && are_same(&source.order_cells(order), &self.cells)
            && unsent.is_empty()
            && dropped == 0
            && !has_other_keys
    }
}

impl Model {
    /// After any import, also one that was killed: nothing is touched, doubled or made up.
    pub fn check_writes(&mut self, night: Night, is_settled: bool) {
        let Night { source, setup, before, after, activates } = night;
        // Nothing remembers an order that was deleted before a run had found it again.
        self.orders.retain(|_, order| !order.is_forgotten || before.has(&order.id));
        for old in before.0.values() {
            let new = after.0.get(&old.id).unwrap_or_else(|| panic!("an import deleted {old:?}"));
            assert_eq!(Record { is_active: old.is_active, ..new.clone() }, *old, "an import changed a record");
            if new.is_active != old.is_active {
                assert!(activates && new.is_active && new.is_importers, "an import changed the status of {old:?}");
                let was_taken_back =
                    self.orders.get(&old.key).is_some_and(|order| order.id == old.id && order.was_seen_active);
                assert!(!was_taken_back, "activated again: {old:?}");
            }
        }
        for contract in after.beyond(before).filter(|record| record.object == Object::Contract) {
            let twins = after.with_key(Object::Contract, &contract.key).filter(|twin| twin.is_importers).count();
            let earlier = self.contracts.insert(contract.key.clone(), (contract.id.clone(), false));
            assert!(twins == 1 && earlier.is_none(), "a second contract for {}", contract.key);
        }
        for record in after.beyond(before).filter(|record| record.object == Object::Order) {
            let order = source
                .orders
                .iter()
                .find(|order| order.key == record.key && order.is_exported)
                .expect("an order that the file lacks");
            let cells = source.order_cells(order);
            assert!(cells.iter().all(|(name, cell)| setup.agrees(name, cell, record)), "{record:?} is not {cells:?}");
            let contract =
                order.contract.and_then(|at| self.contracts.get(&source::contract_key(at))).map_or("", |(id, _)| id);
            assert_eq!(record.parent, contract, "{} is under another contract than its own", order.key);
            let earlier = self.orders.insert(
                order.key.clone(),
                Imported {
                    id: record.id.clone(),
                    cells,
                    has_keys: source.mapping.line_key,
                    has_notes: source.mapping.note,
                    ..Imported::default()
                },
            );
            assert!(
                earlier.is_none() && after.with_key(Object::Order, &order.key).count() == 1,
                "{} went in again",
                order.key
            );
        }
        for order in &source.orders {
            let Some(imported) = self.orders.get_mut(&order.key) else { continue };
            let new: Vec<&Record> = after.beyond(before).filter(|line| line.parent == imported.id).collect();
            let is_written_to = !new.is_empty() || (after.has(&imported.id) && !before.has(&imported.id));
            if is_written_to {
                assert!(!imported.is_whole, "{} has gained lines: {new:?}", order.key);
                // A line that went in before a column was mapped can stand for either of two rows.
                let mut rows: Vec<Cells> = order.lines.iter().map(|line| source.line_cells(line)).collect();
                rows.sort_by_key(|cells| new.iter().any(|line| setup.came_of(cells, line)));
                let (mut unsent, _) = imported.unsent(rows, before);
                for line in new {
                    let at = unsent.iter().position(|cells| setup.came_of(cells, line));
                    imported.lines.insert(
                        line.id.clone(),
                        unsent.remove(at.unwrap_or_else(|| panic!("{line:?} is doubled, or no row's"))),
                    );
                }
                imported.is_whole = unsent.is_empty();
                imported.has_guessed_keys |= imported.has_keys && !source.mapping.line_key;
            }
            let (keys, notes) = (source.mapping.line_key, source.mapping.note);
            let is_guess = (keys && !notes && !imported.has_keys) || (notes && !keys && !imported.has_notes);
            imported.has_guessed_keys |= is_guess && order.has_twins();
            if (imported.is_forgotten || imported.is_uncertain) && order.is_exported {
                imported.glimpse(night, order);
            }
            imported.is_in_doubt = !is_settled && (imported.is_in_doubt || is_written_to || activates);
            // A killed run may have taken note of a changed file and of the org, though it has reported nothing.
            if !is_settled {
                imported.is_uncertain |= source.order_cells(order) != imported.cells;
                imported.may_have_been_seen_active |= after.0.get(&imported.id).is_some_and(|record| record.is_active);
            }
        }
    }

    /// After an import that ran to its end: each row's status and Ids are right, and none is left out without cause.
    pub fn check_report(&mut self, night: Night, rows: &[Row], ran: &Ran) {
        assert_eq!(ran.report.len(), rows.len());
        let is_good = |status: &str| matches!(status, "created" | "exists" | "skipped");
        for line in ran.report.iter().filter(|line| !is_good(&line["status"])) {
            assert!(!line["error_code"].is_empty() && !line["message"].is_empty(), "no reason is given: {line:?}");
            // A row that is pointed at must show a mistake, unless the message itself tells it.
            if let Some(blamed) =
                line["message"].split_once("a mistake in row ").and_then(|(_, row)| row.parse::<usize>().ok())
            {
                assert!(!is_good(&ran.report[blamed - 2]["status"]), "the reason is not shown: {line:?}");
            }
        }
        let is_all_good = ran.report.iter().all(|line| is_good(&line["status"]) && line["error_code"].is_empty());
        assert_eq!(ran.code == Some(0), is_all_good, "the exit code does not fit the rows");

        for (at, order) in night.source.orders.iter().enumerate().filter(|(_, order)| order.is_exported) {
            let own = || {
                rows.iter()
                    .zip(&ran.report)
                    .filter(|(row, _)| matches!(**row, Row::Line { order, .. } | Row::Head(order) if order == at))
            };
            let lines = own().filter_map(
                |(row, reported)| if let Row::Line { line, .. } = *row { Some((line, reported)) } else { None },
            );
            // The shipping's Id is in the first row that gives it.
            let head = own().find(|(row, _)| matches!(row, Row::Head(_)) && !night.source.mapping.per_order);
            let giver = head.or(own().next()).unwrap().1;
            let mut shipping = giver.clone();
            shipping.insert("order_item_id".into(), giver["child_ids"].clone());
            let of_order: Vec<_> = lines.chain(order.shipping().map(|_| (order.rows(), &shipping))).collect();
            self.check_order(night, order, &of_order, ran.summary["stopped"].is_null());
        }
        for (row, reported) in
            rows.iter().zip(&ran.report).filter(|(row, _)| matches!(row, Row::Cancelled(_) | Row::Fee))
        {
            assert_eq!(reported["status"], "skipped");
            if let Row::Cancelled(at) = *row {
                let in_org = night.after.with_key(Object::Order, &night.source.orders[at].key).next();
                assert_eq!(reported["order_id"], in_org.map_or("", |order| &order.id), "a skipped order's Id");
            }
        }
        for (row, reported) in
            rows.iter().zip(&ran.report).filter(|(_, reported)| matches!(&*reported["status"], "created" | "exists"))
        {
            let contract = match *row {
                Row::Contract(at) => Some(at),
                Row::Line { order, .. } | Row::Head(order) => night.source.orders[order].contract,
                Row::Cancelled(_) | Row::Fee => None,
            };
            if let Some((id, is_known)) = contract.and_then(|at| self.contracts.get_mut(&source::contract_key(at))) {
                assert_eq!(reported["contract_id"], *id, "another contract's Id");
                *is_known = true;
            }
        }
    }

    fn check_order(
        &mut self,
        night: Night,
        order: &Order,
        rows: &[(usize, &HashMap<String, String>)],
        is_finished: bool,
    ) {
        let Night { source, setup, after, activates, .. } = night;
        let are_all = |wanted: &[&str]| rows.iter().all(|(_, row)| wanted.contains(&&*row["status"]));
        let verdict = self
            .verdicts
            .get(&order.key)
            .filter(|(_, then)| *then == Self::content(source, order) || then.is_empty())
            .map(|(verdict, _)| *verdict);
        let contract_key = order.contract.map(source::contract_key);
        let has_contract_verdict = contract_key.as_ref().is_some_and(|key| self.verdicts.contains_key(key));
        let is_contract_sound = contract_key.as_ref().is_none_or(|key| match self.contracts.get(key) {
            Some((id, is_known)) => *is_known && after.has(id) && !has_contract_verdict,
            None => after.with_key(Object::Contract, key).next().is_none() && !has_contract_verdict,
        });
        let has_had_verdict = self.verdicts.contains_key(&order.key);
        if rows.iter().any(|(_, row)| row["status"] == "skipped") {
            assert!(
                has_contract_verdict || self.verdicts.get(&order.key).is_some_and(|(verdict, _)| *verdict == "--skip"),
                "{} is skipped unasked",
                order.key
            );
            return;
        }
        let Some(imported) = self.orders.get_mut(&order.key) else {
            // A verdict can have named a record that has since been deleted.
            let is_free = after.with_key(Object::Order, &order.key).next().is_none()
                && !matches!(self.verdicts.get(&order.key), Some(("--keep" | "--finish", _)));
            assert!(
                !rows.iter().any(|(_, row)| matches!(&*row["status"], "created" | "exists")),
                "{} never went in",
                order.key
            );
            assert!(
                !(is_finished && is_free && is_contract_sound && setup.takes_order(source, order)),
                "{} is left out: {:?}",
                order.key,
                rows[0].1
            );
            return;
        };
        if !are_all(&["created", "exists"]) {
            let is_due = imported.is_whole && !imported.is_uncertain && imported.is_unchanged(source, order, after);
            // What the org lacks is in it only by `--keep`, and reads otherwise on a night when `names.csv` lacks it too.
            let is_due = is_due
                && order.account != source::UNKNOWN_ACCOUNT
                && order.lines.iter().all(|line| line.product != source::UNKNOWN_PRODUCT);
            assert!(!(is_due && is_contract_sound), "{} is unchanged, and is not `exists`: {:?}", order.key, rows[0].1);
            return;
        }

        let record = after
            .0
            .get(&imported.id)
            .unwrap_or_else(|| panic!("{} is reported as in the org, and is deleted", order.key));
        assert!(rows.iter().all(|(_, row)| row["order_id"] == imported.id), "{} has another order's Id", order.key);
        let is_kept =
            rows.iter().all(|(_, row)| row["message"].contains("kept as the org has it")) || verdict == Some("--keep");
        assert!(!is_kept || has_had_verdict || has_contract_verdict, "{} is kept unasked", order.key);
        // A cell stands if it is what was imported, what the org holds, or new to the mapping. With no journal, a blank does too.
        if imported.is_forgotten {
            imported.lines.retain(|id, _| !imported.forgotten_lines.contains(id));
        }
        let then = Some(&imported.cells).filter(|_| !imported.is_forgotten);
        let stands = |now: &Cells, then: Option<&Cells>, record: &Record| {
            // An account is the same under each of its numbers.
            let is_same = |old: &str, cell: &str| old.trim_end_matches('N') == cell.trim_end_matches('N');
            let was_so =
                |name, cell| then.is_some_and(|then: &Cells| then.get(name).is_none_or(|old| is_same(old, cell)));
            now.iter().all(|(name, cell)| {
                was_so(name, cell.as_str()) || setup.agrees(name, cell, record) || (then.is_none() && cell.is_empty())
            })
        };
        let glimpsed = |now: &Cells, record: &Record| {
            let mut seen = imported.glimpsed.iter().filter(|(id, _)| *id == record.id).map(|(_, cells)| cells);
            seen.find(|then| !stands(now, None, record) && stands(now, Some(then), record))
        };
        let cells = source.order_cells(order);
        let then = then.or_else(|| glimpsed(&cells, record));
        assert!(
            has_had_verdict || stands(&cells, then, record),
            "{} has changed, and is `exists`: {cells:?}",
            order.key
        );
        let mut lines = BTreeMap::new();
        for (line, row) in rows.iter().filter(|(_, row)| !(is_kept && row["order_item_id"].is_empty())) {
            let (id, mut cells) = (&row["order_item_id"], source.line_cells(&order.lines[*line]));
            // The shipping's quantity is the mapping's word, so only a colleague can have changed it.
            cells.retain(|name, _| *name != "Quantity" || *line < order.rows());
            let record = after
                .0
                .get(id)
                .filter(|line| line.parent == imported.id)
                .unwrap_or_else(|| panic!("{row:?} has no line of its order"));
            let then = imported.lines.get(id).or_else(|| glimpsed(&cells, record));
            // A kept row has the line of its product that it differs from, and that line stays what it was.
            if is_kept && !stands(&cells, then, record) {
                assert_eq!(cells["Product"], record.cells["Product"], "{cells:?} has the Id of {record:?}");
                assert_eq!(rows.iter().filter(|(_, row)| row["order_item_id"] == *id).count(), 1, "two rows have {id}");
                continue;
            }
            assert!(stands(&cells, then, record), "{cells:?} has the Id of {record:?}, imported as {then:?}");
            assert!(
                lines.insert(id.clone(), accepted(then, cells, record, setup)).is_none(),
                "two rows have the Id {id}"
            );
        }
        let is_dropped = |id: &String| after.has(id) && !lines.contains_key(id);
        assert!(
            has_had_verdict || !imported.lines.keys().any(is_dropped),
            "{} has lost a row, and is `exists`",
            order.key
        );
        if activates
            && is_finished
            && !imported.was_seen_active
            && rows.iter().all(|(_, row)| row["error_code"].is_empty())
        {
            // An order that the file names by its Id is activated only if the journal shows that we made it.
            assert!(
                record.is_active
                    || imported.is_uncertain
                    || imported.may_have_been_seen_active
                    || (imported.is_adopted && source.mapping.order_id),
                "{} is left a draft",
                order.key
            );
        }
        // With no journal, no cell is new to the mapping, so a verdict to keep settles them all.
        imported.cells = if is_kept && imported.is_forgotten { cells } else { accepted(then, cells, record, setup) };
        if !is_kept {
            imported.glimpsed.clear();
            imported.lines.clear();
        }
        imported.lines.extend(lines);
        (imported.is_whole, imported.is_forgotten, imported.is_uncertain) = (true, false, is_kept);
        imported.was_seen_active |= record.is_active;
    }

    /// Whether `--finish` waits to act on an order of which the journal knows nothing.
    pub fn finishes_blindly(&self, id: &str) -> bool {
        let is_to_finish = |key| matches!(self.verdicts.get(key), Some(("--finish", _)));
        self.orders.iter().any(|(key, order)| order.id == id && order.is_forgotten && is_to_finish(key))
    }

    fn content(source: &Source, order: &Order) -> String {
        format!(
            "{:?}",
            (source.order_cells(order), order.lines.iter().map(|line| source.line_cells(line)).collect::<Vec<_>>())
        )
    }

    pub fn note_verdict(&mut self, source: &Source, key: &str, verdict: &'static str) {
        let content = source.orders.iter().find(|order| order.key == key).map(|order| Self::content(source, order));
        self.verdicts.insert(key.into(), (verdict, content.unwrap_or_default()));
        if verdict == "--send" {
            self.orders.remove(key);
            self.contracts.remove(key);
        } else if let Some(imported) = self.orders.get_mut(key) {
            imported.is_uncertain = true;
            imported.is_whole &= verdict != "--finish";
        }
    }

    /// What was deleted is forgotten with the journal, and so is what has been activated.
    pub fn lose_journal(&mut self, holdings: &Holdings) {
        self.orders.retain(|_, order| holdings.has(&order.id));
        self.contracts.retain(|_, (id, _)| holdings.has(id));
        self.contracts.values_mut().for_each(|(_, is_known)| *is_known = false);
        for order in self.orders.values_mut() {
            (order.is_forgotten, order.is_adopted, order.is_uncertain, order.was_seen_active) =
                (true, true, true, false);
            // An order that is just the first requests of its plan is finished.
            order.is_whole = false;
            (order.has_keys, order.has_notes) = (false, false);
            order.glimpsed.clear();
            order.lines = holdings.below(&order.id).map(|line| (line.id.clone(), line.cells.clone())).collect();
            order.lines.values_mut().for_each(|cells| cells.retain(|name, _| *name != "Description"));
            order.forgotten_lines = order.lines.keys().cloned().collect();
        }
    }

    /// `made` is what the run that was undone had created.
    pub fn check_undo(&mut self, made: &BTreeSet<String>, before: &Holdings, after: &Holdings, ran: &Ran) {
        assert!(after.0.iter().all(|(id, record)| before.0.get(id) == Some(record)), "undo made or changed a record");
        assert!(
            ran.code == Some(1) || (ran.code == Some(0) && !made.iter().any(|id| after.has(id))),
            "undo left the run's records: {ran}"
        );
        for deleted in before.beyond(after) {
            assert!(made.contains(&deleted.id), "undo deleted what its run did not make: {deleted:?}");
            self.orders.retain(|_, order| order.id != deleted.id);
            self.contracts.retain(|_, (id, _)| *id != deleted.id);
            for order in self.orders.values_mut() {
                order.is_whole &= order.lines.remove(&deleted.id).is_none();
            }
        }
    }
}

/// The cells that now count as imported. One that is new to the mapping does only if the org has it.
fn accepted(then: Option<&Cells>, now: Cells, record: &Record, setup: &Setup) -> Cells {
    let mut cells = then.cloned().unwrap_or_default();
    for (name, cell) in now {
        if cells.contains_key(name) || cell.is_empty() || setup.agrees(name, &cell, record) {
            cells.insert(name, cell);
        }
    }
    cells
}
