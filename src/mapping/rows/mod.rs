//! The rows of all files as typed values, one column for each field.

pub mod bound_rule;
pub mod field;
pub mod reading;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use rust_decimal::Decimal;

use self::bound_rule::BoundRule;
use self::field::{Field, Role, Source, is_unresolved};
use self::reading::FileReading;
use super::spec::mapping_file::Mapping;
use super::spec::table_map::{Per, TableMap};
use crate::input::{Cell, Table};
use crate::model::{
    CONTRACT, Cause, CreatableKind, Entity, EntityDef, LINE, OBJECTS, ORDER, PendingId, Problem, Row, Scope, Value,
};
use crate::salesforce::Id;
use crate::salesforce::describe::FieldDef;
use crate::support::pool::{BLANK, Code};
use crate::support::text::count;

#[derive(Debug)]
pub struct Rows {
    pub tables: Vec<Table>,
    pub mapping: Arc<Mapping>,
    /// For each table, its place in [`Mapping::tables`].
    pub maps: Vec<usize>,
    /// The row after each block's last. A block is a run of rows that one set of rules reads. Each table is one, under
    /// its own number, and the blocks of extra lines follow.
    ends: Vec<u32>,
    extras: Vec<ExtraBlock>,
    pub entities: Vec<EntityDef>,
    pub fields: Vec<Field>,
    pub for_missing: Vec<ForMissing>,
    /// How each file was read.
    pub readings: Vec<FileReading>,
    /// The rows of orders that get the lines of several exports.
    pub joined: foldhash::HashSet<Row>,
    /// By table, column and cell: a spelling that needs no other cell to be read right.
    pub respelled: HashMap<(usize, usize, Cell), String>,
    /// By table and column: those that also give a text or a key, which another spelling would change.
    pub texts: Vec<(usize, usize)>,
    /// By row and column: a spelling for an amount that was merged over several rows, which must not come back as a number.
    pub merged_amounts: HashMap<(Row, usize), String>,
}

/// A rule of `[create]`, with each row's value. A mistake in one counts only where its record is to be created.
#[derive(Debug)]
pub struct ForMissing {
    pub kind: CreatableKind,
    pub field: Field,
    pub mistakes: HashMap<Row, Arc<Cause>>,
}

impl Rows {
    /// With no fields yet.
    pub fn new(tables: Vec<Table>, mapping: Arc<Mapping>, maps: Vec<usize>) -> Self {
        let ends = tables.iter().scan(0, |end, table| Some(*end + table.len() as u32).inspect(|&next| *end = next));
        let (extras, fields, for_missing, readings, joined, respelled, texts, merged_amounts) = Default::default();
        let (ends, entities) = (ends.collect(), standard_entities());
        Self {
            tables,
            mapping,
            maps,
            ends,
            extras,
            entities,
            fields,
            for_missing,
            readings,
            joined,
            respelled,
            texts,
            merged_amounts,
        }
    }

    pub fn map_of(&self, table: usize) -> &TableMap {
        &self.mapping.tables[self.maps[table]]
    }

    pub fn add_extras(&mut self, extras: Vec<ExtraBlock>) {
        extras.iter().for_each(|extra| self.ends.push((self.len_with_extras() + extra.indexes.len()) as u32));
        let length = self.len_with_extras();
        self.fields.iter_mut().for_each(|field| field.fill_up_to(length));
        self.extras = extras;
    }

    /// The rows of the files.
    pub fn len(&self) -> usize {
        self.ends[..self.tables.len()].last().map_or(0, |&end| end as usize)
    }

    pub fn len_with_extras(&self) -> usize {
        self.ends.last().map_or(0, |&end| end as usize)
    }

    /// The rows of the files.
    pub fn all(&self) -> impl Iterator<Item = Row> + Clone + use<> {
        (0..self.len() as u32).map(Row)
    }

    /// The rows that are not skipped, and then those of their extra lines.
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

    /// The file's row that an extra line's row stands for. Any other is its own.
    pub fn origin(&self, row: Row) -> Row {
        let (table, index) = self.locate(row);
        Row((self.range_of(table).start + index) as u32)
    }

    /// The rows of the extra lines that a file's row gives.
    pub fn extras_of(&self, row: Row) -> impl Iterator<Item = Row> + Clone {
        (self.tables.len()..).zip(&self.extras).filter_map(move |(block, extra)| {
            let index = row.index().checked_sub(self.range_of(extra.table).start)?;
            Some(Row((self.range_of(block).start + extra.indexes.binary_search(&(index as u32)).ok()?) as u32))
        })
    }

    /// Whether the rules for a block's lines give a price. Those of the others is the list price.
    pub fn is_priced(&self, block: usize) -> bool {
        // With no mapping, a file that lacks the price column of another has blank prices.
        let is_by_headers = self.extra(block).is_none() && self.map_of(block).rules.is_empty();
        let blocks = if is_by_headers { 0..self.tables.len() } else { block..block + 1 };
        self.feeding(LINE, "UnitPrice").any(|field| blocks.clone().any(|block| field.rule_in(block).is_some()))
    }

    /// A row's file, and its number there.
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

    /// A function from a row to what names its order: the key, or else the Id. It is None where that is wrong.
    pub fn order_names(&self) -> impl Fn(Row) -> Option<(usize, Code)> {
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

    /// Moves each problem of an extra line to its file's row, and has each name the column that its own block reads.
    pub fn bring_home(&self, problems: &mut [Problem]) {
        let mut reworded: HashMap<(*const Cause, usize), [Arc<Cause>; 2]> = HashMap::new();
        for Problem { row, cause } in problems.iter_mut().filter(|_| self.mapping.tables.len() + self.extras.len() > 1)
        {
            let block = self.block_of(*row);
            let reword = || {
                let field =
                    self.fields.iter().find(|field| field.target == cause.target && field.column == cause.column);
                let column = field.and_then(|field| field.rule_in(block)).map(|supply| supply.rule.column_names());
                let line = self.extra(block).map(|extra| format!("in extra line {}, ", extra.kind + 1));
                let (column, message) =
                    (column.unwrap_or(cause.column.clone()), line.unwrap_or_default() + &cause.message);
                // The first is kept so that its address stays its own.
                [cause.clone(), Arc::new(Cause { column, message, ..Cause::clone(cause) })]
            };
            let new = reworded.entry((Arc::as_ptr(cause), block)).or_insert_with(reword)[1].clone();
            (*row, *cause) = (self.origin(*row), new);
        }
    }

    /// `3 lines with ... (the first is row 7)`, if there are any.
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

    /// The position of the field that holds `def`'s final values, which is added if the file has none.
    pub fn ensure(&mut self, entity: Entity, def: &FieldDef, source: Source) -> usize {
        let role = if def.name == "Id" { Role::Id } else { Role::Value };
        self.position(entity, |field| field.role == role && field.def.name == def.name).unwrap_or_else(|| {
            let target = format!("{}.{}", self.entities[entity].path, def.name);
            let column =
                self.feeding(entity, &def.name).next().map_or_else(String::new, |fed_by| fed_by.column.clone());
            let mut field = Field::new(entity, role, def, source, self.scope_of(entity));
            (field.target, field.column, field.cells) = (target, column, vec![BLANK; self.len_with_extras()].into());
            self.add(field)
        })
    }

    pub fn add(&mut self, field: Field) -> usize {
        self.entities[field.entity].fields.push(self.fields.len());
        self.fields.push(field);
        self.fields.len() - 1
    }

    /// Puts the real Id in place of each pending one. A cell whose record has not been created becomes unresolved.
    pub fn resolve_pending(&mut self, id_of: impl Fn(PendingId) -> Option<Id>) {
        for field in &mut self.fields {
            field.resolve_pending(&id_of);
        }
    }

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

    /// A cell as the file has it, unless that would be misread away from the rest of its column.
    pub fn original(&self, row: Row, column: usize) -> &str {
        let (table, index) = self.locate(row);
        let source = &self.tables[table].columns[column];
        if let Some(spelling) = self.merged_amounts.get(&(row, column)) {
            return spelling;
        }
        let spelling = self.respelled.get(&(table, column, source.cell(index)));
        spelling.filter(|_| !self.texts.contains(&(table, column))).map_or_else(|| source.text(index), String::as_str)
    }

    /// A cell of the row that needs the rest of its column to be read right, and that must keep its spelling.
    pub fn unspellable(&self, row: Row) -> Option<&str> {
        let (table, index) = self.locate(row);
        let mut texts =
            self.texts.iter().filter(|(of, _)| *of == table).map(|&(_, at)| (at, &self.tables[table].columns[at]));
        texts
            .find(|(at, column)| self.respelled.contains_key(&(table, *at, column.cell(index))))
            .map(|(_, column)| column.text(index))
    }

    /// Gives a field other values in place of these, in `errors.csv` too.
    pub fn replace_values(&mut self, position: usize, replacements: &HashMap<Code, String>) {
        for row in (0..self.len_with_extras() as u32).map(Row).take_while(|_| !replacements.is_empty()) {
            let Some(value) = replacements.get(&self.fields[position].cells[row.index()]) else { continue };
            self.fields[position].set(row, value);
            let (table, index) = self.locate(row);
            let column =
                self.fields[position].position(self.block_of(row)).map(|at| (at, &self.tables[table].columns[at]));
            if let Some((at, column)) = column.filter(|(_, column)| column.unmasked.contains_key(&column.cell(index))) {
                self.respelled.insert((table, at, column.cell(index)), value.clone());
                self.texts.retain(|&text| text != (table, at));
            }
        }
    }

    /// Adds a field `def` that takes over some of another's values, and counts as having its column.
    pub fn add_twin(&mut self, of: usize, def: &FieldDef) -> usize {
        let (twin, supplies) =
            (self.ensure(self.fields[of].entity, def, Source::Derived), self.fields[of].supplies.clone());
        self.fields[twin].supply_by(supplies);
        twin
    }

    /// Moves a row's value to a twin, as `value`. What came from a default still does.
    pub fn hand_over(&mut self, from: usize, twin: usize, row: Row, value: &str) {
        let is_said = self.fields[from].said(row) != Value::Blank;
        self.fields[from].set_code(row, BLANK);
        let twin = &mut self.fields[twin];
        twin.set(row, value);
        if let Some(said) = twin.said.as_mut().filter(|_| is_said) {
            said[row.index()] = twin.cells[row.index()];
        }
    }

    /// Lets a twin know the text of a row whose value it does not take, so that its blank is not taken for a change.
    pub fn mention(&mut self, from: usize, twin: usize, row: Row) {
        let text = self.fields[from].said(row).text().to_owned();
        let twin = &mut self.fields[twin];
        twin.set_code(row, BLANK);
        if let Some(said) = twin.said.as_mut() {
            said[row.index()] = twin.values.intern(&text);
        }
    }
}

/// The rows of one table that give one kind of extra line.
#[derive(Debug)]
pub struct ExtraBlock {
    pub table: usize,
    /// Its place in [`TableMap::extra_lines`].
    pub kind: usize,
    pub per: Per,
    /// In the table, ascending.
    pub indexes: Vec<u32>,
}

pub fn standard_entities() -> Vec<EntityDef> {
    let links = [(None, "", ""), (Some(CONTRACT), "Orders", "ContractId"), (Some(ORDER), "OrderItems", "OrderId")];
    let entity = |(name, (parent, relationship, parent_field)): (&str, (_, &str, &str))| EntityDef {
        sobject: name.into(),
        parent,
        relationship: relationship.into(),
        parent_field: parent_field.into(),
        path: name.into(),
        fields: Vec::new(),
    };
    OBJECTS.into_iter().zip(links).map(entity).collect()
}
