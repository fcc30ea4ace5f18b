//! Telling by content which of the org's records is which of the file's, among siblings of one kind.
//!
//! Pairs are made in rounds, from the strictest likeness to the loosest. Each round takes time in
//! proportion to what is left, so an order of 100,000 lines costs no more a line than one of three.

use std::borrow::Cow;
use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::orders::content::field_set::{FieldSet, decimal};

/// Rounds for rows that leave different fields blank. A file with more patterns than this is not a real one.
const MAX_PATTERNS: usize = 256;

pub struct Item<'a> {
    /// By the fields of the shape, comparable. Blank where the file says nothing of the field.
    pub values: Vec<Cow<'a, str>>,
    /// A digest of its children.
    pub below: u64,
}

/// How far the org's record may differ from the file's.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Tolerance {
    /// By rounding, and in fields that the file leaves blank.
    Rounding,
    /// In anything but product and quantity: we sent these, and a trigger may have changed them.
    Values,
    /// In anything but the product: the parent is new too, so no one else has added to it.
    Quantity,
    /// In anything: the org's reply says that these are what we sent.
    Anything,
}

struct Pairing<'a> {
    field_set: &'a FieldSet,
    wanted: &'a [Item<'a>],
    found: &'a [Item<'a>],
    tolerance: Tolerance,
    pairs: Vec<Option<usize>>,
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

/// For each of `wanted`, its position in `found`. Equal records are paired in the order given.
pub fn pair(field_set: &FieldSet, wanted: &[Item], found: &[Item], tolerance: Tolerance) -> Vec<Option<usize>> {
    let (open_wanted, open_found) = ((0..wanted.len()).collect(), (0..found.len()).collect());
    let mut pairing =
        Pairing { field_set, wanted, found, tolerance, pairs: vec![None; wanted.len()], open_wanted, open_found };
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
        for (rounded, children) in [(false, true), (true, true)] {
            self.round(Round { fields: &all, rounded, children, loose: false }, |_| true);
        }
        if !self.is_open() {
            return;
        }
        // The org may fill in what a row leaves blank. Rows that say more choose first.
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

    /// Lines may name their products by different fields, as extra lines do. Each way is paired by itself.
    fn pair_changed(&mut self) {
        let (wanted, fields) = (self.wanted, &self.field_set.fields);
        let all: Vec<usize> = (0..fields.len()).filter(|&field| fields[field].is_product()).collect();
        let naming = |at: usize| {
            let given: Vec<usize> = all.iter().copied().filter(|&field| !wanted[at].values[field].is_empty()).collect();
            if given.is_empty() { all.clone() } else { given }
        };
        for product in self.open_wanted.iter().map(|&at| naming(at)).collect::<BTreeSet<_>>() {
            self.pair_by_product(product.clone(), &|at| naming(at) == product);
        }
    }

    fn pair_by_product(&mut self, product: Vec<usize>, takes_part: &dyn Fn(usize) -> bool) {
        let quantity = self.field_set.position("Quantity").filter(|_| !product.is_empty());
        let product_and_quantity: Vec<usize> = product.iter().copied().chain(quantity).collect();
        let least = if self.tolerance >= Tolerance::Quantity { &product } else { &product_and_quantity };
        let unchanged: Vec<usize> = (0..self.field_set.fields.len())
            .filter(|field| least.contains(field) || self.is_unchanged(*field))
            .collect();

        let mut rounds =
            vec![(&unchanged[..], true), (&unchanged, false), (&product_and_quantity, false), (least, false)];
        let says_nothing = |fields: &[usize]| {
            fields.iter().all(|&field| self.open_wanted.iter().all(|&at| self.wanted[at].values[field].is_empty()))
        };
        rounds.retain(|(fields, _)| self.tolerance >= Tolerance::Quantity || !says_nothing(fields));
        if self.tolerance == Tolerance::Anything {
            rounds.push((&[], false));
        }
        for (fields, children) in rounds {
            self.round(Round { fields, rounded: true, children, loose: true }, takes_part);
        }
    }

    /// Whether every value that is still wanted of a field is still to be found.
    fn is_unchanged(&self, field: usize) -> bool {
        let spec = &self.field_set.fields[field];
        let mut supply: HashMap<Cow<str>, usize> = HashMap::default();
        for &at in &self.open_found {
            *supply.entry(spec.rounded(&self.found[at].values[field])).or_default() += 1;
        }
        self.open_wanted.iter().all(|&at| {
            let left = supply.entry(spec.rounded(&self.wanted[at].values[field])).or_default();
            left.checked_sub(1).map(|fewer| *left = fewer).is_some()
        })
    }

    fn round(&mut self, round: Round, takes_part: impl Fn(usize) -> bool) {
        if !self.is_open() {
            return;
        }
        let field_set = self.field_set;
        fn key<'i>(field_set: &FieldSet, round: Round, item: &'i Item) -> (Vec<Cow<'i, str>>, u64) {
            let value = |&field: &usize| {
                if round.rounded {
                    field_set.fields[field].rounded(&item.values[field])
                } else {
                    Cow::Borrowed(&*item.values[field])
                }
            };
            (round.fields.iter().map(value).collect(), if round.children { item.below } else { 0 })
        }
        let mut buckets: HashMap<_, (Vec<usize>, Vec<usize>)> = HashMap::default();
        for &at in self.open_wanted.iter().filter(|&&at| takes_part(at)) {
            buckets.entry(key(field_set, round, &self.wanted[at])).or_default().0.push(at);
        }
        for &at in &self.open_found {
            if let Some((_, candidates)) = buckets.get_mut(&key(field_set, round, &self.found[at])) {
                candidates.push(at);
            }
        }
        let mut taken = vec![false; self.found.len()];
        for (mut rows, mut candidates) in buckets.into_values() {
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

    /// Puts records that differ in the order in which to pair them, or says that pairing them would be a guess.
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
