//! Signing in to an org with OAuth, and renewing the access token when it expires.

pub mod browser;
mod credentials;
mod jwt;
mod oauth;
pub mod saved;
mod session;
mod sf_cli;

pub use credentials::Credentials;
pub use oauth::{App, Grant};
pub use session::{CallKind, Identity, Session, Token};
