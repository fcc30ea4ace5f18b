//! Unit prices from `line_total`. If a row has a price as well, the two must agree to the cent.

use rust_decimal::Decimal;

use crate::mapping::rows::Rows;
use crate::mapping::rows::field::{Role, Source, UNRESOLVED};
use crate::mapping::schema::Schema;
use crate::model::{Diagnostics, ErrorCode, LINE};

/// The decimals that a computed number keeps. They are enough for quantity times price to give the total, to the cent.
pub const DECIMALS: u32 = 8;

pub fn derive_prices(rows: &mut Rows, schema: &Schema, diagnostics: &mut Diagnostics) {
    let total = rows.position(LINE, |field| field.role == Role::LineTotal);
    let quantity = rows.position(LINE, |field| field.feeds() == "Quantity");
    let (Some(total), Some(quantity), Some(def)) = (total, quantity, schema.field("OrderItem", "UnitPrice")) else {
        return;
    };
    let price = rows.ensure(LINE, def, Source::Derived);
    for row in rows.live().collect::<Vec<_>>() {
        let (total, quantity) = (&rows.fields[total], &rows.fields[quantity]);
        let (Some(amount), Some(units)) = (total.number(row), rows.number_or_default(quantity, row)) else {
            continue;
        };
        let distance_from_total = |price: Decimal| {
            price
                .checked_mul(units)
                .and_then(|product| product.checked_sub(amount))
                .map_or(Decimal::MAX, |gap| gap.abs())
        };
        match (rows.fields[price].number(row), amount.checked_div(units)) {
            (Some(given), _) if distance_from_total(given) >= Decimal::new(1, 2) => {
                let cause = total.cause(
                    ErrorCode::TotalMismatch,
                    format!("the total {amount} is not {units} times the price {given}"),
                );
                diagnostics.add(row, cause.hint("map either the price or the total, whichever the org should hold"));
            }
            _ if rows.fields[price].is_given(row) => {}
            (_, Some(each)) => rows.fields[price].set(row, &each.round_dp(DECIMALS).normalize().to_string()),
            (_, None) => {
                let message = format!("the total {amount} and a quantity of {units} give no price");
                diagnostics.add(row, total.cause(ErrorCode::InvalidNumber, message));
                rows.fields[price].set_code(row, UNRESOLVED);
            }
        }
    }
}
