//! Lookups by any relationship and field, and the Ids that the file gives outright.

use std::sync::Arc;

use futures_util::future::try_join_all;

use super::lookup_results::{Matches, coded, is_written_in, literals};
use crate::create_missing::{MissingRecord, MissingRecords};
use crate::mapping::{Field, Role, Rows, Schema, Source, UNRESOLVED};
use crate::model::{Cause, Diagnostics, ErrorCode, PendingId, Row, Value};
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::salesforce::read::soql::Literal;
use crate::salesforce::{ApiError, Client, Id};
use crate::support::pool::Code;
use crate::support::text::{count, first_few, quoted};

/// For one field, what each of its values leads to, by code.
pub struct Answer {
    field: usize,
    records: Vec<Result<Id, Arc<Cause>>>,
}

/// The object that a field's values are searched in, and the field there.
fn searched(field: &Field) -> Option<(&str, &str)> {
    match (&field.role, &field.def.reference_to[..]) {
        (Role::Lookup { object, .. }, _) => Some((object, &field.def.name)),
        // An entry is checked together with its order's price book.
        (Role::Value, [object]) if field.def.name != "PricebookEntryId" => Some((object, "Id")),
        _ => None,
    }
}

pub async fn ask(client: &Client, rows: &Rows) -> Result<Vec<Answer>, ApiError> {
    let asked =
        rows.fields.iter().enumerate().filter_map(|(position, field)| Some((position, field, searched(field)?)));
    let answers = asked.map(async |(position, field, (object, by))| {
        match ask_for(client, field, &rows.entities[field.entity].sobject, object, by).await {
            // This user may set a reference to records that it may not query. The org checks such an Id itself.
            Err(ApiError::Refused { .. }) if field.role == Role::Value => Ok(None),
            records => records.map(|records| Some(Answer { field: position, records })),
        }
    });
    Ok(try_join_all(answers).await?.into_iter().flatten().collect())
}

/// `owner` is the object that has the reference.
async fn ask_for(
    client: &Client,
    field: &Field,
    owner: &str,
    object: &str,
    by: &str,
) -> Result<Vec<Result<Id, Arc<Cause>>>, ApiError> {
    let columns = if by == "Id" { "Id".into() } else { format!("Id,{by}") };
    // All objects keep their record types in one table, often under the same names.
    let (among, kind) = match object {
        "RecordType" => {
            (format!("{object} WHERE SobjectType = {} AND", Literal::text(owner)), format!("{object} of {owner}"))
        }
        _ => (format!("{object} WHERE"), object.into()),
    };
    let head = format!("SELECT {columns} FROM {among} {by}");
    let matches = Matches::new(
        field.def.kind,
        client.query_in(&head, literals(field), |record| Ok((record.text(by).into(), record.id()?))).await?,
    );
    let mut hints = matches.hints(client, field, &among, by).await;
    let answer = |code| {
        let value = field.values.get(code);
        let cause = match matches.best(value, |_| true)[..] {
            [&id] => return Ok(id),
            [] => field
                .unresolved_cause(ErrorCode::NotFound, format!("no {kind} has {by} {}", quoted(value)))
                .maybe_hint(hints.remove(&code)),
            ref several => {
                let message = format!(
                    "{} of {object} have {by} {}: {}",
                    count(several.len(), "record"),
                    quoted(value),
                    first_few(several, 3)
                );
                field
                    .unresolved_cause(ErrorCode::SeveralMatches, message)
                    .hint("look it up by a field that is unique, or give its Id")
            }
        };
        Err(Arc::new(cause))
    };
    Ok((0..field.values.len() as u32).map(answer).collect())
}

/// Writes each Id into the reference field that it was looked up for.
pub fn apply(
    answers: Vec<Answer>,
    schema: &Schema,
    rows: &mut Rows,
    missing: &mut MissingRecords,
    diagnostics: &mut Diagnostics,
) {
    // `Order.AccountId` can be a column and also gain the Ids of `Order.Account.Name`. Only its own Ids were asked for.
    let asked: Vec<Vec<_>> = answers.iter().map(|answer| coded(&rows.fields[answer.field]).collect()).collect();
    for (Answer { field, records }, cells) in answers.into_iter().zip(asked) {
        let (entity, name) = (rows.fields[field].entity, rows.fields[field].feeds());
        let def = schema
            .field(&rows.entities[entity].sobject, name)
            .cloned()
            .unwrap_or_else(|| FieldDef::named(name, FieldKind::Reference));
        let fed = rows.ensure(entity, &def, Source::Derived);
        for (row, code) in cells {
            let record = match &records[code as usize] {
                Ok(id) => Ok(Value::Given(*id)),
                Err(cause) => note_missing(rows, &rows.fields[field], row, code, cause, missing).map(Value::Pending),
            };
            match (record, rows.fields[fed].id(row)) {
                (Ok(Value::Given(id)), None) => rows.fields[fed].set_if_blank(row, id.as_str()),
                (Ok(Value::Given(id)), Some(other)) if id != other => {
                    let message = format!("this column leads to {id}, and another column of the row to {other}");
                    let cause = rows.fields[field].cause(ErrorCode::LookupsDisagree, message);
                    diagnostics.add(row, cause.hint("give one of the two"));
                }
                // A record is created only for a row with no other column for it, so nothing can disagree.
                (Ok(Value::Pending(id)), _) if !rows.fields[fed].is_given(row) => {
                    let code = rows.fields[fed].pending_code(id);
                    rows.fields[fed].set_code(row, code);
                }
                (Ok(_), _) => {}
                (Err(cause), _) => {
                    if is_written_in(rows, &rows.fields[field], row) {
                        diagnostics.add(row, cause);
                    }
                    rows.fields[fed].set_code(row, UNRESOLVED);
                }
            }
        }
    }
}

/// For a lookup that has failed with `cause`. Returns a pending Id if the record may be created, or else the mistake.
fn note_missing(
    rows: &Rows,
    column: &Field,
    row: Row,
    code: Code,
    cause: &Arc<Cause>,
    missing: &mut MissingRecords,
) -> Result<PendingId, Arc<Cause>> {
    let Some((object, by)) = searched(column).filter(|_| cause.code == ErrorCode::NotFound) else {
        return Err(cause.clone());
    };
    let def = if by == "Id" { FieldDef::named(by, FieldKind::Id) } else { column.def.clone() };
    let record = MissingRecord { was_looked_up: true, ..MissingRecord::new(object, def, column.values.get(code)) };
    let position = missing.note(record);
    missing.need(rows, column, row, &[position], cause)
}
