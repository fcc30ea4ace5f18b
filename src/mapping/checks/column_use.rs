//! What each column of a file is mapped to, as far as that helps to tell a row of data from a footer or a damaged row.

use crate::input::Table;
use crate::mapping::bind::resolved_target::ResolvedTarget;
use crate::mapping::rows::field::Role;
use crate::model::{LINE, ORDER};
use crate::salesforce::describe::FieldKind;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ColumnUse {
    /// It says which order a row belongs to.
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

/// One for each column of a table. `number` is the table's position among all. If several targets read a column, the
/// first of them counts.
pub fn column_uses(table: &Table, number: usize, targets: &[ResolvedTarget]) -> Vec<ColumnUse> {
    let mut uses = vec![ColumnUse::Other; table.columns.len()];
    for target in targets.iter().filter(|target| target.creates().is_none()) {
        let Some(bound) = &target.rules[number] else { continue };
        let column_use = use_of(target);
        // Of a formula, either its only column counts, or those that it reads as numbers. An amount's formula may
        // also read a text, as in `if({Kind} == "Refund", -1, 1)`.
        let is_only_input = bound.inputs().len() == 1 && !matches!(column_use, ColumnUse::Amount | ColumnUse::Number);
        let is_read_as_number = |position: usize| {
            target.typed_inputs(bound, table).iter().any(|(column, value_type)| {
                column.name == table.columns[position].name && value_type.kind().is_number()
            })
        };
        for &position in bound.inputs() {
            let counts = bound.position().is_some() || is_only_input || is_read_as_number(position);
            if counts && uses[position] == ColumnUse::Other {
                uses[position] = column_use;
            }
        }
    }
    uses
}

fn use_of(target: &ResolvedTarget) -> ColumnUse {
    let def = &target.def;
    match target.role {
        Role::Key | Role::Id if target.entity == ORDER => ColumnUse::Key,
        Role::Product => ColumnUse::Product,
        _ if def.name == "PricebookEntryId" => ColumnUse::Product,
        Role::Key | Role::Id | Role::Lookup { .. } => ColumnUse::Reference,
        Role::LineTotal => ColumnUse::Amount,
        Role::Value | Role::Status | Role::OrderTotal => match def.kind {
            _ if target.entity == LINE && matches!(&*def.name, "Quantity" | "UnitPrice") => ColumnUse::Amount,
            kind if kind.is_number() => ColumnUse::Number,
            FieldKind::Date | FieldKind::DateTime | FieldKind::Reference => ColumnUse::Reference,
            _ => ColumnUse::Other,
        },
    }
}
