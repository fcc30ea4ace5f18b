//! What the journal knows of each unit, and the writes that change it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ToSql, ValueRef};
use rusqlite::{Connection, OptionalExtension, Result, params};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Journal;
use super::questions::{self, Question};
use crate::salesforce::Id;
use crate::salesforce::write::Reply;
use crate::support::failure::Failure;

#[derive(Debug, Default)]
pub struct Entry {
    pub name: String,
    pub id: Option<Id>,
    /// Whether all of the unit, as the file had it then, went in.
    pub complete: bool,
    /// The digest of the file that it came from.
    pub source: u64,
    pub claims: Vec<Claim>,
    pub attempt: Option<(Arc<Intent>, Share)>,
    pub question: Option<Question>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Claim {
    pub id: Id,
    pub sobject: Arc<str>,
    pub parent: Option<Id>,
    pub hash: u64,
    /// The run that created the record. None for one that was found.
    pub run: Option<Arc<str>>,
}

#[derive(Debug)]
pub struct Intent {
    pub number: i64,
    pub run: Arc<str>,
    pub user: Id,
    pub sent_at: Timestamp,
    /// Records that were there before, and so cannot be this request's.
    pub baseline: Vec<Id>,
    pub progress: Progress,
    /// The units whose attempts are still open. Only reading an intent fills this.
    pub units: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Progress {
    Sent,
    Refused,
    Done(Reply),
}

/// The records of one unit that a request holds, by their hashes.
#[derive(Debug, Clone)]
pub struct Share {
    /// Set where the request creates the unit's root.
    pub root: Option<u64>,
    pub below: Vec<u64>,
}

/// A unit in a request that is about to be sent.
#[derive(Debug)]
pub struct Planned {
    pub name: String,
    pub id: Option<Id>,
    pub source: u64,
    pub share: Share,
}

/// The end of a unit's attempt, or what was found without one.
#[derive(Debug)]
pub struct Settlement {
    pub name: String,
    /// None where nothing of the unit is in the org.
    pub id: Option<Id>,
    pub complete: bool,
    pub source: u64,
    pub claims: Vec<Claim>,
    /// Whether these are all of its claims, and not just the new ones.
    pub replaces: bool,
}

impl Intent {
    /// For a request that was not answered: until when it may still be at work.
    pub fn deadline(&self, settle_time: Duration) -> Option<Timestamp> {
        // After a crash, it is only known to have left just after its intent was stamped.
        const SENDING_TIME: Duration = Duration::from_millis(200);
        self.sent_at.checked_add(settle_time + SENDING_TIME).ok().filter(|_| self.progress == Progress::Sent)
    }
}

impl ToSql for Id {
    fn to_sql(&self, assign: Assign<'_>) -> Result<()> {
        self.as_str().to_sql(assign)
    }
}

impl FromSql for Id {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        value.as_str()?.parse().map_err(|error| FromSqlError::Other(Box::new(error)))
    }
}

/// A column that holds JSON.
pub(super) struct Json<T>(pub T);

impl<T: Serialize> ToSql for Json<T> {
    fn to_sql(&self, assign: Assign<'_>) -> Result<()> {
        serde_json::to_string(&self.0)
            .map_err(|error| rusqlite::Error::ToSqlConversionFailure(Box::new(error)))?
            .to_sql(assign)
    }
}

impl<T: DeserializeOwned> FromSql for Json<T> {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        serde_json::from_str(value.as_str()?).map(Self).map_err(|error| FromSqlError::Other(Box::new(error)))
    }
}

impl Journal {
    /// One entry for each name, empty where the journal does not know it.
    pub async fn entries(&self, names: Vec<String>) -> Result<Vec<Entry>, Failure> {
        self.run(|db| {
            let mut intents = HashMap::new();
            names.into_iter().map(|name| read_entry(db, name, &mut intents)).collect()
        })
        .await
    }

    /// The entries of all units whose root is one of these records.
    pub async fn entries_on(&self, ids: Vec<Id>) -> Result<HashMap<Id, Vec<Entry>>, Failure> {
        if ids.is_empty() {
            return Ok(HashMap::new());
        }
        self.run(|db| {
            let mut intents = HashMap::new();
            let mut select = db.prepare_cached("SELECT name FROM unit WHERE id = ?")?;
            let mut on = |id: Id| {
                select
                    .query_map([id], |row| row.get(0))?
                    .map(|name| read_entry(db, name?, &mut intents))
                    .collect::<Result<_>>()
            };
            ids.into_iter().map(|id| Ok((id, on(id)?))).collect()
        })
        .await
    }

    /// Resolves once the intents are durable. Only then may their requests leave.
    pub fn intend(&self, intents: Vec<(Intent, Vec<Planned>)>) -> impl Future<Output = Result<(), Failure>> + use<> {
        self.run(|db| {
            for (intent, units) in intents {
                let Intent { number, run, user, sent_at, baseline, progress, .. } = intent;
                db.prepare_cached("INSERT INTO intent VALUES (?, ?, ?, ?, ?, ?)")?.execute((
                    number,
                    &*run,
                    user,
                    sent_at.as_millisecond(),
                    Json(baseline),
                    Json(progress),
                ))?;
                for Planned { name, id, source, share } in units {
                    close_attempt(db, &name)?;
                    save_unit(db, &name, id, false, source)?;
                    let hashes: Vec<u8> = share.below.iter().flat_map(|hash| hash.to_le_bytes()).collect();
                    db.prepare_cached("INSERT INTO attempt VALUES (?, ?, ?, ?)")?.execute((
                        name,
                        number,
                        share.root.map(u64::cast_signed),
                        hashes,
                    ))?;
                }
            }
            Ok(())
        })
    }

    /// Notes when a request really left, and what the org answered.
    pub fn record_progress(&self, intent: i64, sent_at: Timestamp, progress: Progress) {
        self.queue(move |db| {
            let mut update = db.prepare_cached("UPDATE intent SET sent_at = ?, progress = ? WHERE number = ?")?;
            update.execute((sent_at.as_millisecond(), Json(progress), intent)).map(drop)
        });
    }

    /// Takes back an intent whose request the org never began.
    pub fn withdraw(&self, intent: i64) {
        self.queue(move |db| {
            let mut select = db.prepare_cached("SELECT unit FROM attempt WHERE intent = ?")?;
            for name in select.query_map([intent], |row| row.get(0))?.collect::<Result<Vec<String>>>()? {
                close_attempt(db, &name)?;
                drop_if_empty(db, &name)?;
            }
            Ok(())
        });
    }

    pub fn settle(&self, settlements: Vec<Settlement>) {
        if !self.read_only && !settlements.is_empty() {
            self.queue(|db| settlements.into_iter().try_for_each(|settlement| settle(db, settlement)));
        }
    }
}

fn read_entry(db: &Connection, name: String, intents: &mut HashMap<i64, Arc<Intent>>) -> Result<Entry> {
    let question = questions::read(db, &name)?;
    let mut select = db.prepare_cached("SELECT id, complete, source FROM unit WHERE name = ?")?;
    let Some((id, complete, source)) = select.query_row([&name], |row| <(_, _, i64)>::try_from(row)).optional()? else {
        return Ok(Entry { name, question, ..Entry::default() });
    };
    let claim = |row: &rusqlite::Row| {
        let (id, sobject, parent, hash, run): (_, _, _, i64, _) = row.try_into()?;
        Ok(Claim { id, sobject, parent, hash: hash.cast_unsigned(), run })
    };
    let mut select = db.prepare_cached("SELECT id, sobject, parent, hash, run FROM claim WHERE unit = ?")?;
    let claims = select.query_map([&name], claim)?.collect::<Result<_>>()?;

    let mut select = db.prepare_cached("SELECT intent, root, hashes FROM attempt WHERE unit = ?")?;
    let mut attempt = None;
    if let Some((number, root, hashes)) =
        select.query_row([&name], |row| <(i64, Option<i64>, Vec<u8>)>::try_from(row)).optional()?
    {
        let intent = match intents.get(&number) {
            Some(intent) => intent.clone(),
            None => intents.entry(number).or_insert(Arc::new(read_intent(db, number)?)).clone(),
        };
        let below = hashes.as_chunks().0.iter().map(|&bytes| u64::from_le_bytes(bytes)).collect();
        attempt = Some((intent, Share { root: root.map(i64::cast_unsigned), below }));
    }
    Ok(Entry { name, id, complete, source: source.cast_unsigned(), claims, attempt, question })
}

pub(super) fn read_intent(db: &Connection, number: i64) -> Result<Intent> {
    let sql =
        "SELECT run, user, sent_at, baseline, progress, (SELECT json_group_array(unit) FROM attempt WHERE intent = ?1)
               FROM intent WHERE number = ?1";
    db.prepare_cached(sql)?.query_row([number], |row| {
        let (run, user, sent_at, Json(baseline), Json(progress), Json(units)) = row.try_into()?;
        let sent_at =
            Timestamp::from_millisecond(sent_at).map_err(|_| rusqlite::Error::IntegralValueOutOfRange(2, sent_at))?;
        Ok(Intent { number, run, user, sent_at, baseline, progress, units })
    })
}

fn save_unit(db: &Connection, name: &str, id: Option<Id>, complete: bool, source: u64) -> Result<()> {
    db.prepare_cached("INSERT OR REPLACE INTO unit VALUES (?, ?, ?, ?)")?
        .execute((name, id, complete, source.cast_signed()))
        .map(drop)
}

pub(super) fn close_attempt(db: &Connection, name: &str) -> Result<()> {
    let mut delete = db.prepare_cached("DELETE FROM attempt WHERE unit = ? RETURNING intent")?;
    if let Some(intent) = delete.query_row([name], |row| row.get::<_, i64>(0)).optional()? {
        db.prepare_cached(
            "DELETE FROM intent WHERE number = ?1 AND NOT EXISTS (SELECT 1 FROM attempt WHERE intent = ?1)",
        )?
        .execute([intent])?;
    }
    Ok(())
}

/// Forgets a unit that has no claim and no attempt left.
pub(super) fn drop_if_empty(db: &Connection, name: &str) -> Result<()> {
    let unused =
        "NOT EXISTS (SELECT 1 FROM claim WHERE unit = ?1) AND NOT EXISTS (SELECT 1 FROM attempt WHERE unit = ?1)";
    db.prepare_cached(&format!("DELETE FROM unit WHERE name = ?1 AND {unused}"))?.execute([name]).map(drop)
}

fn settle(db: &Connection, settlement: Settlement) -> Result<()> {
    let Settlement { name, id, complete, source, claims, replaces } = settlement;
    close_attempt(db, &name)?;
    if replaces {
        db.prepare_cached("DELETE FROM claim WHERE unit = ?")?.execute([&name])?;
    }
    let mut insert = db.prepare_cached("INSERT OR REPLACE INTO claim VALUES (?, ?, ?, ?, ?, ?)")?;
    for claim in &claims {
        insert.execute(params![name, claim.id, claim.sobject, claim.parent, claim.hash.cast_signed(), claim.run])?;
    }
    save_unit(db, &name, id, complete, source)?;
    if claims.is_empty() {
        drop_if_empty(db, &name)?;
    }
    questions::close(db, &name, complete)
}
