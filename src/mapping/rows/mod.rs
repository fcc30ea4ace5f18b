//! The result of the mapping: the rows of all files as typed values, with one [`Field`] for each target.
//!
//! A [`Row`] counts through all files, and a *block* is a run of rows that one set of rules reads. Each file, or sheet,
//! is a block with the same number as its table. A row that gives an extra line, such as shipping, is repeated in a
//! further block, one for each `[[extra_lines]]` of each table. So later stages see an extra line as a line like any
//! other.
//!
//! ```text
//! block 0: rows 0 to 99     a.csv
//! block 1: rows 100 to 149  b.csv
//! block 2: rows 150 to 179  the 30 rows of a.csv that have shipping
//! block 3: rows 180 to 189  the 10 rows of b.csv that have shipping
//! ```
//!
//! An *index* is a row's position within its table.

pub mod bound_rule;
pub mod field;
pub mod reading;
pub mod spellings;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use rust_decimal::Decimal;

use self::bound_rule::BoundRule;
use self::field::{Field, Role, Source, is_unresolved};
use self::reading::FileReading;
use self::spellings::{ColumnId, Spellings};
use super::spec::mapping_file::Mapping;
use super::spec::table_map::{Per, TableMap};
use crate::input::Table;
use crate::model::{
    CONTRACT, Cause, CreatableKind, Entity, EntityDef, LINE, OBJECTS, ORDER, PendingId, Problem, Row, Scope, Value,
};
use crate::salesforce::describe::FieldDef;
use crate::support::pool::{BLANK, Code};
use crate::support::text::count;

#[derive(Debug)]
pub struct Rows {
    /// The files, or sheets, with their cells as text.
    pub tables: Vec<Table>,
    pub mapping: Arc<Mapping>,
    /// For each of `tables`, the position of its rules in [`Mapping::tables`].
    pub maps: Vec<usize>,
    /// For each block, the row after its last.
    ends: Vec<u32>,
    extras: Vec<ExtraBlock>,
    pub entities: Vec<EntityDef>,
    pub fields: Vec<Field>,
    pub for_missing: Vec<CreateRule>,
    /// How each file was read.
    pub readings: Vec<FileReading>,
    /// The rows of orders whose lines come from several exports, and were added together.
    pub joined: foldhash::HashSet<Row>,
    pub spellings: Spellings,
}

/// What names a row's order: the position of the field among those that can, and the cell's code in that field.
pub type OrderName = (usize, Code);

/// The rows of one table that give a line for one `[[extra_lines]]`.
#[derive(Debug)]
pub struct ExtraBlock {
    pub table: usize,
    /// The position in [`TableMap::extra_lines`].
    pub kind: usize,
    pub per: Per,
    /// In ascending order.
    pub indexes: Vec<u32>,
}

/// A rule under `[create.*]`, with its value in each row. A mistake counts only if the row's record is to be created.
#[derive(Debug)]
pub struct CreateRule {
    pub kind: CreatableKind,
    pub field: Field,
    pub mistakes: HashMap<Row, Arc<Cause>>,
}

impl Rows {
    /// With no fields yet.
    pub fn new(tables: Vec<Table>, mapping: Arc<Mapping>, maps: Vec<usize>) -> Self {
        let mut ends = Vec::new();
        let mut end = 0;
        for table in &tables {
            end += table.len() as u32;
            ends.push(end);
        }
        Self {
            tables,
            mapping,
            maps,
            ends,
            extras: Vec::new(),
            entities: standard_entities(),
            fields: Vec::new(),
            for_missing: Vec::new(),
            readings: Vec::new(),
            joined: foldhash::HashSet::default(),
            spellings: Spellings::default(),
        }
    }

    pub fn map_of(&self, table: usize) -> &TableMap {
        &self.mapping.tables[self.maps[table]]
    }

    pub fn add_extras(&mut self, extras: Vec<ExtraBlock>) {
        for extra in &extras {
            self.ends.push((self.len_with_extras() + extra.indexes.len()) as u32);
        }
        let length = self.len_with_extras();
        for field in &mut self.fields {
            field.fill_up_to(length);
        }
        self.extras = extras;
    }

    /// The number of rows in the files.
    pub fn len(&self) -> usize {
        self.ends[..self.tables.len()].last().map_or(0, |&end| end as usize)
    }

    pub fn len_with_extras(&self) -> usize {
        self.ends.last().map_or(0, |&end| end as usize)
    }

    /// The rows of the files, skipped ones included.
    pub fn all(&self) -> impl Iterator<Item = Row> + Clone + use<> {
        (0..self.len() as u32).map(Row)
    }

    /// The rows that are not skipped, followed by the rows of their extra lines.
    pub fn live(&self) -> impl Iterator<Item = Row> + Clone {
        self.live_from(0)
    }

    pub fn live_from(&self, first: usize) -> impl Iterator<Item = Row> + Clone {
        let has_skipped = self.tables.iter().any(Table::has_skipped);
        (first as u32..self.len_with_extras() as u32).map(Row).filter(move |&row| !has_skipped || !self.is_skipped(row))
    }

    fn is_skipped(&self, row: Row) -> bool {
        let (table, index) = self.locate(row);
        self.tables[table].is_skipped(index)
    }

    pub fn why_skipped(&self, row: Row) -> Option<&str> {
        let (table, index) = self.locate(row);
        self.tables[table].why_skipped(index)
    }

    pub fn block_of(&self, row: Row) -> usize {
        self.ends.partition_point(|&end| end <= row.0)
    }

    pub fn range_of(&self, block: usize) -> Range<usize> {
        block.checked_sub(1).map_or(0, |before| self.ends[before] as usize)..self.ends[block] as usize
    }

    pub fn rows_of(&self, block: usize) -> impl Iterator<Item = Row> + Clone + use<> {
        self.range_of(block).map(|at| Row(at as u32))
    }

    pub fn blocks(&self) -> Range<usize> {
        0..self.ends.len()
    }

    /// None for the block of a table.
    pub fn extra(&self, block: usize) -> Option<&ExtraBlock> {
        self.extras.get(block.checked_sub(self.tables.len())?)
    }

    pub fn table_in(&self, block: usize) -> usize {
        self.extra(block).map_or(block, |extra| extra.table)
    }

    /// For each row of a block, its index in its table.
    pub fn indexes_of(&self, block: usize) -> impl Iterator<Item = usize> + Clone {
        let extra = self.extra(block);
        (0..self.range_of(block).len()).map(move |at| extra.map_or(at, |extra| extra.indexes[at] as usize))
    }

    /// A row's table, and its index there.
    #[inline]
    pub fn locate(&self, row: Row) -> (usize, usize) {
        if row.0 < self.ends[0] {
            return (0, row.index());
        }
        let block = self.block_of(row);
        let at = row.index() - self.range_of(block).start;
        self.extra(block).map_or((block, at), |extra| (extra.table, extra.indexes[at] as usize))
    }

    /// The row that has this index in a table.
    pub fn row_at(&self, table: usize, index: usize) -> Row {
        Row((self.range_of(table).start + index) as u32)
    }

    /// For the row of an extra line, the file's row that gave it. Any other row is returned as it is.
    pub fn origin(&self, row: Row) -> Row {
        let (table, index) = self.locate(row);
        self.row_at(table, index)
    }

    /// The rows of the extra lines that a file's row gives.
    pub fn extras_of(&self, row: Row) -> impl Iterator<Item = Row> + Clone {
        (self.tables.len()..).zip(&self.extras).filter_map(move |(block, extra)| {
            let index = row.index().checked_sub(self.range_of(extra.table).start)?;
            Some(Row((self.range_of(block).start + extra.indexes.binary_search(&(index as u32)).ok()?) as u32))
        })
    }

    /// Whether a block's rules give its lines a price. If not, they get the list price.
    pub fn is_priced(&self, block: usize) -> bool {
        // With no mapping, a file that lacks the price column that another file has counts as having blank prices.
        let is_by_headers = self.extra(block).is_none() && self.map_of(block).rules.is_empty();
        let blocks = if is_by_headers { 0..self.tables.len() } else { block..block + 1 };
        self.feeding(LINE, "UnitPrice").any(|field| blocks.clone().any(|block| field.rule_in(block).is_some()))
    }

    /// A row's file name, and the row number that a person would look for there.
    pub fn place(&self, row: Row) -> (&str, u32) {
        let (table, index) = self.locate(row);
        (&self.tables[table].name, self.tables[table].numbers[index])
    }

    /// `row 14`, with its file where there are several.
    pub fn name_of(&self, row: Row) -> String {
        let (file, number) = self.place(row);
        if self.tables.len() == 1 { format!("row {number}") } else { format!("{file} row {number}") }
    }

    /// The cells that a row's value for a field comes from, as the file has them.
    pub fn inputs<'a>(&'a self, field: &'a Field, row: Row) -> impl Iterator<Item = &'a str> {
        let (table, index) = self.locate(row);
        let positions = field.rule_in(self.block_of(row)).map_or(&[][..], BoundRule::inputs);
        positions.iter().map(move |&position| self.tables[table].columns[position].text(index))
    }

    /// Returns a function that tells which order a row belongs to, by its key or else its Id. That gives None if the
    /// row has neither, or a bad one.
    pub fn order_names(&self) -> impl Fn(Row) -> Option<OrderName> {
        let mut naming: Vec<&Field> = self.fields_of(ORDER).filter(|field| field.identifies()).collect();
        naming.sort_by_key(|field| field.role != Role::Key);
        move |row| {
            let name = naming.iter().map(|field| field.cells[row.index()]).enumerate().find(|(_, code)| *code != BLANK);
            name.filter(|(_, code)| !is_unresolved(*code))
        }
    }

    /// A row's number for a field or, if it gives none, the mapping's default.
    pub fn number_or_default(&self, field: &Field, row: Row) -> Option<Decimal> {
        let by_default = || field.values.get(field.default_in(self.block_of(row))).parse().ok();
        if field.is_given(row) { field.number(row) } else { by_default() }
    }

    /// Prepares problems for a report. A problem of an extra line moves to the file's row that gave the line. Each
    /// problem names the column that its own block reads, since tables can map one target from different columns.
    pub fn move_to_file_rows(&self, problems: &mut [Problem]) {
        if self.mapping.tables.len() + self.extras.len() <= 1 {
            return;
        }
        // Many rows share one cause, and should share the reworded one. The old cause is kept alive here, so that no
        // other can get its address.
        let mut reworded = HashMap::new();
        for Problem { row, cause } in problems {
            let block = self.block_of(*row);
            let (_old, new) = reworded
                .entry((Arc::as_ptr(cause), block))
                .or_insert_with(|| (cause.clone(), Arc::new(self.reworded_for(block, cause))));
            *cause = new.clone();
            *row = self.origin(*row);
        }
    }

    fn reworded_for(&self, block: usize, cause: &Cause) -> Cause {
        let mut reworded = cause.clone();
        let field = self.fields.iter().find(|field| field.target == cause.target && field.column == cause.column);
        if let Some(bound) = field.and_then(|field| field.rule_in(block)) {
            reworded.column = bound.rule.column_names();
        }
        if let Some(extra) = self.extra(block) {
            reworded.message = format!("in extra line {}, {}", extra.kind + 1, cause.message);
        }
        reworded
    }

    /// `3 lines with ... (the first is row 7)`. None if `rows` is empty.
    pub fn warning(&self, rows: &[Row], noun: &str, what: &str) -> Option<String> {
        Some(format!("{} {what} (the first is {})", count(rows.len(), noun), self.name_of(*rows.iter().min()?)))
    }

    pub fn table_of(&self, row: Row) -> &Table {
        &self.tables[self.locate(row).0]
    }

    pub fn fields_of(&self, entity: Entity) -> impl Iterator<Item = &Field> + Clone {
        self.entities[entity].fields.iter().map(|&field| &self.fields[field])
    }

    pub fn position(&self, entity: Entity, wanted: impl Fn(&Field) -> bool) -> Option<usize> {
        self.entities[entity].fields.iter().copied().find(|&field| wanted(&self.fields[field]))
    }

    pub fn with_role(&self, entity: Entity, role: &Role) -> Option<&Field> {
        self.fields_of(entity).find(|field| field.role == *role)
    }

    /// The field that is sent under this name.
    pub fn value_field(&self, entity: Entity, name: &str) -> Option<&Field> {
        self.fields_of(entity).find(|field| field.role == Role::Value && field.def.name.eq_ignore_ascii_case(name))
    }

    /// The fields that give `name` its value, directly or through a lookup.
    pub fn feeding<'a>(&'a self, entity: Entity, name: &'a str) -> impl Iterator<Item = &'a Field> + Clone {
        self.fields_of(entity).filter(move |field| field.feeds().eq_ignore_ascii_case(name))
    }

    /// The position of the field whose values are sent as `def`. It is added, with blanks, if there is none yet.
    pub fn ensure(&mut self, entity: Entity, def: &FieldDef, source: Source) -> usize {
        let role = if def.name == "Id" { Role::Id } else { Role::Value };
        if let Some(position) = self.position(entity, |field| field.role == role && field.def.name == def.name) {
            return position;
        }
        let mut field = Field::new(entity, role, def, source, self.scope_of(entity));
        field.target = format!("{}.{}", self.entities[entity].path, def.name);
        if let Some(fed_by) = self.feeding(entity, &def.name).next() {
            field.column.clone_from(&fed_by.column);
        }
        field.cells = vec![BLANK; self.len_with_extras()].into();
        self.add(field)
    }

    pub fn add(&mut self, field: Field) -> usize {
        self.entities[field.entity].fields.push(self.fields.len());
        self.fields.push(field);
        self.fields.len() - 1
    }

    /// Replaces each pending Id by what `resolve` says of it. One that is still pending stays for a later call.
    pub fn resolve_pending(&mut self, resolve: impl Fn(PendingId) -> Value<String>) {
        for field in &mut self.fields {
            field.resolve_pending(&resolve);
        }
    }

    /// What a mistake in a record of this entity holds back.
    pub fn scope_of(&self, entity: Entity) -> Scope {
        let is_contracts = entity == CONTRACT || (entity.is_custom() && self.entities[entity].parent == Some(CONTRACT));
        if is_contracts { Scope::Contract } else { Scope::Order }
    }

    pub fn custom_entities(&self) -> impl Iterator<Item = Entity> + Clone + use<> {
        Entity::all(&self.entities).filter(|entity| entity.is_custom())
    }

    /// The kinds of record directly below `entity`: custom children first, then orders or lines.
    pub fn entities_below(&self, entity: Entity) -> impl Iterator<Item = Entity> {
        self.custom_entities().chain([ORDER, LINE]).filter(move |&child| self.entities[child].parent == Some(entity))
    }

    /// A cell as `errors.csv` should have it: see [`spellings`].
    pub fn original(&self, row: Row, position: usize) -> &str {
        if let Some(spelling) = self.spellings.merged_amounts.get(&(row, position)) {
            return spelling;
        }
        let (table, index) = self.locate(row);
        let id = ColumnId { table, position };
        let column = &self.tables[table].columns[position];
        match self.spellings.of_cells.get(&(id, column.cell(index))) {
            Some(spelling) if !self.spellings.text_columns.contains(&id) => spelling,
            _ => column.text(index),
        }
    }

    /// A cell of this row that `errors.csv` ought to spell differently but cannot, because it also gives a text or a
    /// key.
    pub fn unspellable(&self, row: Row) -> Option<&str> {
        let (table, index) = self.locate(row);
        self.spellings.text_columns.iter().filter(|id| id.table == table).find_map(|&id| {
            let column = &self.tables[table].columns[id.position];
            self.spellings.of_cells.contains_key(&(id, column.cell(index))).then(|| column.text(index))
        })
    }

    /// Replaces some of a field's values, by their codes. If a workbook showed such a cell through a mask, `errors.csv`
    /// gets the new value too.
    pub fn replace_values(&mut self, field: usize, replacements: &HashMap<Code, String>) {
        if replacements.is_empty() {
            return;
        }
        for row in (0..self.len_with_extras() as u32).map(Row) {
            let Some(value) = replacements.get(&self.fields[field].cells[row.index()]) else { continue };
            self.fields[field].set(row, value);
            let Some(position) = self.fields[field].position(self.block_of(row)) else { continue };
            let (table, index) = self.locate(row);
            let column = &self.tables[table].columns[position];
            if column.unmasked.contains_key(&column.cell(index)) {
                let id = ColumnId { table, position };
                self.spellings.of_cells.insert((id, column.cell(index)), value.clone());
                self.spellings.text_columns.retain(|&other| other != id);
            }
        }
    }

    /// Adds a twin: a field that takes over some of another's values, as `BillingStateCode` does from `BillingState` in
    /// an org with State and Country picklists. It counts as coming from the same column.
    pub fn add_code_field(&mut self, of: usize, def: &FieldDef) -> usize {
        let twin = self.ensure(self.fields[of].entity, def, Source::Derived);
        let rules = self.fields[of].rules.clone();
        self.fields[twin].set_rules(rules);
        twin
    }

    /// Blanks a row's value, and gives the twin `value` instead. It counts as the file's own only if the old value did.
    pub fn hand_over(&mut self, from: usize, twin: usize, row: Row, value: &str) {
        let is_from_file = self.fields[from].said(row) != Value::Blank;
        self.fields[from].set_code(row, BLANK);
        let twin = &mut self.fields[twin];
        twin.set(row, value);
        if is_from_file && let Some(said) = &mut twin.said {
            said[row.index()] = twin.cells[row.index()];
        }
    }

    /// For a row whose text is no code. The twin sends nothing, but keeps the text as what the file said, so that a
    /// later run does not take the blank for a change.
    pub fn mention(&mut self, from: usize, twin: usize, row: Row) {
        let text = self.fields[from].said(row).text().to_owned();
        let twin = &mut self.fields[twin];
        twin.set_code(row, BLANK);
        if let Some(said) = twin.said.as_mut() {
            said[row.index()] = twin.values.intern(&text);
        }
    }
}

/// Contract, Order and OrderItem, with no fields yet.
pub fn standard_entities() -> Vec<EntityDef> {
    let def = |entity: Entity, parent, relationship: &str, parent_field: &str| EntityDef {
        sobject: OBJECTS[entity].into(),
        parent,
        relationship: relationship.into(),
        parent_field: parent_field.into(),
        path: OBJECTS[entity].into(),
        fields: Vec::new(),
    };
    vec![
        def(CONTRACT, None, "", ""),
        def(ORDER, Some(CONTRACT), "Orders", "ContractId"),
        def(LINE, Some(ORDER), "OrderItems", "OrderId"),
    ]
}
