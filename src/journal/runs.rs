//! What one run created, for `undo`.

use std::collections::HashSet;

use rusqlite::Result;

use super::Journal;
use super::entries::{Intent, Progress, close_attempt, drop_if_empty, read_intent};
use crate::salesforce::Id;
use crate::salesforce::write::Created;
use crate::support::failure::Failure;

#[derive(Debug, Default)]
pub struct Made {
    pub records: Vec<Created>,
    /// Units with a write whose outcome nobody has seen.
    pub unsettled: Vec<String>,
}

impl Journal {
    /// The records that a run has claimed, and those that the org's replies named before it could.
    pub async fn made_by(&self, run: String) -> Result<Made, Failure> {
        self.run(move |db| {
            let created =
                |row: &rusqlite::Row| row.try_into().map(|(id, sobject, parent)| Created { id, sobject, parent });
            let mut records: Vec<Created> = db
                .prepare("SELECT id, sobject, parent FROM claim WHERE run = ?")?
                .query_map([&run], created)?
                .collect::<Result<_>>()?;
            let mut unsettled = Vec::new();
            for intent in open_intents(db, &run)? {
                match intent.progress {
                    Progress::Done(reply) if reply.whole => records.extend(reply.created),
                    _ => unsettled.extend(intent.units),
                }
            }
            let mut seen = HashSet::new();
            records.retain(|record| seen.insert(record.id));
            Ok(Made { records, unsettled })
        })
        .await
    }

    /// Forgets records of a run that are no longer in the org, so that their rows can be imported again.
    pub async fn forget(&self, run: String, gone: HashSet<Id>) -> Result<(), Failure> {
        self.run(move |db| {
            let mut touched = HashSet::new();
            for intent in open_intents(db, &run)? {
                if matches!(&intent.progress, Progress::Done(reply) if reply.created.iter().all(|record| gone.contains(&record.id))) {
                    intent.units.iter().try_for_each(|unit| close_attempt(db, unit))?;
                    touched.extend(intent.units);
                }
            }
            let claims: Vec<(String, Id)> = db.prepare("SELECT unit, id FROM claim WHERE run = ?")?.query_map([&run], |row| row.try_into())?.collect::<Result<_>>()?;
            for (unit, id) in claims.into_iter().filter(|(_, id)| gone.contains(id)) {
                db.prepare_cached("DELETE FROM claim WHERE unit = ? AND id = ?")?.execute((&unit, id))?;
                touched.insert(unit);
            }
            for unit in touched {
                db.prepare_cached("UPDATE unit SET complete = 0 WHERE name = ?")?.execute([&unit])?;
                drop_if_empty(db, &unit)?;
            }
            for id in gone {
                db.prepare_cached("DELETE FROM claim WHERE unit IN (SELECT name FROM unit WHERE id = ?)")?.execute([id])?;
                db.prepare_cached("DELETE FROM unit WHERE id = ? AND name NOT IN (SELECT unit FROM attempt)")?.execute([id])?;
            }
            Ok(())
        })
        .await
    }
}

fn open_intents(db: &rusqlite::Connection, run: &str) -> Result<Vec<Intent>> {
    let mut select = db.prepare("SELECT number FROM intent WHERE run = ?")?;
    select.query_map([run], |row| row.get(0))?.map(|number| read_intent(db, number?)).collect()
}
