//! Checks that each order's lines add up to its `order_total`, which shows a line that is missing or doubled.

use rust_decimal::Decimal;

use crate::ledger::Ledger;
use crate::mapping::{Field, Role};
use crate::model::{Cause, Diagnostics, ErrorCode, ORDER, Row, Status};
use crate::orders::{Forest, Rec};
use crate::support::money::money;
use crate::support::text::{count, thousands};

/// A wrong total is a mistake. If the org holds the whole order already, it is only a warning.
pub fn check(forest: &Forest, ledger: &Ledger, diagnostics: &mut Diagnostics) {
    let rows = &forest.rows;
    let Some(field) = rows.with_role(ORDER, &Role::OrderTotal) else { return };
    let amount_of = forest.line_amounts();
    let total_rows = total_rows(forest, field);
    let is_left_out = |order: Rec| {
        ledger.obstacle(order).is_some_and(|obstacle| matches!(obstacle.status, Status::Held | Status::Skipped))
    };
    let mut already_in_org = Vec::new();
    for order in forest.all_of(ORDER).filter(|&order| forest.is_identified(order) && !is_left_out(order)) {
        let Some(row) = total_rows[order.index()] else { continue };
        let lines = || forest.lines_of(order);
        // A line with no amount has a mistake of its own, or a list price that only the org knows.
        let Some(sum) = lines().try_fold(Decimal::ZERO, |sum, line| sum.checked_add(amount_of(line)?)) else {
            continue;
        };
        let a_cent_for_each_line = || Decimal::new(lines().count() as i64, 2);
        let tolerance = rows.map_of(rows.locate(row).0).rows.total_tolerance.unwrap_or_else(a_cent_for_each_line);
        let cause = match field.number(forest.row(order)) {
            Some(total) if sum.saturating_sub(total).abs() <= tolerance => continue,
            Some(total) => mismatch(field, total, sum, lines().count()),
            // A total that is no number has been reported already. That report is dropped for an order in the org.
            None if field.is_given(forest.row(order)) && !ledger.is_present(order) => continue,
            None => field
                .cause(ErrorCode::RequiredFieldMissing, "the order has no total to hold its lines against")
                .hint("fill it in; in a formula, coalesce({Column}, 0) reads a blank as 0"),
        };
        if ledger.is_complete(forest, order) {
            already_in_org.push(row);
        } else {
            diagnostics.add(row, cause);
        }
    }
    let what = "already in the org whose lines do not add up to its `order_total`";
    diagnostics.warnings.extend(rows.warning(&already_in_org, "order", what));
}

/// By order: its first row in a file that has the column for the total. A wrong total is reported there.
fn total_rows(forest: &Forest, field: &Field) -> Vec<Option<Row>> {
    let mut total_rows = vec![None; forest.len()];
    for row in forest.rows.all().filter(|&row| field.rule_in(forest.rows.block_of(row)).is_some()) {
        if let Some(order) = forest.at(ORDER, row) {
            total_rows[order.index()].get_or_insert(row);
        }
    }
    total_rows
}

fn mismatch(field: &Field, total: Decimal, sum: Decimal, lines: usize) -> Cause {
    let message =
        format!("the order's total is {}, and the sum of its {} is {}", shown(total), count(lines, "line"), shown(sum));
    field
        .cause(ErrorCode::TotalMismatch, message)
        .hint("a line may be missing or doubled; if the total has a discount, shipping or tax in it, map that too")
}

/// With two decimals, or with up to four if the amount has fractions of a cent.
fn shown(amount: Decimal) -> String {
    let amount = amount.round_dp(4).normalize();
    thousands(if amount.scale() > 2 { amount } else { money(amount, None) })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::orders::tests::{forest_of, problems};

    /// The problems of an order with this total, and two lines that add up to 25.
    fn problems_of(total: &str) -> Vec<(u32, ErrorCode)> {
        let text = format!("order_key,order_total,OrderItem.Quantity,OrderItem.UnitPrice\nA,{total},2,10\nA,,1,5\n");
        let (forest, mut diagnostics) = forest_of(&text, "");
        check(&forest, &Ledger::new(&forest), &mut diagnostics);
        problems(&diagnostics)
    }

    #[test]
    fn a_total_may_be_off_by_a_cent_for_each_line() {
        assert_eq!(problems_of("25.02"), []);
        assert_eq!(problems_of("25.03"), [(0, ErrorCode::TotalMismatch)]);
    }

    #[test]
    fn a_mapped_total_must_not_be_blank() {
        assert_eq!(problems_of(""), [(0, ErrorCode::RequiredFieldMissing)]);
    }
}
