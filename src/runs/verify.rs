//! `verify`: compares every record of a past run with what the org holds now.
//!
//! The run's side comes from its manifest, which is read and compared in batches of orders and contracts.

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
use crate::orders::content::field_set::FieldSet;
use crate::reconcile::UNITS_PER_SEARCH;
use crate::reconcile::matching::pairing::{self, Item, Tolerance};
use crate::reconcile::org::record::{OrgRecord, fetch_by_id, fetch_by_key};
use crate::reconcile::org::snapshot::{Snapshot, kinds_below};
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
    /// The org's orders and contracts that have the key or the Id of one in the manifest.
    #[serde(skip)]
    known_roots: HashSet<Id>,
    /// The orders under the contracts that the run created. An order can be in another batch than its contract, so
    /// which of these are extra is known only at the end.
    #[serde(skip)]
    contract_orders: Vec<ContractOrder>,
}

#[derive(Debug)]
struct ContractOrder {
    id: Id,
    contract_key: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum DifferenceKind {
    Missing,
    Changed,
    Extra,
    Duplicated,
}

impl DifferenceKind {
    pub const ALL: [Self; 4] = [Self::Missing, Self::Changed, Self::Extra, Self::Duplicated];

    pub fn name(self) -> &'static str {
        match self {
            Self::Missing => "missing",
            Self::Changed => "changed",
            Self::Extra => "extra",
            Self::Duplicated => "duplicated",
        }
    }
}

#[derive(Debug, Serialize)]
pub struct Difference {
    pub kind: DifferenceKind,
    pub object: String,
    /// The key of the record's order or contract.
    pub key: String,
    pub file: Option<String>,
    pub row: Option<u32>,
    pub id: Option<Id>,
    pub detail: String,
}

pub async fn verify(client: &Client, run: &Run) -> Result<Verification> {
    let summary = run.finished()?;
    let (header, mut units) = manifest::read(run.read(manifest::NAME)?)?;
    let batches = std::iter::from_fn(|| match units.by_ref().take(UNITS_PER_SEARCH).collect::<Result<Vec<Unit>>>() {
        Ok(batch) if batch.is_empty() => None,
        batch => Some(batch),
    });
    let mut checked = stream::iter(batches)
        .map(|batch| async { check_batch(client, &header, batch?).await })
        .buffered(client.options.concurrency);
    let mut all = Verification::default();
    while let Some(of_batch) = checked.next().await {
        all.absorb(of_batch?);
    }
    all.note_extra_orders();
    all.round_amounts(summary.only_currency());
    Ok(all)
}

impl Verification {
    fn add_amounts(&mut self, currency: Option<&str>, more: FileAndOrg<Decimal>) {
        self.amount_in_file = self.amount_in_file.saturating_add(more.file);
        self.amount_in_org = self.amount_in_org.saturating_add(more.org);
        if let Some(currency) = currency {
            self.add_to_currency(currency.into(), more);
        }
    }

    fn add_to_currency(&mut self, currency: String, more: FileAndOrg<Decimal>) {
        let sums = self.amounts_by_currency.entry(currency).or_default();
        sums.file = sums.file.saturating_add(more.file);
        sums.org = sums.org.saturating_add(more.org);
    }

    fn absorb(&mut self, other: Self) {
        self.records_in_file += other.records_in_file;
        self.records_in_org += other.records_in_org;
        self.add_amounts(None, FileAndOrg { file: other.amount_in_file, org: other.amount_in_org });
        for (currency, more) in other.amounts_by_currency {
            self.add_to_currency(currency, more);
        }
        self.differences.extend(other.differences);
        self.known_roots.extend(other.known_roots);
        self.contract_orders.extend(other.contract_orders);
    }

    fn note_extra_orders(&mut self) {
        for order in self.contract_orders.drain(..).filter(|order| !self.known_roots.contains(&order.id)) {
            self.differences.push(Difference {
                kind: DifferenceKind::Extra,
                object: "Order".into(),
                key: order.contract_key,
                file: None,
                row: None,
                id: Some(order.id),
                detail: "this order was added to the contract from elsewhere".into(),
            });
        }
    }

    fn round_amounts(&mut self, only_currency: Option<&str>) {
        self.amount_in_file = money(self.amount_in_file, only_currency);
        self.amount_in_org = money(self.amount_in_org, only_currency);
        for (currency, sums) in &mut self.amounts_by_currency {
            sums.file = money(sums.file, Some(currency));
            sums.org = money(sums.org, Some(currency));
        }
    }
}

async fn check_batch(client: &Client, header: &Header, batch: Vec<Unit<'_>>) -> Result<Verification> {
    let mut result = Verification::default();
    for entity in [CONTRACT, ORDER] {
        client.check_can_call(1)?;
        let units: Vec<&Unit> = batch.iter().filter(|unit| unit.root.entity == entity).collect();
        let roots = Roots::fetch(client, header, entity, &units).await?;
        let root_ids = units.iter().filter_map(|unit| Some(roots.of(unit)?.id)).collect();
        let snapshot = Snapshot::below(client, &header.field_sets, entity, root_ids).await?;
        for unit in &units {
            let mut checker = Checker { header, snapshot: &snapshot, unit, result: &mut result };
            checker.check_unit(roots.of(unit), roots.with_key_of(unit));
        }
        result.contract_orders.extend(orders_of_created_contracts(client, &units).await?);
    }
    Ok(result)
}

async fn orders_of_created_contracts(client: &Client, units: &[&Unit<'_>]) -> Result<Vec<ContractOrder>> {
    let contracts = units.iter().filter(|unit| unit.root.entity == CONTRACT && unit.is_created);
    let keys: HashMap<Id, &str> = contracts.filter_map(|unit| Some((unit.root.id?, &*unit.label))).collect();
    let orders = client.query_in("SELECT Id,ContractId FROM Order WHERE ContractId", keys.keys().copied(), |order| {
        let key = order.reference("ContractId").and_then(|contract| keys.get(&contract));
        Ok(ContractOrder { id: order.id()?, contract_key: key.copied().unwrap_or_default().to_owned() })
    });
    Ok(orders.await?)
}

/// The org's records for the orders of one batch, or for its contracts.
#[derive(Default)]
struct Roots {
    by_key: HashMap<String, Vec<OrgRecord>>,
    /// Only the records that their keys did not find.
    by_id: HashMap<Id, OrgRecord>,
}

impl Roots {
    async fn fetch(client: &Client, header: &Header, entity: Entity, units: &[&Unit<'_>]) -> Result<Self> {
        let field_set = &header.field_sets[entity];
        let mut roots = Self::default();
        if let Some(field) = &header.key_fields[entity] {
            let keys = units.iter().filter_map(|unit| unit.key.as_ref());
            roots.by_key = fetch_by_key(client, field_set, field, keys).await?;
        }
        let not_found = units.iter().filter(|unit| roots.of(unit).is_none());
        let ids: Vec<Id> = not_found.filter_map(|unit| unit.root.id).collect();
        roots.by_id = fetch_by_id(client, field_set, ids).await?;
        Ok(roots)
    }

    fn with_key_of(&self, unit: &Unit) -> &[OrgRecord] {
        unit.key.as_ref().and_then(|key| self.by_key.get(key)).map_or(&[], Vec::as_slice)
    }

    /// A unit that the run left out has no Id. A later run may have imported it, so then its key alone decides.
    fn of(&self, unit: &Unit) -> Option<&OrgRecord> {
        let with_key = self.with_key_of(unit);
        match unit.root.id {
            Some(id) => with_key.iter().find(|found| found.id == id).or_else(|| self.by_id.get(&id)),
            None => with_key.first(),
        }
    }
}

/// Compares one order or contract, and all below it, with the org.
struct Checker<'a> {
    header: &'a Header,
    snapshot: &'a Snapshot,
    unit: &'a Unit<'a>,
    result: &'a mut Verification,
}

impl Checker<'_> {
    fn check_unit(&mut self, root: Option<&OrgRecord>, with_same_key: &[OrgRecord]) {
        let unit = self.unit;
        self.result.add_amounts(unit.currency.as_deref(), FileAndOrg { file: unit.amount, org: Decimal::ZERO });
        self.result.known_roots.extend(with_same_key.iter().chain(root).map(|found| found.id));
        if let Some(root) = root {
            for other in with_same_key.iter().filter(|other| other.id != root.id) {
                let detail = "another record has the same key".into();
                self.note(DifferenceKind::Duplicated, &unit.root, Some(other.id), detail);
            }
            if let Some(contract) = unit.contract
                && root.parent != Some(contract)
            {
                let detail = format!("it is no longer under contract {contract}");
                self.note(DifferenceKind::Changed, &unit.root, Some(root.id), detail);
            }
        }
        self.check_record(&unit.root, root);
    }

    fn check_record(&mut self, record: &Record, found: Option<&OrgRecord>) {
        self.result.records_in_file += 1;
        let Some(found) = found else {
            let detail = if record.id.is_some() { "it is no longer in the org" } else { "it is not in the org" };
            self.note(DifferenceKind::Missing, record, record.id, detail.into());
            for child in &record.children {
                self.check_record(child, None);
            }
            return;
        };
        self.count_in_org(record.entity, found);
        let changes = changes(&self.header.field_sets[record.entity], record, found);
        if !changes.is_empty() {
            self.note(DifferenceKind::Changed, record, Some(found.id), changes.join("; "));
        }
        for entity in kinds_below(&self.header.field_sets, record.entity) {
            let children: Vec<&Record> = record.children.iter().filter(|child| child.entity == entity).collect();
            self.check_children(entity, &children, self.snapshot.children(entity, found.id));
        }
    }

    /// Compares one record's children of one entity, such as an order's lines.
    fn check_children(&mut self, entity: Entity, children: &[&Record], in_org: &[OrgRecord]) {
        let mut unclaimed: HashMap<Id, &OrgRecord> = in_org.iter().map(|found| (found.id, found)).collect();
        let mut matches: Vec<Option<&OrgRecord>> = children.iter().map(|child| unclaimed.remove(&child.id?)).collect();
        let mut surplus: Vec<&OrgRecord> = in_org.iter().filter(|found| unclaimed.contains_key(&found.id)).collect();

        // A child that its Id did not find is matched by its values. That is not done if the file adds lines to an
        // existing order, since an identical line there may be another purchase.
        if !self.unit.is_given {
            let unmatched: Vec<usize> = (0..children.len()).filter(|&at| matches[at].is_none()).collect();
            let equals = self.find_equals(entity, unmatched.iter().map(|&at| (children[at], None)), &surplus);
            let taken: HashSet<Id> = equals.iter().flatten().map(|found| found.id).collect();
            for (at, equal) in unmatched.into_iter().zip(equals) {
                matches[at] = equal;
            }
            surplus.retain(|found| !taken.contains(&found.id));
        }

        self.check_surplus(entity, children, &matches, surplus);
        for (child, found) in children.iter().zip(matches) {
            self.check_record(child, found);
        }
    }

    /// Reports the org's records that match none of the file's `children`, as duplicated or as extra.
    fn check_surplus(
        &mut self,
        entity: Entity,
        children: &[&Record],
        matches: &[Option<&OrgRecord>],
        mut surplus: Vec<&OrgRecord>,
    ) {
        // An existing order or contract may have children that the file does not mention. Such a child counts only if
        // it repeats one of the file's, and is newer than the first of the file's.
        let may_hold_more = self.unit.is_given || (self.unit.root.entity == CONTRACT && !self.unit.is_created);
        if may_hold_more {
            let first_created_at = matches.iter().flatten().map(|found| found.created_at).min().flatten();
            surplus.retain(|found| first_created_at.is_some() && found.created_at > first_created_at);
        }
        let copies = self.find_equals(entity, children.iter().copied().zip(matches.iter().copied()), &surplus);
        let originals: HashMap<Id, &Record> =
            copies.into_iter().zip(children).filter_map(|(copy, child)| Some((copy?.id, *child))).collect();
        for found in surplus {
            if let Some(original) = originals.get(&found.id) {
                self.note(
                    DifferenceKind::Duplicated,
                    original,
                    Some(found.id),
                    "the org has this row once more".into(),
                );
                self.count_in_org(entity, found);
            } else if !may_hold_more {
                let extra =
                    self.difference(DifferenceKind::Extra, entity, Some(found.id), "the file has no such row".into());
                self.result.differences.push(extra);
                self.count_in_org(entity, found);
            }
        }
    }

    /// For each record, finds one of `candidates` with the same values. Returns nothing if there are no candidates.
    ///
    /// Each record comes with its match in the org, if it has one. If the manifest has no product for a line, the
    /// product of that match is used.
    fn find_equals<'r, 'f>(
        &self,
        entity: Entity,
        records: impl Iterator<Item = (&'r Record<'r>, Option<&'r OrgRecord>)>,
        candidates: &[&'f OrgRecord],
    ) -> Vec<Option<&'f OrgRecord>> {
        if candidates.is_empty() {
            return Vec::new();
        }
        let field_set = &self.header.field_sets[entity];
        let mut wanted = Vec::new();
        for (record, own_match) in records {
            let values = record.values.iter().enumerate().map(|(at, value)| match own_match {
                Some(own) if value.is_empty() && field_set.fields[at].is_product() => &own.values[at],
                _ => &**value,
            });
            wanted.push(comparable(field_set, values));
        }
        let offered: Vec<Item> =
            candidates.iter().map(|found| comparable(field_set, found.values.iter().map(String::as_str))).collect();
        let positions = pairing::pair(field_set, &wanted, &offered, Tolerance::Rounding);
        positions.into_iter().map(|at| Some(candidates[at?])).collect()
    }

    fn count_in_org(&mut self, entity: Entity, found: &OrgRecord) {
        self.result.records_in_org += 1;
        if entity == LINE
            && let Some(amount) = found.amount(&self.header.field_sets[entity])
        {
            self.result.add_amounts(self.unit.currency.as_deref(), FileAndOrg { file: Decimal::ZERO, org: amount });
        }
    }

    /// Adds a difference that points at a record's row.
    fn note(&mut self, kind: DifferenceKind, record: &Record, id: Option<Id>, detail: String) {
        let file = Some(self.header.files.get(record.place.file).cloned().unwrap_or_default());
        let difference = self.difference(kind, record.entity, id, detail);
        self.result.differences.push(Difference { file, row: Some(record.place.row), ..difference });
    }

    fn difference(&self, kind: DifferenceKind, entity: Entity, id: Option<Id>, detail: String) -> Difference {
        let object = self.header.field_sets[entity].sobject.to_string();
        Difference { kind, object, key: self.unit.label.to_string(), file: None, row: None, id, detail }
    }
}

/// Describes each way in which the org's record differs from the manifest's.
fn changes(field_set: &FieldSet, record: &Record, found: &OrgRecord) -> Vec<String> {
    let mut changes = Vec::new();
    for ((spec, in_file), in_org) in field_set.fields.iter().zip(&record.values).zip(&found.values) {
        if !in_file.is_empty() && !spec.agrees(in_file, in_org) {
            let shown =
                if spec.kind.is_number() { spec.rounded(&spec.comparable(in_org)).into() } else { in_org.clone() };
            changes.push(format!("{} is {}, not {}", spec.name, quoted(&shown), quoted(in_file)));
        }
    }
    if let Some(id) = record.id
        && id != found.id
    {
        changes.push(format!("it was {id}, and is back under a new Id"));
    }
    changes
}

fn comparable<'v>(field_set: &FieldSet, values: impl Iterator<Item = &'v str>) -> Item<'static> {
    let values =
        field_set.fields.iter().zip(values).map(|(spec, value)| Cow::Owned(spec.comparable(value).into_owned()));
    Item { values: values.collect(), below: 0 }
}
