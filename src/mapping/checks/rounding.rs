//! Warning of numbers that are finer than their fields.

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
    field.values.iter().find(|(_, value)| is_finer(value))?;
    let finer: Vec<Row> = rows.live().filter(|&row| field.get(row).is_some_and(is_finer)).collect();
    let what = match rows.with_role(LINE, &Role::LineTotal).filter(|total| total.column == field.column) {
        Some(_) => format!("where total / quantity is not exact to {shown} decimals"),
        None => format!("with more than the {shown} decimals that {} shows", field.target),
    };
    let change = (field.entity == LINE && matches!(&*field.def.name, "Quantity" | "UnitPrice"))
        .then(|| change_of_total(rows))
        .flatten();
    let change = change.map_or_else(String::new, |change| {
        format!("; rounding all quantities and prices would change the total by {}", thousands(money(change, None)))
    });
    let found = rows.warning(&finer, "row", &what)?;
    Some(format!("column \"{}\": {found}; they are sent as typed, and the org may round them{change}", field.column))
}

fn change_of_total(rows: &Rows) -> Option<Decimal> {
    let fields = [rows.value_field(LINE, "Quantity")?, rows.value_field(LINE, "UnitPrice")?];
    let of_row = |row: Row| {
        let given = |field: &Field| rows.number_or_default(field, row);
        let rounded = |field: &Field| {
            let shown = field.def.decimals().unwrap_or(Decimal::MAX_SCALE);
            Some(given(field)?.round_dp_with_strategy(shown, RoundingStrategy::MidpointAwayFromZero))
        };
        rounded(fields[0])?
            .checked_mul(rounded(fields[1])?)?
            .checked_sub(given(fields[0])?.checked_mul(given(fields[1])?)?)
    };
    Some(rows.live().filter_map(of_row).fold(Decimal::ZERO, Decimal::saturating_add))
}
