//! Stores each distinct text once, and gives it a number: its code.
//!
//! Order files repeat themselves. A million rows may name only 2,000 products, so a column keeps a pool of 2,000 texts
//! and a four-byte code for each row.

use std::hash::BuildHasher;

use hashbrown::HashTable;

use super::shared::Shared;

/// The number of a text in its [`Pool`]. Texts are numbered in the order in which they were first added.
pub type Code = u32;

/// The code of the empty text in every pool.
pub const BLANK: Code = 0;

/// Distinct texts, each with its [`Code`]. A clone shares the original's texts until either pool gains a new text.
#[derive(Debug, Clone, Default)]
pub struct Pool {
    texts: Shared<Texts>,
    /// Finds the code of a text. It has an entry for every text but the blank, or no entries after [`Self::shrink`].
    index: HashTable<Entry>,
    hasher: foldhash::fast::RandomState,
}

/// All texts in one string, which takes far less memory than a string for each.
#[derive(Debug, Clone)]
struct Texts {
    joined: String,
    /// The text with the code `n` is `joined[bounds[n]..bounds[n + 1]]`.
    bounds: Vec<usize>,
}

/// An entry keeps its text's hash, so that the index can grow without reading every text again.
#[derive(Debug, Clone, Copy)]
struct Entry {
    code: Code,
    hash: u32,
}

impl Default for Texts {
    fn default() -> Self {
        Self { joined: String::new(), bounds: vec![0, 0] }
    }
}

impl Pool {
    /// The code of a text, which is added to the pool if it is new.
    pub fn intern(&mut self, value: &str) -> Code {
        if value.is_empty() {
            return BLANK;
        }
        if self.index.is_empty() {
            self.rebuild_index();
        }
        let hash = self.hash(value);
        if let Some(entry) = self.index.find(widen(hash), |entry| entry.hash == hash && self.get(entry.code) == value) {
            return entry.code;
        }
        let code = self.len() as Code;
        let texts = &mut *self.texts;
        texts.joined.push_str(value);
        texts.bounds.push(texts.joined.len());
        self.add_to_index(code, hash);
        code
    }

    /// [`Self::intern`] for each of many texts, in about two thirds of the time.
    ///
    /// The index of a column such as the order key is too large for the processor's cache, so each lookup waits for
    /// memory. In a short loop that does nothing but lookups, the processor can wait for several at once.
    pub fn intern_all(&mut self, values: &[&str]) -> Vec<Code> {
        let mut codes = Vec::with_capacity(values.len());
        for values in values.chunks(512) {
            let hashes: Vec<u32> = values.iter().map(|value| self.hash(value)).collect();
            let likely_codes: Vec<Code> = hashes.into_iter().map(|hash| self.likely_code(hash)).collect();
            for (&value, likely) in values.iter().zip(likely_codes) {
                codes.push(if self.get(likely) == value { likely } else { self.intern(value) });
            }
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

    /// All texts with nothing between them. One search of this string can show that no text contains something.
    pub fn joined(&self) -> &str {
        &self.texts.joined
    }

    /// Frees the memory of the index. [`Self::intern`] builds the index again if it is ever needed.
    pub fn shrink(&mut self) {
        self.index = HashTable::new();
    }

    fn hash(&self, value: &str) -> u32 {
        self.hasher.hash_one(value.as_bytes()) as u32
    }

    /// The code of a text that has this hash, or else [`BLANK`]. Two texts can have the same hash.
    fn likely_code(&self, hash: u32) -> Code {
        self.index.find(widen(hash), |entry| entry.hash == hash).map_or(BLANK, |entry| entry.code)
    }

    fn add_to_index(&mut self, code: Code, hash: u32) {
        self.index.insert_unique(widen(hash), Entry { code, hash }, |entry| widen(entry.hash));
    }

    fn rebuild_index(&mut self) {
        for code in 1..self.len() as Code {
            self.add_to_index(code, self.hash(self.get(code)));
        }
    }
}

/// `HashTable` uses both the lowest and the highest bits of a 64-bit hash, so our 32 bits go into both halves.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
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
