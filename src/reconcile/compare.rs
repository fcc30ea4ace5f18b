//! One unit's records against the org's, below a root that both have.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::pairing::{self, Item, Tolerance};
use super::snapshot::{Found, Snapshot, kinds_below};
use super::{Pair, Reconciler};
use crate::journal::Claim;
use crate::mapping::{Entity, LINE};
use crate::orders::Rec;
use crate::salesforce::Id;

/// What a request held of the unit, and which of the org's records could have come of it.
pub struct Sent {
    /// How many records of each hash have not been found yet.
    pub unfound: HashMap<u64, usize>,
    pub run: Arc<str>,
    pub tolerance: Tolerance,
    /// Each Id's position in the reply, where that was whole. Otherwise any record that `user` made by `latest` could be ours.
    pub listed: Option<HashMap<Id, usize>>,
    pub user: Id,
    pub latest: Timestamp,
    pub baseline: HashSet<Id>,
}

pub struct Comparison<'a> {
    reconciler: &'a Reconciler<'a>,
    snapshot: &'a Snapshot,
    /// The unit's claims that have not been paired yet.
    pub claims: HashMap<Id, &'a Claim>,
    /// Records that other units have claimed.
    pub others: HashSet<Id>,
    pub sent: Option<Sent>,
    /// Whether a line that is simply there, with the right content, is taken for the file's.
    pub adopts_lines: bool,
    pub pairs: Vec<Pair>,
    pub missing: Vec<Rec>,
    /// Records of the org that are none of the file's, each with its kind.
    pub surplus: Vec<(Entity, &'a Found)>,
    /// Something that was sent is missing, and something that could have come of it is over.
    pub is_unclear: bool,
}

/// The siblings of one kind that are still unpaired, and the pairs so far.
struct Siblings<'a> {
    kind: Entity,
    wanted: Vec<Rec>,
    found: Vec<&'a Found>,
    paired: Vec<(Rec, &'a Found, Option<Arc<str>>)>,
}

impl Sent {
    pub fn count(hashes: impl IntoIterator<Item = u64>) -> HashMap<u64, usize> {
        let mut counts = HashMap::default();
        hashes.into_iter().for_each(|hash| *counts.entry(hash).or_default() += 1);
        counts
    }

    pub fn could_have_made(&self, found: &Found) -> bool {
        let is_in_reach = found.created_by == Some(self.user) && found.created_at <= Some(self.latest);
        let is_ours = self.listed.as_ref().map_or(is_in_reach, |listed| listed.contains_key(&found.id));
        is_ours && !self.baseline.contains(&found.id)
    }

    pub fn is_all_found(&self) -> bool {
        self.unfound.values().all(|&count| count == 0)
    }

    fn take(&mut self, hash: u64) -> bool {
        self.unfound.get_mut(&hash).filter(|count| **count > 0).map(|count| *count -= 1).is_some()
    }
}

impl<'a> Comparison<'a> {
    pub fn new(reconciler: &'a Reconciler, snapshot: &'a Snapshot, sent: Option<Sent>) -> Self {
        let (claims, others, pairs, missing, surplus) = Default::default();
        Self {
            reconciler,
            snapshot,
            claims,
            others,
            sent,
            adopts_lines: false,
            pairs,
            missing,
            surplus,
            is_unclear: false,
        }
    }

    /// Pairs `children` of `parent`, and all below them, with what the org has below `parent_id`.
    pub fn compare(&mut self, parent: Rec, parent_id: Id, children: &[Rec]) {
        let (forest, shapes) = (self.reconciler.forest, &self.reconciler.shapes);
        for kind in kinds_below(shapes, forest.entity(parent)) {
            let wanted = children.iter().copied().filter(|&child| forest.entity(child) == kind).collect();
            let found = self.snapshot.children(kind, parent_id).iter().collect();
            let mut siblings = Siblings { kind, wanted, found, paired: Vec::new() };
            self.pair_claimed(&mut siblings);
            self.pair_sent(&mut siblings);
            if self.adopts_lines || kind != LINE {
                let (wanted, found) = (std::mem::take(&mut siblings.wanted), std::mem::take(&mut siblings.found));
                // A record whose claim no longer fits, because the file now spells it another way, keeps its maker.
                let maker = |found: &Found| self.claims.get(&found.id).and_then(|claim| claim.run.clone());
                self.pair_by_content(&mut siblings, wanted, found, Tolerance::Rounding, maker);
            }
            self.missing.extend(siblings.wanted);
            self.surplus.extend(siblings.found.into_iter().map(|found| (kind, found)));
            for (rec, found, run) in siblings.paired {
                self.claims.remove(&found.id);
                let amount = (kind == LINE).then(|| found.amount(&shapes[LINE])).flatten();
                self.pairs.push(Pair { rec, id: found.id, parent: Some(parent_id), run, amount });
                if kinds_below(shapes, kind).next().is_some() {
                    self.compare(rec, found.id, &forest.children(rec).collect::<Vec<_>>());
                }
            }
        }
    }

    fn pair_claimed(&self, siblings: &mut Siblings<'a>) {
        if self.claims.is_empty() {
            return;
        }
        let mut by_hash: HashMap<u64, Vec<(&Found, &Claim)>> = HashMap::default();
        for (found, &claim) in
            siblings.found.iter().rev().filter_map(|&found| Some((found, self.claims.get(&found.id)?)))
        {
            by_hash.entry(claim.hash).or_default().push((found, claim));
        }
        let mut taken = HashSet::default();
        siblings.wanted.retain(|&rec| {
            let Some((found, claim)) = by_hash.get_mut(&self.reconciler.forest.hash(rec)).and_then(Vec::pop) else {
                return true;
            };
            taken.insert(found.id);
            siblings.paired.push((rec, found, claim.run.clone()));
            false
        });
        siblings.found.retain(|found| !taken.contains(&found.id));
    }

    fn pair_sent(&mut self, siblings: &mut Siblings<'a>) {
        let Some(mut sent) = self.sent.take() else { return };
        let forest = self.reconciler.forest;
        let wanted: Vec<Rec> = siblings.wanted.extract_if(.., |rec| sent.take(forest.hash(*rec))).collect();
        let is_free = |found: &Found| !self.claims.contains_key(&found.id) && !self.others.contains(&found.id);
        let mut found: Vec<&Found> =
            siblings.found.extract_if(.., |found| is_free(found) && sent.could_have_made(found)).collect();
        if let Some(listed) = &sent.listed {
            found.sort_by_key(|found| listed.get(&found.id));
        }
        let before = (siblings.wanted.len(), siblings.found.len());
        self.pair_by_content(siblings, wanted, found, sent.tolerance, |_| Some(sent.run.clone()));
        for &rec in &siblings.wanted[before.0..] {
            *sent.unfound.entry(forest.hash(rec)).or_default() += 1;
        }
        self.is_unclear |= siblings.wanted.len() > before.0 && siblings.found.len() > before.1;
        self.sent = Some(sent);
    }

    /// What stays unpaired is put back at the end of the siblings.
    fn pair_by_content(
        &self,
        siblings: &mut Siblings<'a>,
        wanted: Vec<Rec>,
        found: Vec<&'a Found>,
        tolerance: Tolerance,
        maker: impl Fn(&Found) -> Option<Arc<str>>,
    ) {
        let kind = siblings.kind;
        let mut pairs = vec![None; wanted.len()];
        if !wanted.is_empty() && !found.is_empty() {
            let wanted: Vec<Item> = wanted.iter().map(|&rec| self.file_item(rec)).collect();
            let found: Vec<Item> = found.iter().map(|found| self.org_item(kind, found)).collect();
            pairs = pairing::pair(&self.reconciler.shapes[kind], &wanted, &found, tolerance);
        }
        let mut found: Vec<Option<&Found>> = found.into_iter().map(Some).collect();
        for (rec, position) in wanted.into_iter().zip(pairs) {
            match position.and_then(|position| found[position].take()) {
                Some(found) => siblings.paired.push((rec, found, maker(found))),
                None => siblings.wanted.push(rec),
            }
        }
        siblings.found.extend(found.into_iter().flatten());
    }

    pub fn file_item(&self, rec: Rec) -> Item<'a> {
        let forest = self.reconciler.forest;
        let kind = forest.entity(rec);
        let value = |spec: &crate::orders::shape::Spec| {
            spec.comparable(
                spec.source.and_then(|field| forest.rows.fields[field].get(forest.row(rec))).unwrap_or_default(),
            )
        };
        let below = forest.children(rec).map(|child| self.digest(forest.entity(child), &self.file_item(child)));
        Item {
            values: self.reconciler.shapes[kind].fields.iter().map(value).collect(),
            below: below.fold(0, u64::wrapping_add),
        }
    }

    pub fn org_item(&self, kind: Entity, found: &'a Found) -> Item<'a> {
        let shapes = &self.reconciler.shapes;
        let values = shapes[kind]
            .fields
            .iter()
            .zip(&found.values)
            .map(|(spec, value)| if spec.source.is_some() { spec.comparable(value) } else { Cow::Borrowed("") });
        let children = kinds_below(shapes, kind)
            .flat_map(|below| self.snapshot.children(below, found.id).iter().map(move |child| (below, child)));
        let below = children.map(|(below, child)| self.digest(below, &self.org_item(below, child)));
        Item { values: values.collect(), below: below.fold(0, u64::wrapping_add) }
    }

    fn digest(&self, kind: Entity, item: &Item) -> u64 {
        let rounded: Vec<_> = self.reconciler.shapes[kind]
            .fields
            .iter()
            .zip(&item.values)
            .map(|(spec, value)| spec.rounded(value))
            .collect();
        foldhash::quality::FixedState::default().hash_one((kind, rounded))
    }
}
