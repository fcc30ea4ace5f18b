//! One typed column: a value for each row, and what it is for.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use rust_decimal::Decimal;

use super::bound_rule::BoundRule;
use crate::mapping::spec::rule::PerOrder;
use crate::model::{Cause, Entity, ErrorCode, PendingId, Row, Scope, Value};
use crate::salesforce::Id;
use crate::salesforce::describe::FieldDef;
use crate::support::pool::{BLANK, Code, Pool};
use crate::support::shared::Shared;

/// A cell's code says what kind of [`Value`] it holds. Below this, it is the blank or a place in [`Field::values`].
/// From here on, it is this plus a place in [`Field::pending`].
const PENDING: Code = 1 << 30;
/// The code of an unresolved cell whose text is not kept. Higher codes add a place in [`Field::unresolved`].
pub const UNRESOLVED: Code = 1 << 31;

pub fn is_literal(code: Code) -> bool {
    (BLANK + 1..PENDING).contains(&code)
}

pub fn is_unresolved(code: Code) -> bool {
    code >= UNRESOLVED
}

#[derive(Debug, Clone, PartialEq)]
pub enum Role {
    /// `order_key`, `contract_key`, `line_key`, or a child's `key`.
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
    /// What the order's lines must add up to. It is never sent.
    OrderTotal,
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
    /// By block of rows. Empty for a field that the mapping does not name.
    pub supplies: Vec<Option<BoundRule>>,
    pub has_column: bool,
    pub def: FieldDef,
    pub source: Source,
    pub scope: Scope,
    /// By block of rows: for a record none of whose rows gives a value.
    pub defaults: Vec<Code>,
    /// In one spelling: `1234.5`, `2026-03-14`, `true`, an Id of 18 characters.
    pub values: Pool,
    pub unresolved: Pool,
    pending: IndexSet<PendingId>,
    /// For a key or a code, by its value: what releases read that knew no masks, apostrophes or invisible characters.
    pub formers: BTreeMap<Code, Vec<String>>,
    /// How many of its texts `truncate` has cut.
    pub cut_texts: usize,
    pub cells: Shared<Vec<Code>>,
    /// The cells as the file gave them, once a default or an answer of the org has taken the place of any.
    pub said: Option<Shared<Vec<Code>>>,
}

impl Field {
    /// With no name and no cells yet.
    pub fn new(entity: Entity, role: Role, def: &FieldDef, source: Source, scope: Scope) -> Self {
        let (target, column, supplies, has_column, defaults, values, unresolved, formers, cut_texts, cells, said) =
            Default::default();
        let def = def.clone();
        Self {
            entity,
            role,
            target,
            column,
            supplies,
            has_column,
            def,
            source,
            scope,
            defaults,
            values,
            unresolved,
            pending: IndexSet::new(),
            formers,
            cut_texts,
            cells,
            said,
        }
    }

    pub fn supply_by(&mut self, supplies: Vec<Option<BoundRule>>) {
        self.column = supplies
            .iter()
            .flatten()
            .map(|supply| supply.rule.column_names())
            .find(|names| !names.is_empty())
            .unwrap_or_default();
        self.has_column = supplies.iter().flatten().any(BoundRule::is_of_the_file);
        (self.defaults, self.supplies) = (vec![BLANK; supplies.len()], supplies);
    }

    /// Whether the file has a column for it. A mapping's `value` has none.
    pub fn has_column(&self) -> bool {
        self.has_column
    }

    pub fn rule_in(&self, block: usize) -> Option<&BoundRule> {
        self.supplies.get(block)?.as_ref()
    }

    /// The position of its column in a block's table.
    pub fn position(&self, block: usize) -> Option<usize> {
        self.rule_in(block)?.position()
    }

    pub fn per_order(&self, block: usize) -> Option<PerOrder> {
        self.rule_in(block)?.rule.per_order
    }

    /// Whether the rows of one order may differ in it.
    pub fn is_gathered(&self) -> bool {
        (0..self.supplies.len()).any(|block| self.per_order(block).is_some())
    }

    pub fn default_in(&self, block: usize) -> Code {
        self.defaults.get(block).copied().unwrap_or(BLANK)
    }

    /// The first that the mapping gives it.
    pub fn default(&self) -> Option<&str> {
        self.defaults().next().map(|code| self.values.get(code))
    }

    pub fn defaults(&self) -> impl Iterator<Item = Code> {
        self.defaults.iter().copied().filter(|&code| code != BLANK)
    }

    /// What would be sent.
    pub fn value(&self, row: Row) -> Value<&str> {
        self.value_of(self.cells[row.index()])
    }

    /// What the file itself says, without defaults and without what the org filled in.
    pub fn said(&self, row: Row) -> Value<&str> {
        if self.has_column() {
            self.value_of(self.said.as_ref().unwrap_or(&self.cells)[row.index()])
        } else {
            Value::Blank
        }
    }

    fn value_of(&self, code: Code) -> Value<&str> {
        match code {
            BLANK => Value::Blank,
            PENDING..UNRESOLVED => Value::Pending(self.pending[(code - PENDING) as usize]),
            UNRESOLVED.. => Value::Unresolved(self.unresolved.get(code - UNRESOLVED)),
            _ => Value::Given(self.values.get(code)),
        }
    }

    /// The row's value, if that is a literal.
    pub fn get(&self, row: Row) -> Option<&str> {
        self.is_good(row).then(|| self.values.get(self.cells[row.index()]))
    }

    /// As [`Self::get`], with a placeholder for a pending Id.
    pub fn shown(&self, row: Row) -> Option<&str> {
        match self.cells[row.index()] {
            code @ PENDING..UNRESOLVED => Some(self.pending[(code - PENDING) as usize].placeholder()),
            _ => self.get(row),
        }
    }

    pub fn is_good(&self, row: Row) -> bool {
        is_literal(self.cells[row.index()])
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
        let code = self.values.intern(value);
        self.set_code(row, code);
    }

    /// The code for cells that wait for this record.
    pub fn pending_code(&mut self, id: PendingId) -> Code {
        PENDING + self.pending.insert_full(id).0 as Code
    }

    /// Puts the real Id in place of each pending one. A cell whose record has not been created becomes unresolved.
    pub fn resolve_pending(&mut self, id_of: &impl Fn(PendingId) -> Option<Id>) {
        if self.pending.is_empty() {
            return;
        }
        let ids = std::mem::take(&mut self.pending).into_iter().map(id_of);
        let codes: Vec<Code> = ids.map(|id| id.map_or(UNRESOLVED, |id| self.values.intern(id.as_str()))).collect();
        for cell in self.cells.iter_mut().filter(|cell| (PENDING..UNRESOLVED).contains(*cell)) {
            *cell = codes[(*cell - PENDING) as usize];
        }
    }

    /// Changes what would be sent, and not what the file said.
    pub fn set_code(&mut self, row: Row, code: Code) {
        if self.said.is_none() && self.has_column() {
            self.said = Some(self.cells.clone());
        }
        self.cells[row.index()] = code;
    }

    /// Adds blank cells. Cells that are shared with a column stay so where none is needed.
    pub fn fill_up_to(&mut self, rows: usize) {
        if self.cells.len() < rows {
            self.cells.resize(rows, BLANK);
        }
    }

    pub fn set_if_blank(&mut self, row: Row, value: &str) {
        if !self.is_given(row) {
            self.set(row, value);
        }
    }

    /// The field of the record that this one's value ends up in.
    pub fn feeds(&self) -> &str {
        match &self.role {
            Role::Key | Role::OrderTotal => "",
            Role::Id | Role::Value | Role::Status => &self.def.name,
            Role::Lookup { feeds, .. } => feeds,
            Role::Product => "PricebookEntryId",
            Role::LineTotal => "UnitPrice",
        }
    }

    pub fn cause(&self, code: ErrorCode, message: impl Into<String>) -> Cause {
        Cause { column: self.column.clone(), target: self.target.clone(), ..Cause::new(code, self.scope, message) }
    }

    /// For an unresolved value. That is a mistake only in a record that is still to be sent.
    pub fn unresolved_cause(&self, code: ErrorCode, message: impl Into<String>) -> Cause {
        Cause { unresolved_in: Some(self.entity), ..self.cause(code, message) }
    }

    /// Whether it says which record a row is of.
    pub fn identifies(&self) -> bool {
        self.role == Role::Key || self.feeds() == "Id"
    }
}
