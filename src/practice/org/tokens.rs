//! The tokens that the practice org has given out.

use std::collections::HashMap;
use std::time::Instant;

pub type Form = HashMap<String, String>;

pub struct Tokens {
    pub access: HashMap<String, Access>,
    /// Whether each is still good. A spent one that is used again ends them all.
    pub refresh: HashMap<String, bool>,
    /// The request that each code answers.
    pub codes: HashMap<String, Form>,
}

pub struct Access {
    pub user: String,
    pub issued: Instant,
    pub calls: u64,
}

const FIRST_REFRESH_TOKEN: &str = "practice-refresh-token";

impl Default for Tokens {
    fn default() -> Self {
        Self { access: HashMap::new(), refresh: [(FIRST_REFRESH_TOKEN.into(), true)].into(), codes: HashMap::new() }
    }
}

impl Tokens {
    pub fn expire(&mut self, token: Option<&str>) {
        self.access.remove(token.unwrap_or_default());
    }
}
