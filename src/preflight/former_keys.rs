//! Keys and lookup values that an earlier release read differently.
//!
//! It read `71` from a spreadsheet cell that shows `SO-0071`, and `'0450` where we now read `0450`. An order that was
//! imported as `71` must not be imported again as `SO-0071`. So if the journal or the org knows the former reading and
//! not the new one, this run uses the former.

use std::collections::{HashMap, HashSet};

use super::lookup_results::LONGEST_VALUE;
use crate::journal::{Change, EntryKey, Journal};
use crate::ledger::Ledger;
use crate::mapping::{Field, Role, Schema};
use crate::model::{CONTRACT, Cause, Diagnostics, Entity, ErrorCode, ORDER};
use crate::orders::keys::KeySettings;
use crate::orders::{Forest, Rec};
use crate::salesforce::Client;
use crate::salesforce::read::soql::Literal;
use crate::support::failure::Failure;
use crate::support::text::{count, quoted};

pub struct FormerKeys<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    pub schema: &'a Schema,
    pub keys: &'a KeySettings,
}

/// The orders and contracts that go by a former key in this run, each with its new key.
#[derive(Default)]
pub struct KeyAliases(Vec<(Rec, EntryKey)>);

impl KeyAliases {
    /// Has the journal remember each alias whose record is in the org and agrees with the file. A later export may give
    /// the new key as plain text, from which the former reading cannot be told.
    pub fn remember(self, forest: &Forest, ledger: &Ledger, journal: &Journal) {
        let confirmed = self.0.into_iter().filter(|&(unit, _)| ledger.is_present(unit) && !ledger.is_blocked(unit));
        journal.note(confirmed.map(|(unit, name)| Change::Aliased { name, former: forest.label(unit).into() }));
    }
}

/// An order or a contract that may have been imported under another key.
struct Candidate<'a> {
    unit: Rec,
    key: &'a str,
    former_keys: Vec<&'a str>,
}

impl FormerKeys<'_> {
    /// Puts the former readings into the rows. This must come before the digests are taken, since the digests that an
    /// earlier release has stored are of the former readings.
    pub async fn restore(&self, forest: &mut Forest, diagnostics: &mut Diagnostics) -> Result<KeyAliases, Failure> {
        for position in 0..forest.rows.fields.len() {
            self.restore_lookup_values(forest, position).await?;
        }
        let stored = self.journal.aliases().await?;
        let mut aliases = Vec::new();
        for entity in [CONTRACT, ORDER] {
            aliases.extend(self.restore_keys(entity, &stored, forest, diagnostics).await?);
        }
        Ok(KeyAliases(aliases))
    }

    /// For a column of account numbers, product codes or the like.
    async fn restore_lookup_values(&self, forest: &mut Forest, position: usize) -> Result<(), Failure> {
        let field = &forest.rows.fields[position];
        let object = match &field.role {
            Role::Lookup { object, .. } => object,
            Role::Product => "Product2",
            _ => return Ok(()),
        };
        let mut readings = Vec::new();
        for (&code, formers) in &field.formers {
            readings.extend(formers.iter().map(String::as_str));
            readings.push(field.values.get(code));
        }
        let in_org = self.values_in_org(object, &field.def.name, readings).await?;
        let in_org: HashSet<String> = in_org.iter().map(|text| text.to_lowercase()).collect();
        let is_in_org = |text: &str| in_org.contains(&text.to_lowercase());
        let mut replacements = HashMap::new();
        for (&code, formers) in &field.formers {
            if !is_in_org(field.values.get(code))
                && let Some(former) = formers.iter().find(|former| is_in_org(former))
            {
                replacements.insert(code, former.clone());
            }
        }
        forest.rows.replace_values(position, &replacements);
        Ok(())
    }

    /// `stored` has the aliases that the journal remembers.
    async fn restore_keys(
        &self,
        entity: Entity,
        stored: &HashMap<EntryKey, String>,
        forest: &mut Forest,
        diagnostics: &mut Diagnostics,
    ) -> Result<Vec<(Rec, EntryKey)>, Failure> {
        let mut aliases = Vec::new();
        let Some(position) = forest.rows.position(entity, |field| field.role == Role::Key) else { return Ok(aliases) };
        let field = &forest.rows.fields[position];
        if field.formers.is_empty() && stored.is_empty() {
            return Ok(aliases);
        }
        let candidates = self.candidates(forest, field, stored);
        let readings: Vec<&str> = candidates
            .iter()
            .flat_map(|candidate| candidate.former_keys.iter().copied().chain([candidate.key]))
            .collect();
        let known = self.known_keys(entity, &readings).await?;
        let claims = count_claims(forest, entity, &candidates);

        let mut replacements = HashMap::new();
        let mut example = None;
        for Candidate { unit, key, former_keys } in candidates {
            if known.contains(key) {
                continue;
            }
            let Some(former) = former_keys.into_iter().find(|former| known.contains(former)) else { continue };
            let row = forest.row(unit);
            if claims[former] == 1 {
                replacements.insert(field.cells[row.index()], former.to_owned());
                aliases.push((unit, self.entry_key(entity, key)));
                example.get_or_insert((key, former));
            } else {
                diagnostics.add(row, Cause { scope: forest.rows.scope_of(entity), ..ambiguous(field, key, former) });
            }
        }
        if let Some((key, former)) = example {
            diagnostics.notices.push(format!(
                "going by the key under which an earlier release imported it, for {}: {} is {}",
                count(aliases.len(), entity.noun()),
                quoted(key),
                quoted(former)
            ));
        }
        forest.rows.replace_values(position, &replacements);
        Ok(aliases)
    }

    /// `field` holds the keys of contracts or of orders.
    fn candidates<'f>(
        &self,
        forest: &'f Forest,
        field: &'f Field,
        stored: &'f HashMap<EntryKey, String>,
    ) -> Vec<Candidate<'f>> {
        let entity = field.entity;
        // Once the journal knows whose a former key is, no other key can claim it.
        let taken: HashSet<&str> = stored
            .iter()
            .filter(|(name, _)| name.entity() == Some(entity))
            .map(|(_, former)| former.as_str())
            .collect();
        let mut candidates = Vec::new();
        for unit in forest.all_of(entity) {
            let Some(key) = forest.key(unit) else { continue };
            let remembered = stored.get(&self.entry_key(entity, key));
            let from_cell = field.formers.get(&field.cells[forest.row(unit).index()]).into_iter().flatten();
            let from_cell = from_cell.filter(|former| !taken.contains(former.as_str()));
            let former_keys: Vec<&str> = remembered.into_iter().chain(from_cell).map(String::as_str).collect();
            if !former_keys.is_empty() {
                candidates.push(Candidate { unit, key, former_keys });
            }
        }
        candidates
    }

    /// Those of `keys` that the org has, or under which the journal has imported records, a request or a verdict.
    async fn known_keys<'k>(&self, entity: Entity, keys: &[&'k str]) -> Result<HashSet<&'k str>, Failure> {
        let entries = self.journal.entries(keys.iter().map(|key| self.entry_key(entity, key)).collect()).await?;
        let prefixed: Vec<String> = keys.iter().map(|key| format!("{}{key}", self.keys.prefix)).collect();
        let mut in_org = HashSet::new();
        if let Ok(Some(field)) = self.keys.field(entity, self.schema) {
            let object = if entity == CONTRACT { "Contract" } else { "Order" };
            in_org = self.values_in_org(object, &field.name, prefixed.iter().map(String::as_str)).await?;
        }
        let mut known = HashSet::new();
        for ((&key, prefixed), entry) in keys.iter().zip(&prefixed).zip(entries) {
            let has_verdict = entry.review.as_ref().is_some_and(|review| review.verdict.is_some());
            if !entry.records.is_empty() || entry.sent().is_some() || has_verdict || in_org.contains(prefixed) {
                known.insert(key);
            }
        }
        Ok(known)
    }

    fn entry_key(&self, entity: Entity, key: &str) -> EntryKey {
        EntryKey::keyed(entity, &self.keys.prefix, key)
    }

    /// Those of `texts` that some record has in this field, as the org spells them.
    async fn values_in_org(
        &self,
        object: &str,
        field: &str,
        texts: impl IntoIterator<Item = &str>,
    ) -> Result<HashSet<String>, Failure> {
        let head = format!("SELECT {field} FROM {object} WHERE {field}");
        let texts = texts.into_iter().filter(|text| text.len() <= LONGEST_VALUE).map(Literal::text);
        Ok(self.client.query_in(&head, texts, |record| Ok(record.text(field).to_owned())).await?.into_iter().collect())
    }
}

/// For each text, how many records of the files have it as their key or as a former key. `SO-0071` and `PO-0071` were
/// both read as `71`, and we cannot tell which of them was imported.
fn count_claims<'f>(forest: &'f Forest, entity: Entity, candidates: &[Candidate<'f>]) -> HashMap<&'f str, usize> {
    let mut claims = HashMap::new();
    for key in forest.all_of(entity).filter_map(|unit| forest.key(unit)) {
        *claims.entry(key).or_default() += 1;
    }
    for candidate in candidates {
        let distinct: HashSet<&str> = candidate.former_keys.iter().copied().collect();
        for former in distinct {
            *claims.entry(former).or_default() += 1;
        }
    }
    claims
}

fn ambiguous(field: &Field, key: &str, former: &str) -> Cause {
    let [key, former] = [key, former].map(quoted);
    let noun = field.entity.noun();
    let message = format!("{key} was read as {former} before, which is imported, and which other rows have too");
    field.cause(ErrorCode::KeyWasReadOtherwise, message).hint(format!(
        "type the key as text: {former} if that is this {noun}, and {key} if this one is new; in errors.csv, empty its error too"
    ))
}
