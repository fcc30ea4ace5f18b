//! Each distinct text stored once. Order files repeat themselves, so a column is four bytes a row.

use std::hash::BuildHasher;

use hashbrown::HashTable;

/// A text's place in a [`Pool`].
pub type Code = u32;

/// The code of the empty text in every pool.
pub const BLANK: Code = 0;

#[derive(Debug, Clone)]
pub struct Pool {
    text: String,
    /// Text `n` is `text[bounds[n]..bounds[n + 1]]`.
    bounds: Vec<usize>,
    /// Each code with 32 bits of its hash, so that growing and most misses never touch the text.
    index: HashTable<(Code, u32)>,
    hasher: foldhash::fast::RandomState,
}

impl Default for Pool {
    fn default() -> Self {
        Self { text: String::new(), bounds: vec![0, 0], index: HashTable::new(), hasher: Default::default() }
    }
}

impl Pool {
    pub fn intern(&mut self, value: &str) -> Code {
        let hash = self.hash(value);
        if let Some(code) = self.find(value, hash) {
            return code;
        }
        let code = self.len() as Code;
        self.text.push_str(value);
        self.bounds.push(self.text.len());
        self.index.insert_unique(widen(hash), (code, hash), |entry| widen(entry.1));
        code
    }

    pub fn get(&self, code: Code) -> &str {
        &self.text[self.bounds[code as usize]..self.bounds[code as usize + 1]]
    }

    /// The number of codes, the blank included.
    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    /// Every text but the blank, with its code.
    pub fn iter(&self) -> impl Iterator<Item = (Code, &str)> {
        (1..self.len() as Code).map(|code| (code, self.get(code)))
    }

    /// Frees the memory that only `intern` needs, which must not be used afterwards.
    pub fn seal(&mut self) {
        self.index = HashTable::new();
        self.text.shrink_to_fit();
        self.bounds.shrink_to_fit();
    }

    fn hash(&self, value: &str) -> u32 {
        self.hasher.hash_one(value.as_bytes()) as u32
    }

    fn find(&self, value: &str, hash: u32) -> Option<Code> {
        if value.is_empty() {
            return Some(BLANK);
        }
        let found = self.index.find(widen(hash), |entry| entry.1 == hash && self.get(entry.0) == value);
        found.map(|entry| entry.0)
    }
}

/// The table reads both ends of a 64-bit hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
