//! Turns a lookup such as `Order.Account.AccountNumber` into an Id, and checks the Ids that the file gives directly.
//!
//! [`search_all`] asks the org for the distinct values of each such column. [`apply`] then writes the Ids into the
//! rows. Products take another way, through `price_books`, since a line points at a price book entry.

use std::sync::Arc;

use futures_util::future::try_join_all;

use super::lookup_results::{LookupResults, literal_cells, soql_literals};
use crate::create_missing::{MissingRecord, MissingRecords};
use crate::mapping::{Field, Role, Rows, Schema, Source, UNRESOLVED};
use crate::model::{Cause, Diagnostics, ErrorCode, PendingId, Row};
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::salesforce::read::soql::Literal;
use crate::salesforce::{ApiError, Client, Id};
use crate::support::pool::Code;
use crate::support::text::{count, first_few, quoted};

/// What the values of one column lead to.
pub struct Answer {
    /// The column's position in [`Rows::fields`].
    position: usize,
    /// By the code of each value: the Id of its record, or why there is none.
    ids: Vec<Result<Id, Arc<Cause>>>,
}

/// Where a column's values are searched for: in the field `by` of `object`.
struct Search<'a> {
    object: &'a str,
    by: &'a str,
}

impl<'a> Search<'a> {
    /// None for a field whose values are not searched for in the org.
    fn of(field: &'a Field) -> Option<Self> {
        match (&field.role, &field.def.reference_to[..]) {
            (Role::Lookup { object, .. }, _) => Some(Self { object, by: &field.def.name }),
            // A `PricebookEntryId` is checked later, together with its order's price book.
            (Role::Value, [object]) if field.def.name != "PricebookEntryId" => Some(Self { object, by: "Id" }),
            (
                Role::Key | Role::Id | Role::Value | Role::Status | Role::Product | Role::LineTotal | Role::OrderTotal,
                _,
            ) => None,
        }
    }
}

/// Searches the org for the values of all lookup columns and all Id columns at once.
pub async fn search_all(client: &Client, rows: &Rows) -> Result<Vec<Answer>, ApiError> {
    let searches = rows.fields.iter().enumerate().filter_map(|(position, field)| Some((position, Search::of(field)?)));
    let answers = searches.map(async |(position, search)| {
        let field = &rows.fields[position];
        match search_org(client, field, &rows.entities[field.entity].sobject, search).await {
            Ok(ids) => Ok(Some(Answer { position, ids })),
            // A user may be allowed to set a reference to records that they may not query. The org checks the Id later.
            Err(ApiError::Refused { .. }) if field.role == Role::Value => Ok(None),
            Err(error) => Err(error),
        }
    });
    Ok(try_join_all(answers).await?.into_iter().flatten().collect())
}

/// Returns [`Answer::ids`] for one column. `owner` is the object that has the reference field.
async fn search_org(
    client: &Client,
    field: &Field,
    owner: &str,
    Search { object, by }: Search<'_>,
) -> Result<Vec<Result<Id, Arc<Cause>>>, ApiError> {
    let columns = if by == "Id" { "Id".into() } else { format!("Id,{by}") };
    // The record types of all objects are in one table, and often have the same names.
    let (from, kind) = if object == "RecordType" {
        (format!("{object} WHERE SobjectType = {} AND", Literal::text(owner)), format!("{object} of {owner}"))
    } else {
        (format!("{object} WHERE"), object.into())
    };
    let head = format!("SELECT {columns} FROM {from} {by}");
    let records = client.query_in(&head, soql_literals(field), |record| Ok((record.text(by).into(), record.id()?)));
    let results = LookupResults::new(field.def.kind, records.await?);
    let mut hints = results.hints(client, field, &from, by).await;

    let id_of = |code| {
        let value = field.values.get(code);
        let cause = match results.find(value)[..] {
            [&id] => return Ok(id),
            [] => field
                .unresolved_cause(ErrorCode::NotFound, format!("no {kind} has {by} {}", quoted(value)))
                .maybe_hint(hints.remove(&code)),
            ref several => {
                let records = count(several.len(), "record");
                let message = format!("{records} of {object} have {by} {}: {}", quoted(value), first_few(several, 3));
                field
                    .unresolved_cause(ErrorCode::SeveralMatches, message)
                    .hint("look it up by a field that is unique, or give its Id")
            }
        };
        Err(Arc::new(cause))
    };
    Ok((0..field.values.len() as u32).map(id_of).collect())
}

/// Writes each Id into the reference field for which it was looked up.
pub fn apply(
    answers: Vec<Answer>,
    schema: &Schema,
    rows: &mut Rows,
    missing: &mut MissingRecords,
    diagnostics: &mut Diagnostics,
) {
    // `Order.AccountId` can be a column and also gain the Ids of `Order.Account.Name`. Only the column's own Ids were
    // searched for, so list the cells of all columns before writing any.
    let searched: Vec<Vec<_>> =
        answers.iter().map(|answer| literal_cells(&rows.fields[answer.position]).collect()).collect();
    for (Answer { position, ids }, cells) in answers.into_iter().zip(searched) {
        let reference = ensure_reference_field(rows, schema, position);
        for (row, code) in cells {
            let column = &rows.fields[position];
            match &ids[code as usize] {
                Ok(id) => match rows.fields[reference].id(row) {
                    None => rows.fields[reference].set_if_blank(row, id.as_str()),
                    Some(other) if other == *id => {}
                    Some(other) => {
                        let message = format!("this column leads to {id}, and another column of the row to {other}");
                        let cause = column.cause(ErrorCode::LookupsDisagree, message);
                        diagnostics.add(row, cause.hint("give one of the two"));
                    }
                },
                Err(cause) => match note_missing(rows, column, row, code, cause, missing) {
                    // A record is created only for a row that has no other column for it, so nothing can disagree.
                    Ok(pending) => {
                        let reference = &mut rows.fields[reference];
                        if !reference.is_given(row) {
                            reference.set_pending(row, pending);
                        }
                    }
                    Err(cause) => {
                        if is_written_in(rows, column, row) {
                            diagnostics.add(row, cause);
                        }
                        rows.fields[reference].set_code(row, UNRESOLVED);
                    }
                },
            }
        }
    }
}

/// The position of the field that takes a column's Ids, such as `AccountId` for `Order.Account.Name`.
fn ensure_reference_field(rows: &mut Rows, schema: &Schema, position: usize) -> usize {
    let entity = rows.fields[position].entity;
    let name = rows.fields[position].feeds();
    let def = schema.field(&rows.entities[entity].sobject, name).cloned();
    let def = def.unwrap_or_else(|| FieldDef::named(name, FieldKind::Reference));
    rows.ensure(entity, &def, Source::Derived)
}

/// For a lookup that has failed with `cause`. Returns a pending Id if `--create-missing` may create the record, and
/// otherwise the row's mistake.
fn note_missing(
    rows: &Rows,
    column: &Field,
    row: Row,
    code: Code,
    cause: &Arc<Cause>,
    missing: &mut MissingRecords,
) -> Result<PendingId, Arc<Cause>> {
    let Some(Search { object, by }) = Search::of(column).filter(|_| cause.code == ErrorCode::NotFound) else {
        return Err(cause.clone());
    };
    let def = if by == "Id" { FieldDef::named(by, FieldKind::Id) } else { column.def.clone() };
    let record = MissingRecord { was_looked_up: true, ..MissingRecord::new(object, def, column.values.get(code)) };
    let position = missing.note(record);
    missing.need(rows, column, row, &[position], cause)
}

/// Whether a failed lookup is to be reported on this row. Grouping copies an order's values into its first row. So if
/// only the second row names the account, the first has that name too, and is not to blame for it. The result of a
/// formula or a default is always the row's own.
fn is_written_in(rows: &Rows, field: &Field, row: Row) -> bool {
    let is_plain_column = field.rule_in(rows.block_of(row)).is_none_or(|rule| rule.position().is_some());
    !is_plain_column
        || rows.inputs(field, row).any(|text| !rows.table_of(row).is_blank(text.trim()))
        || field.defaults().any(|default| field.cells[row.index()] == default)
}
