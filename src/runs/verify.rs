//! Comparing every row of a run with what the org holds now.

use std::borrow::Cow;
use std::collections::BTreeMap;

use anyhow::Result;
use foldhash::{HashMap, HashSet};
use futures_util::{StreamExt, stream};
use rust_decimal::Decimal;
use serde::Serialize;

use super::Run;
use super::manifest::{self, Header, Record, Unit};
use crate::model::{CONTRACT, Entity, LINE, ORDER};
use crate::reconcile::BATCH;
use crate::reconcile::matching::pairing::{self, Item, Tolerance};
use crate::reconcile::org::snapshot::{OrgRecord, Snapshot, kinds_below};
use crate::report::FileAndOrg;
use crate::salesforce::{Client, Id};
use crate::support::money::money;
use crate::support::text::quoted;

#[derive(Debug, Default, Serialize)]
pub struct Verification {
    pub records_in_file: usize,
    pub records_in_org: usize,
    pub amount_in_file: Decimal,
    pub amount_in_org: Decimal,
    /// Empty unless the orders have currencies.
    pub amounts_by_currency: BTreeMap<String, FileAndOrg<Decimal>>,
    pub differences: Vec<Difference>,
    /// The orders that were accounted for, and those that are under the contracts which the run created.
    #[serde(skip)]
    orders: (HashSet<Id>, Vec<(Id, String)>),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Missing,
    Changed,
    Extra,
    Duplicated,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Missing, Self::Changed, Self::Extra, Self::Duplicated];

    pub fn name(self) -> &'static str {
        ["missing", "changed", "extra", "duplicated"][self as usize]
    }
}

#[derive(Debug, Serialize)]
pub struct Difference {
    pub kind: Kind,
    pub object: String,
    /// Of its order or contract.
    pub key: String,
    pub file: Option<String>,
    pub row: Option<u32>,
    pub id: Option<Id>,
    pub detail: String,
}

pub async fn verify(client: &Client, run: &Run) -> Result<Verification> {
    run.finished()?;
    let (header, mut units) = manifest::read(run.read(manifest::NAME)?)?;
    let batches = std::iter::from_fn(|| {
        Some(units.by_ref().take(BATCH).collect::<Result<Vec<Unit>>>())
            .filter(|batch| !batch.as_ref().is_ok_and(Vec::is_empty))
    });
    let mut checked = stream::iter(batches)
        .map(|batch| async { check(client, &header, batch?).await })
        .buffered(client.options.concurrency);
    let mut all = Verification::default();
    while let Some(part) = checked.next().await {
        all.absorb(part?);
    }
    let (known, under_contracts) = std::mem::take(&mut all.orders);
    for (id, key) in under_contracts.into_iter().filter(|(id, _)| !known.contains(id)) {
        let detail = "this order was added to the contract from elsewhere".into();
        all.differences.push(Difference {
            kind: Kind::Extra,
            object: "Order".into(),
            key,
            file: None,
            row: None,
            id: Some(id),
            detail,
        });
    }
    let currency = run.summary.as_ref().and_then(|summary| summary.only_currency());
    (all.amount_in_file, all.amount_in_org) = (money(all.amount_in_file, currency), money(all.amount_in_org, currency));
    for (currency, FileAndOrg { file, org }) in &mut all.amounts_by_currency {
        (*file, *org) = (money(*file, Some(currency)), money(*org, Some(currency)));
    }
    Ok(all)
}

impl Verification {
    fn add_amounts(&mut self, currency: Option<&str>, more: FileAndOrg<Decimal>) {
        let own = currency.map(|currency| self.amounts_by_currency.entry(currency.into()).or_default());
        let all = (&mut self.amount_in_file, &mut self.amount_in_org);
        for (file, org) in own.map(|own| (&mut own.file, &mut own.org)).into_iter().chain([all]) {
            (*file, *org) = (file.saturating_add(more.file), org.saturating_add(more.org));
        }
    }

    fn absorb(&mut self, other: Self) {
        self.records_in_file += other.records_in_file;
        self.records_in_org += other.records_in_org;
        self.amount_in_file = self.amount_in_file.saturating_add(other.amount_in_file);
        self.amount_in_org = self.amount_in_org.saturating_add(other.amount_in_org);
        for (currency, more) in other.amounts_by_currency {
            let own = self.amounts_by_currency.entry(currency).or_default();
            *own = FileAndOrg { file: own.file.saturating_add(more.file), org: own.org.saturating_add(more.org) };
        }
        self.differences.extend(other.differences);
        self.orders.0.extend(other.orders.0);
        self.orders.1.extend(other.orders.1);
    }
}

async fn check(client: &Client, header: &Header, batch: Vec<Unit<'_>>) -> Result<Verification> {
    let mut result = Verification::default();
    for entity in [CONTRACT, ORDER] {
        client.check_can_call(1)?;
        let field_set = &header.by_entity[entity];
        let units: Vec<&Unit> = batch.iter().filter(|unit| unit.root.0 == entity).collect();
        let by_key = match &header.key_fields[entity] {
            Some(field) => {
                field_set.fetch_by_key(client, field, units.iter().filter_map(|unit| unit.key.as_ref())).await?
            }
            None => HashMap::default(),
        };
        let same_key = |unit: &Unit| unit.key.as_ref().and_then(|key| by_key.get(key)).map_or(&[][..], Vec::as_slice);
        let not_by_key =
            units.iter().filter_map(|unit| unit.root.2.filter(|id| same_key(unit).iter().all(|found| found.id != *id)));
        let by_id = field_set.fetch_by_id(client, not_by_key).await?;
        // What this run did not get in, a later one may have.
        let root_of = |unit: &Unit| {
            same_key(unit)
                .iter()
                .find(|found| unit.root.2.is_none_or(|id| id == found.id))
                .or_else(|| by_id.get(&unit.root.2?))
        };
        let snapshot = Snapshot::below(
            client,
            &header.by_entity,
            entity,
            units.iter().filter_map(|unit| Some(root_of(unit)?.id)).collect(),
        )
        .await?;

        for unit in &units {
            let mut checker = Checker { header, snapshot: &snapshot, unit, result: &mut result };
            checker.check_unit(root_of(unit), same_key(unit));
        }
        let created: HashMap<Id, &str> = units
            .iter()
            .filter(|unit| entity == CONTRACT && unit.is_created)
            .filter_map(|unit| Some((unit.root.2?, &*unit.label)))
            .collect();
        let under = |order: crate::salesforce::read::soql::Record| {
            Ok((
                order.id()?,
                order.reference("ContractId").and_then(|id| created.get(&id)).copied().unwrap_or_default().to_owned(),
            ))
        };
        result.orders.1.extend(
            client.query_in("SELECT Id,ContractId FROM Order WHERE ContractId", created.keys().copied(), under).await?,
        );
    }
    Ok(result)
}

struct Checker<'a> {
    header: &'a Header,
    snapshot: &'a Snapshot,
    unit: &'a Unit<'a>,
    result: &'a mut Verification,
}

impl Checker<'_> {
    fn check_unit(&mut self, root: Option<&OrgRecord>, same_key: &[OrgRecord]) {
        let (unit, record) = (self.unit, &self.unit.root);
        self.result.add_amounts(unit.currency.as_deref(), FileAndOrg { file: unit.amount, org: Decimal::ZERO });
        self.result.orders.0.extend(same_key.iter().chain(root).map(|found| found.id));
        for twin in same_key.iter().filter(|found| root.is_some_and(|root| root.id != found.id)) {
            self.note(
                Kind::Duplicated,
                record.0,
                Some(record),
                Some(twin.id),
                "another record has the same key".into(),
            );
        }
        if let Some((root, contract)) =
            root.zip(unit.contract).filter(|(root, contract)| root.parent != Some(*contract))
        {
            self.note(
                Kind::Changed,
                record.0,
                Some(record),
                Some(root.id),
                format!("it is no longer under contract {contract}"),
            );
        }
        self.check_record(record, root);
    }

    fn check_record(&mut self, record: &Record, found: Option<&OrgRecord>) {
        let Record(entity, _, id, values, children) = record;
        self.result.records_in_file += 1;
        let Some(found) = found else {
            self.note(
                Kind::Missing,
                *entity,
                Some(record),
                *id,
                if id.is_some() { "it is no longer in the org" } else { "it is not in the org" }.into(),
            );
            return children.iter().for_each(|child| self.check_record(child, None));
        };
        self.count(*entity, found);
        let fields = self.header.by_entity[*entity].fields.iter().zip(values).zip(&found.values);
        let changed = fields.filter(|((spec, in_file), in_org)| !in_file.is_empty() && !spec.agrees(in_file, in_org));
        let mut changes: Vec<String> = changed
            .map(|((spec, in_file), in_org)| {
                let shown =
                    if spec.kind.is_number() { spec.rounded(&spec.comparable(in_org)).into() } else { in_org.clone() };
                format!("{} is {}, not {}", spec.name, quoted(&shown), quoted(in_file))
            })
            .collect();
        changes.extend(id.filter(|&id| id != found.id).map(|id| format!("it was {id}, and is back under a new Id")));
        if !changes.is_empty() {
            self.note(Kind::Changed, *entity, Some(record), Some(found.id), changes.join("; "));
        }
        for kind in kinds_below(&self.header.by_entity, *entity) {
            let children: Vec<&Record> = children.iter().filter(|child| child.0 == kind).collect();
            self.check_children(kind, &children, self.snapshot.children(kind, found.id));
        }
    }

    fn check_children(&mut self, kind: Entity, children: &[&Record], found: &[OrgRecord]) {
        let mut unclaimed: HashMap<Id, &OrgRecord> = found.iter().map(|found| (found.id, found)).collect();
        let mut matches: Vec<Option<&OrgRecord>> = children.iter().map(|child| unclaimed.remove(&child.2?)).collect();
        let mut surplus: Vec<&OrgRecord> = found.iter().filter(|found| unclaimed.contains_key(&found.id)).collect();
        // Under a given Id, an identical line may be another purchase, so only an Id can tell ours.
        let unmatched: Vec<usize> =
            (0..children.len()).filter(|&at| matches[at].is_none() && !self.unit.is_given).collect();
        let mut taken = HashSet::default();
        for (&at, twin) in
            unmatched.iter().zip(self.twins(kind, unmatched.iter().map(|&at| (children[at], None)), &surplus))
        {
            matches[at] = twin;
            taken.extend(twin.map(|found| found.id));
        }
        surplus.retain(|found| !taken.contains(&found.id));

        let may_hold_more = self.unit.is_given || (self.unit.root.0 == CONTRACT && !self.unit.is_created);
        let ours_began = matches.iter().flatten().map(|found| found.created_at).min().flatten();
        surplus.retain(|found| !may_hold_more || (ours_began.is_some() && found.created_at > ours_began));
        let twins = self.twins(kind, children.iter().copied().zip(matches.iter().copied()), &surplus);
        let copied: HashMap<Id, &Record> =
            twins.into_iter().zip(children).filter_map(|(twin, child)| Some((twin?.id, *child))).collect();
        for found in surplus {
            match copied.get(&found.id) {
                Some(original) => self.note(
                    Kind::Duplicated,
                    kind,
                    Some(original),
                    Some(found.id),
                    "the org has this row once more".into(),
                ),
                None if may_hold_more => continue,
                None => self.note(Kind::Extra, kind, None, Some(found.id), "the file has no such row".into()),
            }
            self.count(kind, found);
        }
        for (child, found) in children.iter().zip(matches) {
            self.check_record(child, found);
        }
    }

    /// For each record, one of `candidates` with the same content. Where a record names no product, its own line does.
    fn twins<'r, 'f>(
        &self,
        kind: Entity,
        records: impl Iterator<Item = (&'r Record<'r>, Option<&'r OrgRecord>)>,
        candidates: &[&'f OrgRecord],
    ) -> Vec<Option<&'f OrgRecord>> {
        if candidates.is_empty() {
            return Vec::new();
        }
        let field_set = &self.header.by_entity[kind];
        let item = |values: &mut dyn Iterator<Item = &str>| Item {
            values: field_set
                .fields
                .iter()
                .zip(values)
                .map(|(spec, value)| Cow::Owned(spec.comparable(value).into_owned()))
                .collect(),
            below: 0,
        };
        let of_record = |(record, own): (&Record, Option<&OrgRecord>)| {
            item(&mut record.3.iter().enumerate().map(|(at, value)| match own {
                Some(own) if value.is_empty() && field_set.fields[at].is_product() => &own.values[at],
                _ => &**value,
            }))
        };
        let wanted: Vec<Item> = records.map(of_record).collect();
        let found: Vec<Item> =
            candidates.iter().map(|found| item(&mut found.values.iter().map(String::as_str))).collect();
        pairing::pair(field_set, &wanted, &found, Tolerance::Rounding)
            .into_iter()
            .map(|at| Some(candidates[at?]))
            .collect()
    }

    fn count(&mut self, entity: Entity, found: &OrgRecord) {
        self.result.records_in_org += 1;
        if let Some(amount) = found.amount(&self.header.by_entity[entity]).filter(|_| entity == LINE) {
            self.result.add_amounts(self.unit.currency.as_deref(), FileAndOrg { file: Decimal::ZERO, org: amount });
        }
    }

    fn note(&mut self, kind: Kind, entity: Entity, record: Option<&Record>, id: Option<Id>, detail: String) {
        let (file, row) =
            record.map(|record| (self.header.files.get(record.1.0).cloned().unwrap_or_default(), record.1.1)).unzip();
        let (object, key) = (self.header.by_entity[entity].sobject.to_string(), self.unit.label.to_string());
        self.result.differences.push(Difference { kind, object, key, file, row, id, detail });
    }
}
