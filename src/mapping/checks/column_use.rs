//! What each column of a table is for, as far as it helps to tell rows of data from others.

use crate::input::Table;
use crate::mapping::bind::columns::BoundTarget;
use crate::mapping::bind::targets::ResolvedTarget;
use crate::mapping::rows::field::Role;
use crate::model::{LINE, Leaf, ORDER};
use crate::salesforce::describe::FieldKind;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ColumnUse {
    /// It says which order a row is of.
    Key,
    Product,
    /// Any other key, Id, lookup or date.
    Reference,
    /// A line's quantity, price or total.
    Amount,
    Number,
    /// Free text, or not mapped.
    Other,
}

/// By the columns of the table that has this number.
pub fn purposes(table: &Table, number: usize, resolved: &[(&BoundTarget, ResolvedTarget)]) -> Vec<ColumnUse> {
    let mut purposes = vec![ColumnUse::Other; table.columns.len()];
    for (binding, found) in resolved {
        let purpose = match (&found.role, found.def.name.as_str()) {
            _ if matches!(binding.target.leaf, Leaf::OfMissing { .. }) => continue,
            (Role::Key | Role::Id, _) if found.entity == ORDER => ColumnUse::Key,
            (Role::Product, _) | (_, "PricebookEntryId") => ColumnUse::Product,
            (Role::Key | Role::Id | Role::Lookup { .. }, _) => ColumnUse::Reference,
            (Role::LineTotal, _) | (_, "Quantity" | "UnitPrice") if found.entity == LINE => ColumnUse::Amount,
            _ if found.def.kind.is_number() => ColumnUse::Number,
            _ if matches!(found.def.kind, FieldKind::Date | FieldKind::DateTime | FieldKind::Reference) => {
                ColumnUse::Reference
            }
            _ => continue,
        };
        let Some(supply) = &binding.supplies[number] else { continue };
        let is_a_number = |position: usize| {
            let inputs = found.typed_inputs(supply, table);
            inputs.iter().any(|(column, kind)| column.name == table.columns[position].name && kind.kind().is_number())
        };
        for &position in supply.inputs() {
            let is_alone = supply.inputs().len() == 1 && !matches!(purpose, ColumnUse::Amount | ColumnUse::Number);
            if purposes[position] == ColumnUse::Other
                && (supply.position().is_some() || is_alone || is_a_number(position))
            {
                purposes[position] = purpose;
            }
        }
    }
    purposes
}
