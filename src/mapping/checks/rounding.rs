//! Warning of numbers with more decimals than their field shows, such as a price of 0.004. The org may round them.

use rust_decimal::{Decimal, RoundingStrategy};

use crate::mapping::rows::Rows;
use crate::mapping::rows::field::{Field, Role};
use crate::model::{LINE, Row};
use crate::support::money::money;
use crate::support::text::thousands;

/// One warning for each column.
pub fn warnings(rows: &Rows) -> impl Iterator<Item = String> {
    rows.fields.iter().filter(|field| field.role == Role::Value).filter_map(|field| warning(rows, field))
}

fn warning(rows: &Rows, field: &Field) -> Option<String> {
    let shown = field.def.decimals()?;
    let is_finer = |value: &str| value.split_once('.').is_some_and(|(_, decimals)| decimals.len() > shown as usize);
    if !field.values.iter().any(|(_, value)| is_finer(value)) {
        return None;
    }
    let finer: Vec<Row> = rows.live().filter(|&row| field.get(row).is_some_and(is_finer)).collect();
    let what = match rows.with_role(LINE, &Role::LineTotal).filter(|total| total.column == field.column) {
        Some(_) => format!("where total / quantity is not exact to {shown} decimals"),
        None => format!("with more than the {shown} decimals that {} shows", field.target),
    };
    let mut change = String::new();
    if field.entity == LINE
        && matches!(&*field.def.name, "Quantity" | "UnitPrice")
        && let Some(amount) = change_of_total(rows)
    {
        let amount = thousands(money(amount, None));
        change = format!("; rounding all quantities and prices would change the total by {amount}");
    }
    let found = rows.warning(&finer, "row", &what)?;
    Some(format!("column \"{}\": {found}; they are sent as typed, and the org may round them{change}", field.column))
}

fn change_of_total(rows: &Rows) -> Option<Decimal> {
    let quantity = rows.value_field(LINE, "Quantity")?;
    let price = rows.value_field(LINE, "UnitPrice")?;
    let of_row = |row: Row| {
        let given = |field: &Field| rows.number_or_default(field, row);
        let rounded = |field: &Field| {
            let shown = field.def.decimals().unwrap_or(Decimal::MAX_SCALE);
            Some(given(field)?.round_dp_with_strategy(shown, RoundingStrategy::MidpointAwayFromZero))
        };
        let exact = given(quantity)?.checked_mul(given(price)?)?;
        rounded(quantity)?.checked_mul(rounded(price)?)?.checked_sub(exact)
    };
    Some(rows.live().filter_map(of_row).fold(Decimal::ZERO, Decimal::saturating_add))
}
