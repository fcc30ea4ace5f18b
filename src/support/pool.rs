//! Each distinct text stored once. Order files repeat themselves, so a column is four bytes a row.

use std::hash::BuildHasher;
use std::hint::black_box;

use super::shared::Shared;

/// A text's place in a [`Pool`].
pub type Code = u32;

/// The code of the empty text in every pool.
pub const BLANK: Code = 0;
/// How many texts [`Pool::intern_all`] looks for at once.
const STRIDE: usize = 64;
const FITS_THE_CACHE: usize = 8000;

/// Clones share their texts until one of them gains another.
#[derive(Debug, Clone, Default)]
pub struct Pool {
    texts: Shared<Texts>,
    /// A hash table that is searched from a text's home to the next free slot. It is our own because no crate lets
    /// [`Self::intern_all`] fetch slots ahead. Empty until it is needed.
    index: Vec<Slot>,
    hasher: foldhash::fast::RandomState,
}

#[derive(Debug, Clone)]
struct Texts {
    joined: String,
    /// Text `n` is `joined[bounds[n]..bounds[n + 1]]`.
    bounds: Vec<usize>,
}

/// A free one has the code [`BLANK`]. With the hash at hand, growing and most misses never touch the texts.
#[derive(Debug, Clone, Copy, Default)]
struct Slot {
    code: Code,
    hash: u32,
}

impl Default for Texts {
    fn default() -> Self {
        Self { joined: String::new(), bounds: vec![0, 0] }
    }
}

impl Pool {
    pub fn intern(&mut self, value: &str) -> Code {
        self.make_room(1);
        self.find_or_add(value, self.hash(value))
    }

    /// As [`Self::intern`] for each. In a large pool, a search is three waits for memory, one after the other. Here
    /// each of the three is first begun for many texts, so that the waits overlap.
    pub fn intern_all(&mut self, values: &[&str]) -> Vec<Code> {
        let mut codes = Vec::with_capacity(values.len());
        for values in values.chunks(STRIDE) {
            self.make_room(values.len());
            let mut hashes = [0; STRIDE];
            hashes.iter_mut().zip(values).for_each(|(hash, value)| *hash = self.hash(value));
            if self.len() > FITS_THE_CACHE {
                let likely = hashes.map(|hash| {
                    let slot = self.index[self.home(hash)];
                    slot.code as usize * usize::from(slot.hash == hash)
                });
                let starts = likely.map(|code| self.texts.bounds[code]);
                black_box(starts.map(|start| self.texts.joined.as_bytes()[start]));
            }
            codes.extend(values.iter().zip(hashes).map(|(value, hash)| self.find_or_add(value, hash)));
        }
        codes
    }

    #[inline]
    pub fn get(&self, code: Code) -> &str {
        let Texts { joined, bounds } = &*self.texts;
        &joined[bounds[code as usize]..bounds[code as usize + 1]]
    }

    /// The number of codes, the blank included.
    pub fn len(&self) -> usize {
        self.texts.bounds.len() - 1
    }

    /// Every text but the blank, with its code.
    pub fn iter(&self) -> impl Iterator<Item = (Code, &str)> {
        (1..self.len() as Code).map(|code| (code, self.get(code)))
    }

    /// Every text, one after the other: quick to search for what is rare.
    pub fn joined(&self) -> &str {
        &self.texts.joined
    }

    /// Frees the index. `intern` builds it again if it is ever needed.
    pub fn shrink(&mut self) {
        self.index = Vec::new();
    }

    fn hash(&self, value: &str) -> u32 {
        self.hasher.hash_one(value.as_bytes()) as u32
    }

    /// Homes are in the order of their hashes, so growing writes the new table from front to back.
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.index.len() as u64) >> 32) as usize
    }

    /// The first slot from a hash's home that is free or is the one wanted.
    #[inline]
    fn search(&self, hash: u32, is_wanted: impl Fn(Slot) -> bool) -> usize {
        let mut at = self.home(hash);
        while self.index[at].code != BLANK && !is_wanted(self.index[at]) {
            at = (at + 1) & (self.index.len() - 1);
        }
        at
    }

    fn find_or_add(&mut self, value: &str, hash: u32) -> Code {
        if value.is_empty() {
            return BLANK;
        }
        let at = self.search(hash, |slot| slot.hash == hash && self.get(slot.code) == value);
        if self.index[at].code == BLANK {
            self.index[at] = Slot { code: self.len() as Code, hash };
            let texts = &mut *self.texts;
            texts.joined.push_str(value);
            texts.bounds.push(texts.joined.len());
        }
        self.index[at].code
    }

    /// Keeps a third of the slots free, and their number a power of two.
    fn make_room(&mut self, more: usize) {
        let needed = (self.len() + more) * 3 / 2;
        if needed <= self.index.len() {
            return;
        }
        let mut old = std::mem::replace(&mut self.index, vec![Slot::default(); needed.next_power_of_two()]);
        if old.is_empty() {
            old = self.iter().map(|(code, text)| Slot { code, hash: self.hash(text) }).collect();
        }
        for slot in old.into_iter().filter(|slot| slot.code != BLANK) {
            let at = self.search(slot.hash, |_| false);
            self.index[at] = slot;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_has_one_code_however_it_comes_in() {
        let texts: Vec<String> = (0..40_000).map(|at| "x".repeat(at % 7) + &(at % 9001).to_string()[1..]).collect();
        let texts: Vec<&str> = texts.iter().map(String::as_str).collect();
        let (mut singly, mut together) = (Pool::default(), Pool::default());
        let mut expected = std::collections::HashMap::from([("", BLANK)]);
        for part in texts.chunks(7000) {
            let codes = together.intern_all(part);
            for (text, code) in part.iter().zip(codes) {
                let next = expected.len() as Code;
                assert_eq!([code, singly.intern(text)], [*expected.entry(text).or_insert(next); 2]);
                assert_eq!(together.get(code), *text);
            }
            together.shrink();
        }
    }
}
