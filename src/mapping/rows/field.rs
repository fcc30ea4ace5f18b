//! One target's value in every row.
//!
//! A field stores each distinct value once, and a number, the cell's code, for each row. So two rows of one field have
//! the same value exactly if they have the same code.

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

/// A cell's code also says which kind of [`Value`] it holds. A code below `PENDING` is the blank, or a position in
/// [`Field::values`]. A code in `PENDING..UNRESOLVED` is `PENDING` plus a position in [`Field::pending`].
const PENDING: Code = 1 << 30;
/// The code of an unresolved cell whose text is not kept. Higher codes are this plus a position in
/// [`Field::unresolved`].
pub const UNRESOLVED: Code = 1 << 31;

pub fn is_literal(code: Code) -> bool {
    (BLANK + 1..PENDING).contains(&code)
}

pub fn is_unresolved(code: Code) -> bool {
    code >= UNRESOLVED
}

/// What a field's values are used for.
#[derive(Debug, Clone, PartialEq)]
pub enum Role {
    /// `order_key`, `contract_key`, `line_key`, or a child's `key`.
    Key,
    /// The Id of a contract or an order that is in the org already.
    Id,
    /// Is sent to the org as it is.
    Value,
    /// The status that a contract or an order should end in. It may have to be created in another.
    Status,
    /// For `Order.Account.Name`: finds a record of `object` (Account) by the field `def` (Name), to give its Id to the
    /// field `feeds` (AccountId).
    Lookup { object: String, feeds: String },
    /// Finds a product by the field `def`, and through it a price book entry.
    Product,
    /// Gives the unit price, when divided by the quantity.
    LineTotal,
    /// What the order's lines must add up to. It is never sent.
    OrderTotal,
}

/// Where a field's values come from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Source {
    File,
    /// Worked out from the file's values, as a lookup's Id is.
    Derived,
    /// From the org's defaults, which may be different on another day.
    Default,
}

#[derive(Debug)]
pub struct Field {
    pub entity: Entity,
    pub role: Role,
    /// Such as `Order.Account.Name`.
    pub target: String,
    /// The name of its column in the file, for messages.
    pub column: String,
    /// For each block of rows, the rule that gives this field. Empty for a field that the mapping does not name.
    pub rules: Vec<Option<BoundRule>>,
    pub has_column: bool,
    pub def: FieldDef,
    pub source: Source,
    pub scope: Scope,
    /// For each block of rows, the rule's `default` or `value`. It is for a record none of whose rows gives a value.
    pub defaults: Vec<Code>,
    /// The distinct values, each in one fixed spelling: `1234.5`, `2026-03-14`, `true`, an Id of 18 characters.
    pub values: Pool,
    /// The distinct texts that are no valid value.
    pub unresolved: Pool,
    pending: IndexSet<PendingId>,
    /// For a key or a lookup's value: how releases with journal format 1 read the same cells. They read `SO-0071` as
    /// `71` if a workbook's mask showed it so, and they kept apostrophes and invisible characters.
    pub formers: BTreeMap<Code, Vec<String>>,
    /// For each row, the code of what would be sent.
    pub cells: Shared<Vec<Code>>,
    /// For each row, the code of what the file gave. None as long as that is the same as `cells`.
    pub said: Option<Shared<Vec<Code>>>,
}

impl Field {
    /// With no name and no cells yet.
    pub fn new(entity: Entity, role: Role, def: &FieldDef, source: Source, scope: Scope) -> Self {
        Self {
            entity,
            role,
            target: String::new(),
            column: String::new(),
            rules: Vec::new(),
            has_column: false,
            def: def.clone(),
            source,
            scope,
            defaults: Vec::new(),
            values: Pool::default(),
            unresolved: Pool::default(),
            pending: IndexSet::new(),
            formers: BTreeMap::new(),
            cells: Shared::default(),
            said: None,
        }
    }

    /// `rules` has an item for each block of rows.
    pub fn set_rules(&mut self, rules: Vec<Option<BoundRule>>) {
        let mut columns = rules.iter().flatten().map(|bound| bound.rule.column_names());
        self.column = columns.find(|names| !names.is_empty()).unwrap_or_default();
        self.has_column = rules.iter().flatten().any(BoundRule::is_of_the_file);
        self.defaults = vec![BLANK; rules.len()];
        self.rules = rules;
    }

    /// Whether the file has a column for it. A mapping's `value` has none.
    pub fn has_column(&self) -> bool {
        self.has_column
    }

    pub fn rule_in(&self, block: usize) -> Option<&BoundRule> {
        self.rules.get(block)?.as_ref()
    }

    /// The position of its column in a block's table.
    pub fn position(&self, block: usize) -> Option<usize> {
        self.rule_in(block)?.position()
    }

    pub fn per_order(&self, block: usize) -> Option<PerOrder> {
        self.rule_in(block)?.rule.per_order
    }

    /// Whether a rule has `per_order`, so that the rows of one order may differ in this field.
    pub fn has_per_order(&self) -> bool {
        (0..self.rules.len()).any(|block| self.per_order(block).is_some())
    }

    pub fn default_in(&self, block: usize) -> Code {
        self.defaults.get(block).copied().unwrap_or(BLANK)
    }

    /// The first `default` or `value` that the mapping gives this field.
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

    /// The row's value, unless it is blank, unresolved or a pending Id.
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

    /// Whether the row's cell is not blank. It may still be unresolved.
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

    pub fn set_pending(&mut self, row: Row, id: PendingId) {
        let code = self.pending_code(id);
        self.set_code(row, code);
    }

    /// The code for cells that wait for this record.
    pub fn pending_code(&mut self, id: PendingId) -> Code {
        PENDING + self.pending.insert_full(id).0 as Code
    }

    /// Replaces each pending Id by what `resolve` says of it. One that is still pending stays for a later call.
    pub fn resolve_pending(&mut self, resolve: &impl Fn(PendingId) -> Value<String>) {
        if self.pending.is_empty() {
            return;
        }
        let mut codes = Vec::new();
        for id in std::mem::take(&mut self.pending) {
            codes.push(match resolve(id) {
                Value::Blank => BLANK,
                Value::Given(real) => self.values.intern(&real),
                Value::Unresolved(_) => UNRESOLVED,
                Value::Pending(id) => self.pending_code(id),
            });
        }
        for cell in self.cells.iter_mut().filter(|cell| (PENDING..UNRESOLVED).contains(*cell)) {
            *cell = codes[(*cell - PENDING) as usize];
        }
    }

    /// Changes what would be sent. [`Self::said`] still gives what the file has.
    pub fn set_code(&mut self, row: Row, code: Code) {
        if self.said.is_none() && self.has_column() {
            self.said = Some(self.cells.clone());
        }
        self.cells[row.index()] = code;
    }

    /// Adds blank cells. If none is needed, cells that share their memory with the file's column are not copied.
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

    /// The API name of the field that the value ends up in: `AccountId` for `Order.Account.Name`. It may be empty.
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

    /// The cause for an unresolved value. It counts as a mistake only in a record that is still to be sent.
    pub fn unresolved_cause(&self, code: ErrorCode, message: impl Into<String>) -> Cause {
        Cause { unresolved_in: Some(self.entity), ..self.cause(code, message) }
    }

    /// Whether this field says which record a row belongs to.
    pub fn identifies(&self) -> bool {
        self.role == Role::Key || self.feeds() == "Id"
    }
}
