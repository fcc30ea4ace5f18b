//! Each distinct text stored once. Order files repeat themselves, so a column is four bytes a row.

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::HashTable;

/// A text's place in a [`Pool`].
pub type Code = u32;

/// The code of the empty text in every pool.
pub const BLANK: Code = 0;

/// Clones share their texts until one of them gains another.
#[derive(Debug, Clone, Default)]
pub struct Pool {
    texts: Arc<Texts>,
    /// Each code with 32 bits of its hash, so that growing and most misses never touch the texts.
    index: HashTable<(Code, u32)>,
    hasher: foldhash::fast::RandomState,
}

#[derive(Debug, Clone)]
struct Texts {
    joined: String,
    /// Text `n` is `joined[bounds[n]..bounds[n + 1]]`.
    bounds: Vec<usize>,
}

impl Default for Texts {
    fn default() -> Self {
        Self { joined: String::new(), bounds: vec![0, 0] }
    }
}

impl Pool {
    pub fn intern(&mut self, value: &str) -> Code {
        if value.is_empty() {
            return BLANK;
        }
        for code in self.index.len() + 1..self.len() {
            self.add_to_index(code as Code, self.hash(self.get(code as Code)));
        }
        let hash = self.hash(value);
        if let Some(&(code, _)) = self.index.find(widen(hash), |entry| entry.1 == hash && self.get(entry.0) == value) {
            return code;
        }
        let code = self.len() as Code;
        let texts = Arc::make_mut(&mut self.texts);
        texts.joined.push_str(value);
        texts.bounds.push(texts.joined.len());
        self.add_to_index(code, hash);
        code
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

    /// Frees the index. `intern` builds it again if it is ever needed.
    pub fn shrink(&mut self) {
        self.index = HashTable::new();
    }

    fn hash(&self, value: &str) -> u32 {
        self.hasher.hash_one(value.as_bytes()) as u32
    }

    fn add_to_index(&mut self, code: Code, hash: u32) {
        self.index.insert_unique(widen(hash), (code, hash), |entry| widen(entry.1));
    }
}

/// The table reads both ends of a 64-bit hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
