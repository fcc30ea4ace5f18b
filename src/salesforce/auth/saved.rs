//! Sign-ins that are kept in the state folder between runs: those that `placeorder login` makes, and refresh tokens
//! that the org has rotated.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize, Serializer};

use crate::support::failure::Failure;
use crate::support::files::{self, Lock, Readers};

const FORMAT_VERSION: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub struct SavedSignIn {
    pub login_url: String,
    pub instance_url: String,
    pub client_id: String,
    pub kind: TokenKind,
    #[serde(serialize_with = "expose")]
    pub token: SecretString,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TokenKind {
    Refresh,
    Access,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

fn expose<S: Serializer>(secret: &SecretString, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(secret.expose_secret())
}

/// The file of one saved sign-in.
#[derive(Debug, Clone)]
pub struct Place(PathBuf);

impl Place {
    pub fn for_login(state_dir: &Path, org_name: &str) -> Self {
        Self::new(state_dir, "login", org_name)
    }

    /// The file for the tokens that replace `token`, the refresh token in the settings, when the org rotates it. The
    /// file is named after `token`, so a new token in the settings is not overridden by the old one's replacement.
    pub fn for_successor_of(state_dir: &Path, token: &SecretString) -> Self {
        Self::new(state_dir, "rotated", token.expose_secret())
    }

    fn new(state_dir: &Path, kind: &str, name: &str) -> Self {
        let digest = blake3::hash(name.as_bytes()).to_hex();
        Self(state_dir.join("sign-ins").join(format!("{kind}-{}.json", &digest[..16])))
    }

    /// Hold this lock from reading a refresh token until its replacement is saved. If two processes use the same
    /// rotated token, Salesforce revokes its replacements too.
    pub fn lock(&self) -> Result<Lock> {
        Lock::wait_for(&self.0.with_extension("lock"))
    }

    pub fn load(&self) -> Result<Option<SavedSignIn>> {
        let bytes = match std::fs::read(&self.0) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            other => other.with_context(|| format!("cannot read {}", self.0.display()))?,
        };
        // The parser's own message is left out, because it could quote the token.
        let damaged = |_| {
            Failure::new(format!("the saved sign-in {} is damaged", self.0.display()))
                .hint("delete it and sign in again")
        };
        let stored: Versioned<serde_json::Value> = serde_json::from_slice(&bytes).map_err(damaged)?;
        if stored.version > FORMAT_VERSION {
            let message = format!("{} was saved by a newer placeorder", self.0.display());
            return Err(Failure::new(message).hint("upgrade placeorder").into());
        }
        Ok(Some(serde_json::from_value(stored.content).map_err(damaged)?))
    }

    pub fn save(&self, sign_in: &SavedSignIn) -> Result<()> {
        if let Some(folder) = self.0.parent() {
            files::create_private_folder(folder)?;
        }
        let stored = Versioned { version: FORMAT_VERSION, content: sign_in };
        files::write_whole(&self.0, Readers::Owner, |out| Ok(serde_json::to_writer_pretty(out, &stored)?))
    }

    pub fn remove(&self) -> Result<()> {
        std::fs::remove_file(&self.0).with_context(|| format!("cannot delete {}", self.0.display()))
    }
}
