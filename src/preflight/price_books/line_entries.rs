//! Gives each line its `PricebookEntryId` and, if the file has no prices, the entry's list price as its `UnitPrice`.

use std::sync::Arc;

use foldhash::HashMap;
use futures_util::future::try_join_all;

use super::PriceBooks;
use super::entry_query::{EntryQuery, QueriedEntries, books_of_orders};
use super::product_column::{EntryCodes, Line, ProductColumn, is_entry_missing};
use crate::create_missing::MissingRecords;
use crate::mapping::{CreateRule, Schema, Source, UNRESOLVED, is_unresolved};
use crate::model::{Cause, CreatableKind, Diagnostics, ErrorCode, LINE, Row};
use crate::orders::Forest;
use crate::salesforce::{ApiError, Client};
use crate::support::failure::Failure;
use crate::support::pool::{BLANK, Code};

/// `early_entries` were asked for before the orders' price books were certain.
pub async fn resolve(
    client: &Client,
    schema: &Schema,
    forest: &mut Forest,
    books: &PriceBooks,
    early_entries: Vec<QueriedEntries>,
    missing: &mut MissingRecords,
    diagnostics: &mut Diagnostics,
) -> Result<(), ApiError> {
    let queries = EntryQuery::for_columns(schema, forest, &books_of_orders(forest));
    let read = async |query: EntryQuery| {
        let entries = query.reuse_or_run(client, forest, &early_entries).await?;
        ProductColumn::new(client, forest, books, query.position, entries).await
    };
    let columns = try_join_all(queries.into_iter().map(read)).await?;

    let (Some(entry_def), Some(price_def)) =
        (schema.field("OrderItem", "PricebookEntryId"), schema.field("OrderItem", "UnitPrice"))
    else {
        diagnostics.fatal.push(Failure::new("this user cannot see OrderItem.PricebookEntryId and UnitPrice"));
        return Ok(());
    };
    let takes_list_prices = forest.rows.blocks().any(|block| !forest.rows.is_priced(block));
    let entry_field = forest.rows.ensure(LINE, entry_def, Source::Derived);
    let price_field = if takes_list_prices { Some(forest.rows.ensure(LINE, price_def, Source::Default)) } else { None };
    let mut writer = EntryWriter { forest, missing, entry_field, price_field };
    for column in columns {
        writer.write_column(&column, diagnostics);
    }
    Ok(())
}

/// The codes to write into a line's `PricebookEntryId` and `UnitPrice`.
#[derive(Clone, Copy)]
struct Cells {
    entry: Code,
    list_price: Code,
}

const NO_ENTRY: Cells = Cells { entry: UNRESOLVED, list_price: UNRESOLVED };

/// What all lines with the same product, price book and currency get.
enum Choice {
    Made(Cells),
    /// `to_create` has the positions in [`MissingRecords`] of the records that would give these lines an entry.
    Failed {
        cause: Arc<Cause>,
        to_create: Vec<usize>,
    },
}

struct EntryWriter<'a> {
    forest: &'a mut Forest,
    missing: &'a mut MissingRecords,
    /// The position of `PricebookEntryId` in `Rows::fields`.
    entry_field: usize,
    /// That of `UnitPrice`, if any line takes its list price.
    price_field: Option<usize>,
}

impl EntryWriter<'_> {
    fn write_column(&mut self, column: &ProductColumn, diagnostics: &mut Diagnostics) {
        let is_priced: Vec<bool> = self.forest.rows.blocks().map(|block| self.forest.rows.is_priced(block)).collect();
        let lines: Vec<Line> = Line::all(self.forest, column.position).collect();
        let mut choices: HashMap<EntryCodes, Choice> = HashMap::default();
        for line in lines {
            let row = line.row;
            let takes_list_price = !is_priced[self.forest.rows.block_of(row)];
            let cells = match choices.entry(line.key).or_insert_with(|| self.choose(column, line)) {
                Choice::Made(cells) => Ok(*cells),
                Choice::Failed { cause, to_create } => {
                    self.wait_for_new_entry(column, row, to_create, cause, takes_list_price)
                }
            };
            let Cells { entry, list_price } = cells.unwrap_or_else(|cause| {
                diagnostics.add(row, cause);
                NO_ENTRY
            });

            let fields = &mut self.forest.rows.fields;
            let earlier = fields[self.entry_field].cells[row.index()];
            fields[self.entry_field].set_code(row, entry);
            if earlier != BLANK && earlier != entry && !is_unresolved(earlier) && !is_unresolved(entry) {
                let message = "this column and another of the row lead to different products";
                let cause = fields[column.position].cause(ErrorCode::LookupsDisagree, message);
                diagnostics.add(row, cause.hint("give one of the two"));
            }
            if takes_list_price && let Some(price_field) = self.price_field {
                fields[price_field].set_code(row, list_price);
            }
        }
    }

    fn choose(&mut self, column: &ProductColumn, line: Line) -> Choice {
        match column.choose(self.forest, line) {
            Ok(None) => Choice::Made(NO_ENTRY),
            Ok(Some(entry)) => Choice::Made(Cells {
                entry: self.forest.rows.fields[self.entry_field].values.intern(entry.id.as_str()),
                list_price: self.price_code(&entry.list_price),
            }),
            Err(cause) if is_entry_missing(&cause) => {
                Choice::Failed { cause, to_create: column.note_missing(self.forest, line, self.missing) }
            }
            Err(cause) => Choice::Failed { cause, to_create: Vec::new() },
        }
    }

    /// Gives a line the pending Id of an entry that `--create-missing` will create. Fails with the line's mistake if
    /// the entry may not be created, or if neither the line nor the mapping has a price for it.
    fn wait_for_new_entry(
        &mut self,
        column: &ProductColumn,
        row: Row,
        to_create: &[usize],
        cause: &Arc<Cause>,
        takes_list_price: bool,
    ) -> Result<Cells, Arc<Cause>> {
        let rows = &self.forest.rows;
        let pending = self.missing.need(rows, &rows.fields[column.position], row, to_create, cause)?;
        let is_price = |rule: &&CreateRule| rule.kind == CreatableKind::Price && rule.field.def.name == "UnitPrice";
        let rule = rows.for_missing.iter().find(is_price);
        let list_price = rule.and_then(|rule| rule.field.get(row).or(rule.field.default()));
        if takes_list_price && list_price.is_none() {
            let hint = "to create its price, give the line one, or set UnitPrice under [create.PricebookEntry]";
            return Err(Cause::clone(cause).hint(hint).into());
        }
        let list_price = list_price.unwrap_or_default().to_owned();
        let entry = self.forest.rows.fields[self.entry_field].pending_code(pending);
        Ok(Cells { entry, list_price: self.price_code(&list_price) })
    }

    fn price_code(&mut self, price: &str) -> Code {
        self.price_field.map_or(BLANK, |position| self.forest.rows.fields[position].values.intern(price))
    }
}
