//! Holding each order's lines against its `order_total`.

use rust_decimal::Decimal;

use crate::ledger::Ledger;
use crate::mapping::Role;
use crate::model::{Diagnostics, ErrorCode, ORDER, Row, Status};
use crate::orders::{Forest, Rec};
use crate::support::money::money;
use crate::support::text::{count, thousands};

/// An order that is all in the org is not validated again, and gets a warning.
pub fn check(forest: &Forest, ledger: &Ledger, diagnostics: &mut Diagnostics) {
    let rows = &forest.rows;
    let Some(field) = rows.with_role(ORDER, &Role::OrderTotal) else { return };
    let (amount_of, mut in_org) = (forest.line_amounts(), Vec::<Row>::new());
    // By order: the row that gives its total or, with none, one that should.
    let mut givers = vec![None; forest.len()];
    for row in rows.all().filter(|&row| field.rule_in(rows.block_of(row)).is_some()) {
        forest.at(ORDER, row).map(|order| givers[order.index()].get_or_insert(row));
    }
    let is_left_out =
        |order: Rec| ledger.obstacle(order).is_some_and(|it| matches!(it.status, Status::Held | Status::Skipped));
    for order in forest.all_of(ORDER).filter(|&order| forest.is_identified(order) && !is_left_out(order)) {
        let Some(giver) = givers[order.index()] else { continue };
        let lines = || forest.lines_of(order);
        // A line with no amount has its own mistake, or a list price that only the org knows.
        let Some(sum) = lines().try_fold(Decimal::ZERO, |sum, line| sum.checked_add(amount_of(line)?)) else {
            continue;
        };
        let a_cent_each = || Decimal::new(lines().count() as i64, 2);
        let tolerance = rows.map_of(rows.locate(giver).0).rows.total_tolerance.unwrap_or_else(a_cent_each);
        let cause = match field.number(forest.row(order)) {
            Some(total) if sum.saturating_sub(total).abs() <= tolerance => continue,
            Some(total) => {
                let [sum, total] = [sum, total].map(|amount| thousands(exactly(amount)));
                let lines = count(lines().count(), "line");
                field.cause(ErrorCode::TotalMismatch, format!("the order's total is {total}, and the sum of its {lines} is {sum}")).hint(
                    "a line may be missing or doubled; if the total has a discount, shipping or tax in it, map that too",
                )
            }
            None if field.is_given(forest.row(order)) && !ledger.is_present(order) => continue,
            None => field
                .cause(ErrorCode::RequiredFieldMissing, "the order has no total to hold its lines against")
                .hint("fill it in; in a formula, coalesce({Column}, 0) reads a blank as 0"),
        };
        if ledger.is_complete(forest, order) { in_org.push(giver) } else { diagnostics.add(giver, cause) }
    }
    diagnostics.warnings.extend(rows.warning(
        &in_org,
        "order",
        "already in the org whose lines do not add up to its `order_total`",
    ));
}

/// In cents, or finer where it is.
fn exactly(amount: Decimal) -> Decimal {
    let amount = amount.round_dp(4).normalize();
    if amount.scale() > 2 { amount } else { money(amount, None) }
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
