//! Keys and codes that an earlier release read otherwise: `71` for a cell that shows `SO-0071`, `'0450` for `0450`.
//!
//! Where the journal or the org knows the former reading and not the new one, the former stands for this run.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::journal::{Change, EntryKey, Journal};
use crate::ledger::Ledger;
use crate::mapping::{Role, Schema};
use crate::model::{CONTRACT, Cause, Diagnostics, Entity, ErrorCode, ORDER};
use crate::orders::keys::KeySettings;
use crate::orders::{Forest, Rec};
use crate::salesforce::Client;
use crate::salesforce::read::soql::Literal;
use crate::support::failure::Failure;
use crate::support::pool::Code;
use crate::support::text::{count, quoted};

pub struct Formers<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    pub schema: &'a Schema,
    pub keys: &'a KeySettings,
}

/// Units that go by a former key, each with the name that its new key would have.
#[derive(Default)]
pub struct Adopted(Vec<(Rec, EntryKey)>);

impl Adopted {
    /// Has the journal remember the keys of the units that the org has as the file says. Another export may give the new
    /// key as text, with no trace of the former.
    pub fn remember(self, forest: &Forest, ledger: &Ledger, journal: &Journal) {
        let agreed = self.0.into_iter().filter(|&(unit, _)| ledger.is_present(unit) && !ledger.is_blocked(unit));
        journal.note(agreed.map(|(unit, name)| Change::Aliased { name, former: forest.label(unit).into() }));
    }
}

impl Formers<'_> {
    /// Must come before the digests are taken, since those of an earlier release are of the former readings.
    pub async fn adopt(&self, forest: &mut Forest, diagnostics: &mut Diagnostics) -> Result<Adopted, Failure> {
        for position in 0..forest.rows.fields.len() {
            let field = &forest.rows.fields[position];
            let object = match &field.role {
                Role::Lookup { object, .. } => object,
                Role::Product => "Product2",
                _ => continue,
            };
            let texts = field
                .formers
                .iter()
                .flat_map(|(&code, formers)| formers.iter().map(String::as_str).chain([field.values.get(code)]));
            let known: HashSet<String> =
                self.in_org(object, &field.def.name, texts).await?.iter().map(|text| text.to_lowercase()).collect();
            let is_known = |text: &str| known.contains(&text.to_lowercase());
            let unknown = field.formers.iter().filter(|&(&code, _)| !is_known(field.values.get(code)));
            let replacements = unknown
                .filter_map(|(&code, formers)| Some((code, formers.iter().find(|former| is_known(former))?.clone())));
            forest.rows.replace_values(position, &replacements.collect());
        }
        let (aliases, mut adopted) = (self.journal.aliases().await?, Adopted::default());
        for entity in [CONTRACT, ORDER] {
            adopted.0.extend(self.adopt_keys(entity, &aliases, forest, diagnostics).await?);
        }
        Ok(adopted)
    }

    async fn adopt_keys(
        &self,
        entity: Entity,
        aliases: &HashMap<EntryKey, String>,
        forest: &mut Forest,
        diagnostics: &mut Diagnostics,
    ) -> Result<Vec<(Rec, EntryKey)>, Failure> {
        let position = forest.rows.position(entity, |field| field.role == Role::Key);
        let Some(position) = position.filter(|&at| !forest.rows.fields[at].formers.is_empty() || !aliases.is_empty())
        else {
            return Ok(Vec::new());
        };
        let (field, noun) = (&forest.rows.fields[position], entity.noun());
        let name = |key: &str| EntryKey::keyed(entity, &self.keys.prefix, key);
        // A former key that is known to be one key's is no other's.
        let spoken_for: HashSet<&str> = aliases
            .iter()
            .filter(|(name, _)| name.entity() == Some(entity))
            .map(|(_, former)| former.as_str())
            .collect();
        let formers_of = |unit: Rec| {
            let (code, key) = (field.cells[forest.row(unit).index()], forest.key(unit)?);
            let read =
                field.formers.get(&code).into_iter().flatten().filter(|former| !spoken_for.contains(former.as_str()));
            let formers: Vec<&str> = aliases.get(&name(key)).into_iter().chain(read).map(String::as_str).collect();
            (!formers.is_empty()).then_some((unit, code, key, formers))
        };
        let candidates: Vec<(Rec, Code, &str, Vec<&str>)> = forest.all_of(entity).filter_map(formers_of).collect();
        let texts: Vec<&str> =
            candidates.iter().flat_map(|(_, _, key, formers)| formers.iter().chain([key])).copied().collect();
        let known = self.known_keys(entity, &texts, name).await?;

        let mut claims: HashMap<&str, usize> = HashMap::new();
        for text in forest
            .all_of(entity)
            .filter_map(|unit| forest.key(unit))
            .chain(candidates.iter().flat_map(|(.., formers)| HashSet::<&str>::from_iter(formers.iter().copied())))
        {
            *claims.entry(text).or_default() += 1;
        }
        let (mut replacements, mut adopted) = (HashMap::new(), Vec::new());
        for (unit, code, key, formers) in candidates.iter().filter(|(_, _, key, _)| !known.contains(key)) {
            let Some(&former) = formers.iter().find(|former| known.contains(*former)) else { continue };
            if claims[former] == 1 {
                replacements.insert(*code, former.to_owned());
                adopted.push((*unit, name(key)));
                continue;
            }
            let message = format!(
                "{} was read as {} before, which is imported, and which other rows have too",
                quoted(key),
                quoted(former)
            );
            let cause =
                Cause { scope: forest.rows.scope_of(entity), ..field.cause(ErrorCode::KeyWasReadOtherwise, message) };
            let hint = format!(
                "type the key as text: {} if that is this {noun}, and {} if this one is new; in errors.csv, empty its error too",
                quoted(former),
                quoted(key)
            );
            diagnostics.add(forest.row(*unit), Arc::new(cause.hint(hint)));
        }
        diagnostics.notices.extend(adopted.first().and_then(|&(unit, _)| {
            let (key, former) = (forest.key(unit)?, replacements.get(&field.cells[forest.row(unit).index()])?);
            let units = count(adopted.len(), noun);
            Some(format!(
                "going by the key under which an earlier release imported it, for {units}: {} is {}",
                quoted(key),
                quoted(former)
            ))
        }));
        forest.rows.replace_values(position, &replacements);
        Ok(adopted)
    }

    async fn known_keys<'t>(
        &self,
        entity: Entity,
        keys: &[&'t str],
        name: impl Fn(&str) -> EntryKey,
    ) -> Result<HashSet<&'t str>, Failure> {
        let entries = self.journal.entries(keys.iter().map(|key| name(key)).collect()).await?;
        let in_org = match self.keys.field(entity, self.schema).ok().flatten() {
            Some(field) => {
                let texts: Vec<String> = keys.iter().map(|key| format!("{}{key}", self.keys.prefix)).collect();
                self.in_org(
                    if entity == CONTRACT { "Contract" } else { "Order" },
                    &field.name,
                    texts.iter().map(String::as_str),
                )
                .await?
            }
            None => HashSet::new(),
        };
        let known = keys.iter().zip(entries).filter(|(key, entry)| {
            let has_verdict = entry.review.as_ref().is_some_and(|review| review.verdict.is_some());
            !entry.records.is_empty()
                || entry.sent().is_some()
                || has_verdict
                || in_org.contains(&format!("{}{key}", self.keys.prefix))
        });
        Ok(known.map(|(key, _)| *key).collect())
    }

    async fn in_org(
        &self,
        object: &str,
        field: &str,
        texts: impl Iterator<Item = &str>,
    ) -> Result<HashSet<String>, Failure> {
        let head = format!("SELECT {field} FROM {object} WHERE {field}");
        let texts =
            texts.filter(|text| text.len() <= crate::preflight::lookup_results::LONGEST_VALUE).map(Literal::text);
        Ok(self.client.query_in(&head, texts, |record| Ok(record.text(field).to_owned())).await?.into_iter().collect())
    }
}
