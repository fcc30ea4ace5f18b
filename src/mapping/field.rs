//! One typed column: a value for each row, and what it is for.

use rust_decimal::Decimal;

use super::entity::Entity;
use crate::problem::{Cause, Row, Scope};
use crate::salesforce::Id;
use crate::salesforce::describe::FieldDef;
use crate::support::pool::{BLANK, Code, Pool};

/// The code of a cell that has a value, but a wrong one. Its problem is already recorded.
pub const BAD: Code = Code::MAX;

#[derive(Debug, Clone, PartialEq)]
pub enum Role {
    /// `order_key`, `contract_key`, or a child's `key`.
    Key,
    /// Names a record that exists.
    Id,
    /// Goes to the org as it is.
    Value,
    /// The status that the record should end in, which may not be the one that it is created in.
    Status,
    /// Finds a record of `object` by the field `def`, for the reference field `feeds`.
    Lookup {
        object: String,
        feeds: String,
    },
    /// Finds a product by the field `def`, and through it a price book entry.
    Product,
    LineTotal,
}

/// Where a field's values come from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Source {
    File,
    /// From what the file says, by a lookup.
    Derived,
    /// From defaults, which may be others on another day.
    Default,
}

#[derive(Debug)]
pub struct Field {
    pub entity: Entity,
    pub role: Role,
    pub target: String,
    /// The file's name for it, for messages.
    pub column: String,
    /// Its position in each table.
    pub positions: Vec<Option<usize>>,
    pub def: FieldDef,
    pub source: Source,
    pub scope: Scope,
    /// For a record none of whose rows gives a value.
    pub default: Code,
    /// In one spelling: `1234.5`, `2026-03-14`, `true`, an Id of 18 characters.
    pub values: Pool,
    pub cells: Vec<Code>,
}

impl Field {
    /// The value, where the row has a good one.
    pub fn get(&self, row: Row) -> Option<&str> {
        let code = self.cells[row.index()];
        (code != BLANK && code != BAD).then(|| self.values.get(code))
    }

    /// Whether the row has a value, good or bad.
    pub fn is_given(&self, row: Row) -> bool {
        self.cells[row.index()] != BLANK
    }

    pub fn id(&self, row: Row) -> Option<Id> {
        self.get(row)?.parse().ok()
    }

    pub fn number(&self, row: Row) -> Option<Decimal> {
        self.get(row)?.parse().ok()
    }

    pub fn set(&mut self, row: Row, value: &str) {
        self.cells[row.index()] = self.values.intern(value);
    }

    pub fn set_if_blank(&mut self, row: Row, value: &str) {
        if !self.is_given(row) {
            self.set(row, value);
        }
    }

    /// The field of the record that this one's value ends up in.
    pub fn feeds(&self) -> &str {
        match &self.role {
            Role::Key => "",
            Role::Id | Role::Value | Role::Status => &self.def.name,
            Role::Lookup { feeds, .. } => feeds,
            Role::Product => "PricebookEntryId",
            Role::LineTotal => "UnitPrice",
        }
    }

    pub fn cause(&self, code: &'static str, message: impl Into<String>) -> Cause {
        Cause { column: self.column.clone(), ..Cause::new(code, self.scope, message) }
    }
}
