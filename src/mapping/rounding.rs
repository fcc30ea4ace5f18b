//! Warning of numbers that are finer than their fields.

use rust_decimal::{Decimal, RoundingStrategy};

use super::entity::LINE;
use super::field::{Field, Role};
use super::rows::Rows;
use crate::problem::Row;
use crate::support::text::{money, thousands};

/// One warning for each column.
pub fn warnings(rows: &Rows) -> impl Iterator<Item = String> {
    rows.fields.iter().filter(|field| field.role == Role::Value).filter_map(|field| warning(rows, field))
}

fn warning(rows: &Rows, field: &Field) -> Option<String> {
    let shown = field.def.decimals()?;
    let is_finer = |value: &str| value.split_once('.').is_some_and(|(_, decimals)| decimals.len() > shown as usize);
    field.values.iter().find(|(_, value)| is_finer(value))?;
    let finer: Vec<Row> = rows.all().filter(|&row| field.get(row).is_some_and(is_finer)).collect();
    let what = match rows.with_role(LINE, &Role::LineTotal).filter(|total| total.column == field.column) {
        Some(_) => format!("where total / quantity is not exact to {shown} decimals"),
        None => format!("with more than the {shown} decimals that {} shows", field.target),
    };
    let quantity = rows.value_field(LINE, "Quantity").filter(|_| field.entity == LINE && field.def.name == "UnitPrice");
    let change = quantity.map_or_else(String::new, |quantity| {
        let of_row = |&row: &Row| {
            let price = field.number(row)?;
            (price.round_dp_with_strategy(shown, RoundingStrategy::MidpointAwayFromZero) - price)
                .checked_mul(quantity.number(row)?)
        };
        let change = finer.iter().filter_map(of_row).fold(Decimal::ZERO, Decimal::saturating_add);
        format!(", which would change the total by {}", thousands(money(change.round_dp(shown))))
    });
    let found = rows.warning(&finer, "row", &what)?;
    Some(format!("column \"{}\": {found}; they are sent as typed, and the org may round them{change}", field.column))
}
