//! Signing in, and staying signed in.

pub mod browser;
mod credentials;
mod jwt;
mod oauth;
pub mod saved;
mod session;
mod sf_cli;

pub use credentials::Credentials;
pub use oauth::{App, Grant};
pub use session::{Identity, Session, Token};
