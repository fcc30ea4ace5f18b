//! Signing in, and staying signed in.

pub mod browser;
mod jwt;
mod oauth;
pub mod saved;
mod session;
mod sf_cli;

use std::path::PathBuf;

use secrecy::SecretString;

pub use oauth::{App, Grant};
pub use session::{Identity, Session, Token};

use super::http::Origin;

/// A way to get an access token.
#[derive(Debug, Clone)]
pub enum Credentials {
    /// The client credentials flow.
    AppAlone(App),
    /// `place` is where the token's successors are kept when the org rotates it.
    Refresh {
        app: App,
        token: SecretString,
        place: saved::Place,
    },
    /// The password, with the security token appended.
    Password {
        app: App,
        username: String,
        password: SecretString,
    },
    JwtBearer {
        app: App,
        username: String,
        key_file: PathBuf,
    },
    AccessToken {
        instance: Origin,
        token: SecretString,
    },
    SalesforceCli {
        alias: String,
    },
}

impl Credentials {
    pub fn flow_name(&self) -> &'static str {
        match self {
            Self::AppAlone(_) => "client credentials",
            Self::Refresh { .. } => "a refresh token",
            Self::Password { .. } => "a password",
            Self::JwtBearer { .. } => "JWT bearer",
            Self::AccessToken { .. } => "an access token",
            Self::SalesforceCli { .. } => "the Salesforce CLI",
        }
    }
}
