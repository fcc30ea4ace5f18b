//! The ways of signing in, and how each of them gets an access token.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use secrecy::{ExposeSecret, SecretString};

use super::saved::{Place, SavedSignIn, TokenKind};
use super::{App, Grant, sf_cli};
use crate::salesforce::http::{self, Origin, Transport};
use crate::support::failure::Failure;

/// How long we keep trying a sign-in host that does not answer.
const RETRY_TIME: Duration = Duration::from_secs(5);

/// A way to get an access token.
#[derive(Debug, Clone)]
pub enum Credentials {
    /// The client credentials flow, in which the app signs in with no user's credentials.
    AppAlone(App),
    /// The refresh token flow. If the org rotates the token, the newest one is saved in `place`.
    Refresh {
        app: App,
        token: SecretString,
        place: Place,
    },
    /// The username-password flow. `password` ends with the user's security token, if there is one.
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

    /// Gets an access token, and tries again for a few seconds after a temporary failure.
    pub(super) async fn sign_in(&self, transport: &Transport) -> Result<Grant, Failure> {
        let began = Instant::now();
        let mut failures = 0;
        loop {
            match self.sign_in_once(transport).await {
                Err(failure) if failure.is_temporary && began.elapsed() < RETRY_TIME => failures += 1,
                other => return other,
            }
            tokio::time::sleep(http::backoff(failures, None)).await;
        }
    }

    async fn sign_in_once(&self, transport: &Transport) -> Result<Grant, Failure> {
        match self {
            Self::AppAlone(app) => app.grant(transport, &[("grant_type", "client_credentials")]).await,
            Self::Password { app, username, password } => {
                let flow = [("grant_type", "password"), ("username", username), ("password", password.expose_secret())];
                app.grant(transport, &flow).await
            }
            Self::JwtBearer { app, username, key_file } => app.grant_by_jwt(transport, username, key_file).await,
            Self::Refresh { app, token, place } => refresh(app, token, place, transport).await,
            Self::AccessToken { instance, token } => Ok(Grant::from_access_token(token.clone(), instance.to_string())),
            Self::SalesforceCli { alias } => {
                let alias = alias.clone();
                off_thread(move || Ok(sf_cli::access_token(&alias)?)).await
            }
        }
    }
}

/// Signs in with the refresh token saved in `place`, or with `first` if none is saved. If the org rotates the token,
/// the new one is saved at once, because the old one no longer works.
async fn refresh(app: &App, first: &SecretString, place: &Place, transport: &Transport) -> Result<Grant, Failure> {
    let reading = place.clone();
    let (_lock, saved) = off_thread(move || Ok((reading.lock()?, reading.load()?))).await?;
    let token = saved.map_or_else(|| first.clone(), |saved| saved.token);
    let mut grant =
        app.grant(transport, &[("grant_type", "refresh_token"), ("refresh_token", token.expose_secret())]).await?;
    if let Some(successor) = grant.refresh_token.take().filter(|new| new.expose_secret() != token.expose_secret()) {
        let sign_in = SavedSignIn {
            login_url: app.login.to_string(),
            instance_url: grant.instance_url.clone(),
            client_id: app.client_id.clone(),
            kind: TokenKind::Refresh,
            token: successor,
        };
        let writing = place.clone();
        off_thread(move || writing.save(&sign_in)).await?;
    }
    Ok(grant)
}

/// Runs work that blocks, such as waiting for a file lock, on another thread.
async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> anyhow::Result<T> + Send + 'static,
) -> Result<T, Failure> {
    let result = tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| Err(error.into()));
    result.map_err(|error| error.downcast().unwrap_or_else(|other| Failure::new(format!("{other:#}"))))
}
