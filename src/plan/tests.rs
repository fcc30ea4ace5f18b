//! Examples of plans, and properties that hold for every plan. The tests of `submit` borrow the helpers.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::journal::{Revision, Subject};
use crate::ledger::{DueUpdate, Ledger, Obstacle, Presence};
use crate::mapping::tests::rows_of;
use crate::model::{LINE, ORDER, Row};
use crate::orders::{Forest, Rec};

const HEADER: &str = "contract_key,Contract.Id,Contract.M__r[].Name,order_key,Order.Id,Order.S__r[].Name,OrderItem.Quantity,OrderItem.N__r[].Name\n";

/// The records of a CSV file whose header names targets. Only those that the file gives by their Id are in the org.
pub fn forest_of(csv: &str) -> (Forest, Ledger) {
    let (rows, mut diagnostics) = rows_of(csv, "");
    let forest = crate::orders::build(rows, &crate::mapping::Schema::standard(), &mut diagnostics);
    assert!(diagnostics.problems.is_empty() && diagnostics.fatal.is_empty(), "{diagnostics:?}");
    let mut ledger = Ledger::new(&forest);
    crate::preflight::assume_given(&forest, &mut ledger);
    (forest, ledger)
}

/// The order or contract with this key.
pub fn unit(forest: &Forest, key: &str) -> Rec {
    forest.units().find(|&unit| forest.label(unit) == key).unwrap()
}

fn planned(rows: &str) -> (Forest, Ledger) {
    forest_of(&format!("{HEADER}{rows}"))
}

fn requests(rows: &str, max_records: usize) -> Vec<String> {
    let (forest, ledger) = planned(rows);
    requests_of(&forest, &ledger, max_records)
}

/// Each request as `POST order 2000`.
fn requests_of(forest: &Forest, ledger: &Ledger, max_records: usize) -> Vec<String> {
    let mut requests = Vec::new();
    Planner { forest, ledger, max_records }.for_each(|batch, root| {
        let method = match root {
            _ if batch.is_update => "UPDATE",
            Root::New => "POST",
            Root::Existing => "PATCH",
        };
        requests.push(format!("{method} {} {}", forest.noun(batch.root), batch.size()));
    });
    requests
}

fn order(contract: &str, key: usize, lines: usize) -> String {
    format!("{contract},,,o{key},,,1,\n").repeat(lines)
}

#[test]
fn an_order_is_split_only_where_it_must_be() {
    assert_eq!(requests(&order("", 1, 1999), 2000), ["POST order 2000"]);
    assert_eq!(requests(&order("", 1, 4500), 2000), ["POST order 2000", "PATCH order 2000", "PATCH order 503"]);
    assert_eq!(requests(&order("c", 1, 1998), 2000), ["POST contract 2000"]);
    assert_eq!(requests(&order("c", 1, 1999), 2000), ["POST contract 1", "POST order 2000"]);
    assert_eq!(requests(&order("c", 1, 2500), 2000), ["POST contract 503", "PATCH order 2000"]);
}

#[test]
fn a_contracts_orders_are_packed_tightly() {
    let orders =
        |sizes: &[usize]| sizes.iter().enumerate().map(|(key, &lines)| order("c", key, lines)).collect::<String>();
    assert_eq!(requests(&orders(&[2; 900]), 2000), ["POST contract 1999", "PATCH contract 703"]);
    // In file order these would take three requests.
    assert_eq!(requests(&orders(&[5, 5, 3, 3]), 11), ["POST contract 11", "PATCH contract 11"]);
}

#[test]
fn existing_roots_get_a_patch_and_deep_orders_a_request_of_their_own() {
    assert_eq!(
        requests(",800000000000001,m,o1,,,1,\n,,,,801000000000001,s,1,n\n", 2000),
        ["PATCH contract 4", "PATCH order 4"]
    );
    assert_eq!(requests("c,,,o1,,s,1,\nc,,,o2,,,1,n\n", 2000), ["POST contract 4", "POST order 3"]);
}

#[test]
fn a_new_order_is_posted_and_what_does_not_fit_is_patched() {
    assert_eq!(requests(&order("", 1, 4), 5), ["POST order 5"]);
    assert_eq!(requests(&order("", 1, 5), 5), ["POST order 5", "PATCH order 2"]);
}

#[test]
fn a_new_contract_takes_whole_orders_the_largest_first() {
    assert_eq!(requests(&(order("c", 1, 1) + &order("c", 2, 3)), 6), ["POST contract 5", "PATCH contract 3"]);
}

#[test]
fn an_order_that_is_partly_in_the_org_gets_only_the_rest() {
    let (forest, mut ledger) = planned(&order("", 1, 6));
    for rec in forest.all().take(5) {
        ledger.set_presence(rec, Presence::CreatedEarlier);
    }
    assert_eq!(requests_of(&forest, &ledger, 5), ["PATCH order 3"]);
}

#[test]
fn a_large_order_sends_with_its_contract_what_full_requests_leave_over() {
    assert_eq!(requests(&order("c", 1, 9), 5), ["POST contract 3", "PATCH order 5", "PATCH order 5"]);
}

#[test]
fn an_order_goes_without_its_contract_if_it_fills_its_requests_or_its_lines_have_children() {
    assert_eq!(requests(&order("c", 1, 8), 5), ["POST contract 1", "POST order 5", "PATCH order 5"]);
    assert_eq!(requests("c,,,o1,,,1,n\n", 5), ["POST contract 1", "POST order 3"]);
}

#[test]
fn an_obstacle_keeps_out_its_record_and_all_below_it() {
    let (forest, mut ledger) = planned(&(order("c", 1, 1) + &order("c", 2, 2) + &order("", 3, 1)));
    ledger.block(unit(&forest, "o1"), Obstacle::held("a mistake"));
    assert_eq!(requests_of(&forest, &ledger, 10), ["POST contract 4", "POST order 2"]);
    ledger.block(unit(&forest, "c"), Obstacle::held("a mistake"));
    assert_eq!(requests_of(&forest, &ledger, 10), ["POST order 2"]);
}

/// Puts the order or contract into the org, and gives it an update. The planner does not read what that changes.
fn give_update(ledger: &mut Ledger, unit: Rec) {
    let revision = Revision {
        root: "801000000000001".parse().unwrap(),
        subject: Subject::Contract { key: String::new() },
        reopening: None,
        edits: Vec::new(),
        records: Vec::new(),
        forgotten: Vec::new(),
        undoes: None,
    };
    let update = DueUpdate { revision, recs: Vec::new(), unresolved: Vec::new(), baseline: Vec::new() };
    ledger.set_presence(unit, Presence::CreatedEarlier);
    ledger.updates_mut().set_due(unit, Some(update));
}

#[test]
fn an_update_is_never_split() {
    let (forest, mut ledger) = planned(&order("", 1, 9));
    give_update(&mut ledger, unit(&forest, "o1"));
    assert_eq!(requests_of(&forest, &ledger, 5), ["UPDATE order 10"]);
}

#[test]
fn a_contracts_update_adds_its_custom_children_and_its_new_orders_follow() {
    let (forest, mut ledger) = planned("c,,m,o1,,,1,\n");
    give_update(&mut ledger, unit(&forest, "c"));
    assert_eq!(requests_of(&forest, &ledger, 10), ["UPDATE contract 2", "PATCH contract 3"]);
    let totals = Planner { forest: &forest, ledger: &ledger, max_records: 10 }.totals();
    assert_eq!(totals, Totals { writes: 2, packed_writes: 2, patches: 1, updates: 1, records: 4, units: 1 });
}

#[test]
fn a_batch_ends_only_where_a_plan_for_the_order_could_have_stopped() {
    let ends = |rows: &str| -> Vec<usize> {
        let (forest, _) = planned(rows);
        (0..=9).filter(|&lines| ends_a_batch(&forest, unit(&forest, "o1"), lines, 5)).collect()
    };
    assert_eq!(ends(&order("", 1, 9)), [4, 8, 9]);
    // One line goes with the contract, and then four in each PATCH.
    assert_eq!(ends(&order("c", 1, 9)), [1, 4, 5, 8, 9]);
}

fn packed_writes(csv: &str, max_records: usize) -> usize {
    let (forest, ledger) = forest_of(csv);
    Planner { forest: &forest, ledger: &ledger, max_records }.totals().packed_writes
}

#[test]
fn a_graph_call_holds_75_orders_and_500_records_within_max_records() {
    let orders = |count: usize, lines: usize| {
        let rows: String = (0..count).map(|key| order("", key, lines)).collect();
        format!("{HEADER}{rows}")
    };
    assert_eq!(packed_writes(&orders(75, 1), 2000), 1);
    assert_eq!(packed_writes(&orders(76, 1), 2000), 2);
    assert_eq!(packed_writes(&orders(50, 9), 2000), 1);
    assert_eq!(packed_writes(&orders(51, 9), 2000), 2);
    assert_eq!(packed_writes(&orders(6, 1), 4), 3);
    assert_eq!(packed_writes(&orders(2, 500), 2000), 2);
}

#[test]
fn an_order_with_a_text_like_a_graph_reference_is_not_packed() {
    let csv = "order_key,Order.Description,OrderItem.Quantity\na,plain,1\nb,see @{x.id},1\nc,plain,1\n";
    assert_eq!(packed_writes(csv, 2000), 2);
}

/// Order `n` is always under the same contract, and some orders and contracts exist already.
fn any_row() -> impl Strategy<Value = String> {
    (0..12_usize, 0..4_u8, 0..4_u8, 0..8_u8, any::<bool>()).prop_map(
        |(order, milestone, shipment, serial, has_line)| {
            let named = |number: u8, most: u8| if number < most { format!("x{number}") } else { String::new() };
            let contract = ["c1,", "c2,", ",800000000000001", ","][order % 4];
            let milestone = if contract == "," { String::new() } else { named(milestone, 2) };
            let identity = if order < 10 { format!("o{order},") } else { format!(",8010000000000{order}") };
            let line = if has_line || order % 3 == 0 {
                format!("1,{}", if order % 5 == 0 { named(serial, 4) } else { String::new() })
            } else {
                ",".into()
            };
            format!("{contract},{milestone},{identity},{},{line}\n", named(shipment, 2))
        },
    )
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() })]

    #[test]
    fn each_row_lands_once_within_the_limit_and_after_its_parents(rows in prop::collection::vec(any_row(), 1..150), max_records in 3..30_usize) {
        let (forest, ledger) = planned(&rows.concat());
        let mut request_of: Vec<Option<usize>> = forest.all().map(|rec| ledger.is_present(rec).then_some(0)).collect();
        let mut number = 0;
        Planner { forest: &forest, ledger: &ledger, max_records }.for_each(|batch, root| {
            let is_new = root == Root::New;
            number += 1;
            assert!(batch.size() <= max_records);
            assert_eq!(request_of[batch.root.index()].is_none(), is_new);
            for rec in is_new.then_some(batch.root).into_iter().chain(batch.below.iter().copied()) {
                assert!(forest.parent(rec).is_none_or(|parent| request_of[parent.index()].is_some()), "a child came before its parent");
                assert_eq!(request_of[rec.index()].replace(number), None, "a record was sent twice");
                let depth = std::iter::successors(Some(rec), |&rec| forest.parent(rec).filter(|_| rec != batch.root)).count();
                assert!(depth <= 3, "nested deeper than the guide allows");
            }
        });
        prop_assert!(request_of.iter().all(Option::is_some));

        let lines: Vec<Option<Rec>> = (0..rows.len() as u32).map(|row| forest.at(LINE, Row(row))).collect();
        for (text, line) in rows.iter().zip(&lines) {
            prop_assert_eq!(line.is_some(), text.split(',').nth(6) == Some("1"));
        }
        prop_assert_eq!(lines.iter().flatten().collect::<BTreeSet<_>>().len(), lines.iter().flatten().count());
        for order in forest.all_of(ORDER).filter(|&order| !forest.is_named_by_id(order) && forest.subtree(order).len() <= max_records) {
            prop_assert!(forest.subtree(order).all(|rec| request_of[rec.index()] == request_of[order.index()]), "an order that fits was split");
        }
    }

    #[test]
    fn fingerprints_do_not_depend_on_the_order_of_rows(rows in prop::collection::vec(any_row(), 1..40)) {
        let fingerprints = |rows: String| {
            let (mut forest, _) = planned(&rows);
            forest.take_digests();
            forest.units().map(|unit| format!("{:?}", (forest.label(unit), forest.fingerprint(unit), forest.file_fingerprint(unit)))).collect::<BTreeSet<_>>()
        };
        prop_assert_eq!(fingerprints(rows.concat()), fingerprints(rows.iter().rev().cloned().collect()));
    }
}
