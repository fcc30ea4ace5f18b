//! Tests of grouping and of the rules, each on a few lines of CSV.

use super::Forest;
use super::rules::Rules;
use super::statuses::{StatusSettings, Statuses};
use crate::mapping::tests::rows_of;
use crate::mapping::{Role, Schema};
use crate::model::{CONTRACT, Diagnostics, ErrorCode, LINE, ORDER};

/// The records of a CSV text whose headers are targets.
pub fn forest_of(text: &str, mapping: &str) -> (Forest, Diagnostics) {
    let (rows, mut diagnostics) = rows_of(text, mapping);
    let forest = super::build(rows, &Schema::standard(), &mut diagnostics);
    assert!(diagnostics.fatal.is_empty(), "{diagnostics:?}");
    (forest, diagnostics)
}

/// Each problem's row, counted from 0, and its code.
pub fn problems(diagnostics: &Diagnostics) -> Vec<(u32, ErrorCode)> {
    diagnostics.problems.iter().map(|problem| (problem.row.0, problem.cause.code.clone())).collect()
}

/// Each order's key, with its number of lines.
fn line_counts(forest: &Forest) -> Vec<(&str, usize)> {
    forest.all_of(ORDER).map(|order| (forest.label(order), forest.lines_of(order).count())).collect()
}

/// The keys of the orders that may be short of a row.
fn maybe_incomplete(forest: &Forest) -> Vec<&str> {
    let mut keys: Vec<&str> = forest.maybe_incomplete.iter().map(|&(order, _)| forest.label(order)).collect();
    keys.dedup();
    keys
}

#[test]
fn the_rows_of_an_order_need_not_stand_together() {
    let (forest, _) = forest_of("order_key,OrderItem.Quantity\nA,1\nB,2\nA,3\n", "");
    assert_eq!(line_counts(&forest), [("A", 2), ("B", 1)]);
}

#[test]
fn identical_rows_are_separate_lines_and_one_custom_child() {
    let (forest, _) = forest_of("order_key,Order.Notes__r[].Name,OrderItem.Quantity\nA,gift,1\nA,gift,1\n", "");
    assert_eq!(line_counts(&forest), [("A", 2)]);
    assert_eq!(forest.all().filter(|&rec| forest.entity(rec).is_custom()).count(), 1);
}

#[test]
fn any_row_of_an_order_can_name_its_contract() {
    let (forest, diagnostics) = forest_of("contract_key,order_key,OrderItem.Quantity\n,A,1\nC,A,2\n", "");
    assert_eq!(forest.all().map(|rec| forest.entity(rec)).collect::<Vec<_>>(), [CONTRACT, ORDER, LINE, LINE]);
    assert_eq!(problems(&diagnostics), []);
}

#[test]
fn any_row_of_an_order_can_give_its_value() {
    let (forest, _) = forest_of("order_key,Order.PoNumber,OrderItem.Quantity\nA,,1\nA,PO-7,2\n", "");
    assert_eq!(forest.value(forest.roots().next().unwrap(), "PoNumber"), Some("PO-7"));
}

#[test]
fn two_values_for_one_field_are_a_mistake_of_both_rows() {
    let (_, diagnostics) = forest_of("order_key,Order.PoNumber,OrderItem.Quantity\nA,PO-7,1\nA,,2\nA,PO-8,3\n", "");
    assert_eq!(problems(&diagnostics), [(0, ErrorCode::RowsDisagree), (2, ErrorCode::RowsDisagree)]);
}

#[test]
fn per_order_takes_the_sum_or_the_first_of_differing_values() {
    for (how, expected) in [("sum", "7.5"), ("first", "5")] {
        let mapping =
            format!("[fields]\norder_key = 'key'\norder_total = {{ column = 'total', per_order = '{how}' }}\n");
        let (forest, diagnostics) = forest_of("key,total\nA,\nA,5\nA,2.5\n", &mapping);
        let order = forest.roots().next().unwrap();
        assert_eq!(forest.with_role(order, &Role::OrderTotal), Some(expected));
        assert_eq!(problems(&diagnostics), []);
    }
}

#[test]
fn a_line_key_must_be_unique_within_its_order_only() {
    let (_, diagnostics) = forest_of("order_key,line_key,OrderItem.Quantity\nA,1,1\nB,1,1\nA,1,2\n", "");
    assert_eq!(problems(&diagnostics), [(0, ErrorCode::DuplicateLineKey), (2, ErrorCode::DuplicateLineKey)]);
}

#[test]
fn a_line_with_no_key_may_belong_to_the_order_above() {
    let (forest, diagnostics) = forest_of("order_key,OrderItem.Product2.ProductCode\nA,P1\n,P2\nB,P3\n", "");
    assert_eq!(problems(&diagnostics), [(1, ErrorCode::MissingKey)]);
    assert_eq!(maybe_incomplete(&forest), ["A"]);
}

#[test]
fn a_broken_row_belongs_to_the_order_that_its_first_cell_names() {
    let text = "order_key,Order.PoNumber,OrderItem.Quantity\nA,x,1\nB,y,1\nA,x,1,5\nC,z,1\n";
    let (forest, diagnostics) = forest_of(text, "");
    assert_eq!(problems(&diagnostics), [(2, ErrorCode::BrokenRow)]);
    assert_eq!(maybe_incomplete(&forest), ["A"]);
}

/// The messages of the rules for an order that has all it needs, and these columns too.
fn broken_rules(headers: &str, cells: &str) -> Vec<String> {
    let text = format!(
        "order_key,Order.Account.Name,Order.EffectiveDate,OrderItem.Product2.ProductCode,OrderItem.Quantity,{headers}\n\
         A,Acme,2026-03-01,P1,1,{cells}\n"
    );
    let (forest, mut diagnostics) = forest_of(&text, "");
    let rules = Rules {
        forest: &forest,
        schema: &Schema::standard(),
        statuses: &[CONTRACT, ORDER].map(|entity| Statuses::assumed(entity, &StatusSettings::default())),
        activate: false,
        max_records: 200,
        is_new: &|_| true,
        is_to_change: &|_, _| false,
    };
    rules.check(&mut diagnostics);
    diagnostics.problems.iter().map(|problem| problem.cause.message.clone()).collect()
}

#[test]
fn a_line_needs_a_price_if_the_file_has_a_column_for_it() {
    assert_eq!(broken_rules("OrderItem.UnitPrice", ""), ["the line's price is missing"]);
    assert!(broken_rules("Order.PoNumber", "").is_empty());
}

#[test]
fn a_later_status_needs_activate() {
    let expected = ["`Activated` is not a draft status, and the org creates only drafts"];
    assert_eq!(broken_rules("Order.Status", "Activated"), expected);
}

#[test]
fn an_order_cannot_end_before_it_starts() {
    assert_eq!(broken_rules("Order.EndDate", "2026-02-28"), ["it ends on 2026-02-28, before it starts on 2026-03-01"]);
    assert!(broken_rules("Order.EndDate", "2026-03-01").is_empty());
}

#[test]
fn an_order_must_start_within_the_term_of_its_contract() {
    let headers = "contract_key,Contract.Account.Name,Contract.StartDate,Contract.ContractTerm";
    assert_eq!(broken_rules(headers, "C,Acme,2026-01-01,2"), ["2026-03-01 is after its contract ends, on 2026-02-28"]);
    assert!(broken_rules(headers, "C,Acme,2026-01-02,2").is_empty());
}

#[test]
fn an_order_must_have_the_account_of_its_contract() {
    let headers = "contract_key,Contract.Account.Name";
    assert_eq!(broken_rules(headers, "C,Bolt"), ["the order's account is `Acme`, and its contract's is `Bolt`"]);
    assert!(broken_rules(headers, "C,ACME").is_empty());
}
