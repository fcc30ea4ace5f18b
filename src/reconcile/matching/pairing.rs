//! The algorithm that pairs siblings of one entity, such as the lines of one order, by their values.
//!
//! Pairs are made in rounds, from the strictest likeness to the loosest. Each round takes time in proportion to the
//! records that are left, so an order of 100,000 lines costs no more for each line than an order of three.

use std::borrow::Cow;
use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::orders::content::field_set::{FieldSet, decimal};

/// Each combination of blank fields among the rows takes rounds of its own. No real file has more than this many.
const MAX_PATTERNS: usize = 256;

/// A record of the file or of the org.
pub struct Item<'a> {
    /// For each field of the field set, the value as `FieldSpec::comparable` spells it.
    /// It is empty where the file says nothing of the field.
    pub values: Vec<Cow<'a, str>>,
    /// A digest of the record's children.
    pub below: u64,
}

/// How far the org's record may differ from the file's. Each allows all that the one before allows.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Tolerance {
    /// By rounding, and in fields that the file leaves blank.
    Rounding,
    /// In anything but product and quantity. For lines that we sent, and that a trigger may have changed.
    Values,
    /// In anything but the product. For lines that are known to be ours, such as those of an order that we just
    /// created.
    Quantity,
    /// In anything. For records that the org's reply names as the ones that we sent.
    Anything,
}

struct Pairing<'a> {
    field_set: &'a FieldSet,
    wanted: &'a [Item<'a>],
    found: &'a [Item<'a>],
    tolerance: Tolerance,
    /// For each of `wanted`, its position in `found`.
    pairs: Vec<Option<usize>>,
    /// The positions that have no partner yet.
    open_wanted: Vec<usize>,
    open_found: Vec<usize>,
}

/// What must be equal in one round.
#[derive(Clone, Copy)]
struct Round<'a> {
    fields: &'a [usize],
    rounded: bool,
    children: bool,
    /// Other fields may differ, so among several candidates the choice matters.
    loose: bool,
}

/// The records that are equal in one round, by their positions in `wanted` and in `found`.
#[derive(Default)]
struct Bucket {
    rows: Vec<usize>,
    candidates: Vec<usize>,
}

impl Round<'_> {
    fn key<'i>(self, field_set: &FieldSet, item: &'i Item) -> (Vec<Cow<'i, str>>, u64) {
        let value = |&field: &usize| {
            let value = &*item.values[field];
            if self.rounded { field_set.fields[field].rounded(value) } else { Cow::Borrowed(value) }
        };
        (self.fields.iter().map(value).collect(), if self.children { item.below } else { 0 })
    }
}

/// For each of `wanted`, its position in `found`. Equal records are paired in the order given.
pub fn pair(field_set: &FieldSet, wanted: &[Item], found: &[Item], tolerance: Tolerance) -> Vec<Option<usize>> {
    let mut pairing = Pairing {
        field_set,
        wanted,
        found,
        tolerance,
        pairs: vec![None; wanted.len()],
        open_wanted: (0..wanted.len()).collect(),
        open_found: (0..found.len()).collect(),
    };
    pairing.pair_equals();
    if tolerance > Tolerance::Rounding && pairing.is_open() {
        pairing.pair_changed();
    }
    pairing.pairs
}

impl Pairing<'_> {
    fn is_open(&self) -> bool {
        !self.open_wanted.is_empty() && !self.open_found.is_empty()
    }

    fn pair_equals(&mut self) {
        let all: Vec<usize> = (0..self.field_set.fields.len()).collect();
        for rounded in [false, true] {
            self.round(Round { fields: &all, rounded, children: true, loose: false }, |_| true);
        }
        if !self.is_open() {
            return;
        }
        // The org may fill in what a row leaves blank, so each row is now compared only in the fields that it gives.
        // Rows that give more fields choose first, or a vaguer row could take their record.
        let wanted = self.wanted;
        let pattern =
            |at: usize| all.iter().copied().filter(|&field| !wanted[at].values[field].is_empty()).collect::<Vec<_>>();
        let mut patterns: Vec<Vec<usize>> = self.open_wanted.iter().map(|&at| pattern(at)).collect();
        patterns.sort_unstable_by(|a, b| b.len().cmp(&a.len()).then(a.cmp(b)));
        patterns.dedup();
        for children in [true, false] {
            for fields in patterns.iter().take(MAX_PATTERNS) {
                self.round(Round { fields, rounded: true, children, loose: false }, |at| pattern(at) == *fields);
            }
        }
    }

    /// The file's lines may name their products by code, and the mapping's extra lines by name. Lines that use the
    /// same fields are paired together.
    fn pair_changed(&mut self) {
        let (wanted, fields) = (self.wanted, &self.field_set.fields);
        let all: Vec<usize> = (0..fields.len()).filter(|&field| fields[field].is_product()).collect();
        let naming = |at: usize| {
            let given: Vec<usize> = all.iter().copied().filter(|&field| !wanted[at].values[field].is_empty()).collect();
            if given.is_empty() { all.clone() } else { given }
        };
        for product in self.open_wanted.iter().map(|&at| naming(at)).collect::<BTreeSet<_>>() {
            self.pair_by_product(&product, &|at| naming(at) == product);
        }
    }

    fn pair_by_product(&mut self, product: &[usize], takes_part: &dyn Fn(usize) -> bool) {
        let mut product_and_quantity = product.to_vec();
        if !product.is_empty() {
            product_and_quantity.extend(self.field_set.position("Quantity"));
        }
        let required = if self.tolerance >= Tolerance::Quantity { product } else { &product_and_quantity };
        // If a trigger has changed only the prices, the descriptions still tell two lines of one product apart.
        let unchanged: Vec<usize> = (0..self.field_set.fields.len())
            .filter(|field| required.contains(field) || self.is_unchanged(*field))
            .collect();

        let loose = |fields| Round { fields, rounded: true, children: false, loose: true };
        let mut rounds = vec![
            Round { children: true, ..loose(&unchanged) },
            loose(&unchanged),
            loose(&product_and_quantity),
            loose(required),
        ];
        let is_blank = |&field: &usize| self.open_wanted.iter().all(|&at| self.wanted[at].values[field].is_empty());
        // A round in which the rows give no value would pair anything with anything.
        rounds.retain(|round| self.tolerance >= Tolerance::Quantity || !round.fields.iter().all(is_blank));
        if self.tolerance == Tolerance::Anything {
            rounds.push(loose(&[]));
        }
        for round in rounds {
            self.round(round, takes_part);
        }
    }

    /// Whether the org's unpaired records have each value of this field at least as often as the unpaired rows do.
    fn is_unchanged(&self, field: usize) -> bool {
        let spec = &self.field_set.fields[field];
        let mut counts: HashMap<Cow<str>, usize> = HashMap::default();
        for &at in &self.open_found {
            *counts.entry(spec.rounded(&self.found[at].values[field])).or_default() += 1;
        }
        for &at in &self.open_wanted {
            match counts.get_mut(&spec.rounded(&self.wanted[at].values[field])) {
                Some(left) if *left > 0 => *left -= 1,
                _ => return false,
            }
        }
        true
    }

    fn round(&mut self, round: Round, takes_part: impl Fn(usize) -> bool) {
        if !self.is_open() {
            return;
        }
        let mut buckets: HashMap<_, Bucket> = HashMap::default();
        for &at in self.open_wanted.iter().filter(|&&at| takes_part(at)) {
            buckets.entry(round.key(self.field_set, &self.wanted[at])).or_default().rows.push(at);
        }
        for &at in &self.open_found {
            if let Some(bucket) = buckets.get_mut(&round.key(self.field_set, &self.found[at])) {
                bucket.candidates.push(at);
            }
        }
        let mut taken = vec![false; self.found.len()];
        for Bucket { mut rows, mut candidates } in buckets.into_values() {
            if round.loose && !self.line_up(&mut rows, &mut candidates) {
                continue;
            }
            for (row, candidate) in rows.into_iter().zip(candidates) {
                self.pairs[row] = Some(candidate);
                taken[candidate] = true;
            }
        }
        self.open_wanted.retain(|&at| self.pairs[at].is_none());
        self.open_found.retain(|&at| !taken[at]);
    }

    /// Sorts rows and candidates into the order in which to pair them. Returns false if pairing would be a guess, as
    /// with one row and two different lines of its product.
    fn line_up(&self, rows: &mut [usize], candidates: &mut Vec<usize>) -> bool {
        let are_alike =
            |items: &[Item], some: &[usize]| some.windows(2).all(|two| items[two[0]].values == items[two[1]].values);
        let is_a_choice = (rows.len() > candidates.len() && !are_alike(self.wanted, rows))
            || (candidates.len() > rows.len() && !are_alike(self.found, candidates));
        if is_a_choice && self.tolerance < Tolerance::Anything {
            return false;
        }
        candidates.truncate(rows.len());
        // A discount or a tax changes the numbers, but seldom which of two is the larger.
        let numbers = |item: &Item| {
            let numeric = self.field_set.fields.iter().zip(&item.values).filter(|(spec, _)| spec.kind.is_number());
            numeric.map(|(_, value)| decimal(value)).collect::<Vec<_>>()
        };
        rows.sort_by_cached_key(|&at| numbers(&self.wanted[at]));
        candidates.sort_by_cached_key(|&at| numbers(&self.found[at]));
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::orders::content::field_set::FieldSpec;
    use crate::salesforce::describe::FieldKind;

    /// Lines are written `product quantity price description`.
    fn pairs(wanted: &[&str], found: &[&str], tolerance: Tolerance) -> Vec<Option<usize>> {
        let spec = |name: &str, kind: FieldKind| FieldSpec {
            name: name.into(),
            kind,
            decimals: kind.is_number().then_some(2),
            source: Some(0),
            default: None,
            by_label: Default::default(),
        };
        let fields = [
            ("PricebookEntryId", FieldKind::Reference),
            ("Quantity", FieldKind::Double),
            ("UnitPrice", FieldKind::Currency),
            ("Description", FieldKind::Text),
        ];
        let field_set = FieldSet {
            sobject: "OrderItem".into(),
            parent: None,
            parent_field: String::new(),
            fields: fields.map(|(n, k)| spec(n, k)).into(),
        };
        let items = |lines: &[&str]| -> Vec<Item> {
            let item = |line: &&str| Item {
                values: line.split(' ').chain([""]).take(4).map(|value| value.to_owned().into()).collect(),
                below: 0,
            };
            lines.iter().map(item).collect()
        };
        pair(&field_set, &items(wanted), &items(found), tolerance)
    }

    #[test]
    fn content_decides_and_order_breaks_ties() {
        assert_eq!(
            pairs(&["a 1 5", "b 1 5", "a 1 5"], &["b 1 5", "a 1 5", "a 1 5"], Tolerance::Rounding),
            [Some(1), Some(0), Some(2)]
        );
    }

    #[test]
    fn rounding_and_filled_in_blanks_are_no_difference() {
        assert_eq!(
            pairs(&["a 1 4.995", "a 1 5 gift"], &["a 1 5 gift", "a 1 5 auto"], Tolerance::Rounding),
            [Some(1), Some(0)]
        );
        assert_eq!(pairs(&["a 1 4.994"], &["a 1 5"], Tolerance::Rounding), [None]);
    }

    #[test]
    fn discounted_lines_keep_their_rank_however_they_come_back() {
        assert_eq!(pairs(&["a 1 20", "a 1 10"], &["z 1 0", "a 1 9", "a 1 18"], Tolerance::Values), [Some(2), Some(1)]);
    }

    #[test]
    fn without_a_reply_no_guess_is_made() {
        assert_eq!(pairs(&["a 1 10"], &["a 1 9", "a 1 0"], Tolerance::Quantity), [None]);
        assert_eq!(pairs(&["a 1 10"], &["a 7 10"], Tolerance::Values), [None]);
        assert_eq!(pairs(&["a 1 10"], &["a 1 9", "a 1 0"], Tolerance::Anything), [Some(0)]);
    }
}
