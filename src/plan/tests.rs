use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::mapping::tests::rows_of;
use crate::model::{LINE, ORDER, Row};

const HEADER: &str = "contract_key,Contract.Id,Contract.M__r[].Name,order_key,Order.Id,Order.S__r[].Name,OrderItem.Quantity,OrderItem.N__r[].Name\n";

fn planned(rows: &str) -> (Forest, Ledger) {
    let (rows, mut diagnostics) = rows_of(&format!("{HEADER}{rows}"), "");
    let forest = crate::orders::build(rows, &crate::mapping::Schema::standard(), &mut diagnostics);
    assert!(diagnostics.problems.is_empty() && diagnostics.fatal.is_empty(), "{diagnostics:?}");
    let mut ledger = Ledger::new(&forest);
    crate::preflight::assume_given(&forest, &mut ledger);
    (forest, ledger)
}

/// Each request as `POST order 2000`.
fn requests(rows: &str, max_records: usize) -> Vec<String> {
    let (forest, ledger) = planned(rows);
    let mut requests = Vec::new();
    Planner { forest: &forest, ledger: &ledger, max_records }.for_each(|batch, is_new| {
        requests.push(format!(
            "{} {} {}",
            if is_new { "POST" } else { "PATCH" },
            forest.noun(batch.root),
            batch.size()
        ));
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
        Planner { forest: &forest, ledger: &ledger, max_records }.for_each(|batch, is_new| {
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
        for order in forest.all_of(ORDER).filter(|&order| !forest.is_given(order) && forest.subtree(order).len() <= max_records) {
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
