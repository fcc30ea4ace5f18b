//! The OAuth tokens and authorization codes that the practice org has issued. They are forgotten when it stops.

use std::collections::HashMap;
use std::time::Instant;

/// The parameters of an OAuth request.
pub type Form = HashMap<String, String>;

pub struct Tokens {
    pub access: HashMap<String, Access>,
    /// Each refresh token, and whether it is still valid. Using a rotated token again revokes all tokens.
    pub refresh: HashMap<String, bool>,
    /// Each authorization code, and the request that it was issued for.
    pub codes: HashMap<String, Form>,
}

/// What the org knows of an access token.
pub struct Access {
    pub user: String,
    pub issued: Instant,
    pub calls: u64,
}

/// Valid from the start, so that the refresh token flow can be tried without a browser.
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
