//! The `unknown` and `conflict` units that wait for a person, and that person's answers.

use rusqlite::{Connection, OptionalExtension, Result, params};
use serde::{Deserialize, Serialize};

use super::Journal;
use super::entries::{Json, close_attempt};
use crate::salesforce::Id;
use crate::support::failure::Failure;

#[derive(Debug, Clone)]
pub struct Question {
    pub unit: String,
    /// `order` or `contract`.
    pub kind: String,
    /// The key, or else the Id.
    pub label: String,
    /// An answer holds only for the content that it was given for.
    pub fingerprint: u64,
    pub status: String,
    pub message: String,
    /// The record in the org, where one is known.
    pub id: Option<Id>,
    pub answer: Option<Verdict>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// What the org holds stands.
    Keep,
    /// Add what the org lacks.
    Finish,
    /// None of it is in the org.
    Send,
}

fn from_row(row: &rusqlite::Row) -> Result<Question> {
    let (unit, kind, label, fingerprint, status, message, id, answer): (_, _, _, i64, _, _, _, Option<Json<_>>) =
        row.try_into()?;
    Ok(Question {
        unit,
        kind,
        label,
        fingerprint: fingerprint.cast_unsigned(),
        status,
        message,
        id,
        answer: answer.map(|json| json.0),
    })
}

pub(super) fn read(db: &Connection, unit: &str) -> Result<Option<Question>> {
    db.prepare_cached("SELECT * FROM question WHERE unit = ?")?.query_row([unit], from_row).optional()
}

/// For a unit that is settled. An answer is needed until the unit is complete, and `Keep` by every later run.
pub(super) fn close(db: &Connection, unit: &str, complete: bool) -> Result<()> {
    let sql = "DELETE FROM question WHERE unit = ? AND (answer IS NULL OR (? AND answer != ?))";
    db.prepare_cached(sql)?.execute((unit, complete, Json(Verdict::Keep))).map(drop)
}

impl Journal {
    pub fn ask(&self, questions: Vec<Question>) {
        self.queue(|db| {
            let mut save = db.prepare("INSERT OR REPLACE INTO question VALUES (?, ?, ?, ?, ?, ?, ?, NULL)")?;
            for Question { unit, kind, label, fingerprint, status, message, id, .. } in questions {
                save.execute(params![unit, kind, label, fingerprint.cast_signed(), status, message, id])?;
            }
            Ok(())
        });
    }

    pub async fn questions(&self) -> Result<Vec<Question>, Failure> {
        self.run(|db| db.prepare("SELECT * FROM question ORDER BY kind, label")?.query_map([], from_row)?.collect())
            .await
    }

    pub async fn answer(&self, unit: String, answer: Verdict, id: Option<Id>) -> Result<(), Failure> {
        self.run(move |db| {
            db.execute("UPDATE question SET answer = ?, id = ? WHERE unit = ?", (Json(answer), id, &unit))?;
            close_attempt(db, &unit)?;
            if answer == Verdict::Send {
                // What the unit claimed stays claimed, under a name that no file can have, so that its run can still be undone.
                let retired = format!("retired:{}:{unit}", jiff::Timestamp::now().as_microsecond());
                db.execute("UPDATE unit SET name = ? WHERE name = ?", (&retired, &unit))?;
                db.execute("UPDATE claim SET unit = ? WHERE unit = ?", (&retired, &unit))?;
            }
            Ok(())
        })
        .await
    }
}
