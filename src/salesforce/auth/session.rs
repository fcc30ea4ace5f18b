//! A signed-in session, whose token is renewed once for all who found it expired.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use tokio::sync::Mutex;

use super::saved::{Place, SavedSignIn, TokenKind};
use super::{App, Credentials, Grant, sf_cli};
use crate::salesforce::http::{self, Origin, Transport};
use crate::salesforce::{ApiError, Id};
use crate::support::failure::Failure;

/// New tokens in a row that the org may turn away before we give up.
const MAX_FRUITLESS_RENEWALS: u32 = 4;
/// How long a sign-in host that does not answer is tried.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
pub struct Identity {
    #[serde(rename = "organization_id")]
    pub org: Id,
    #[serde(rename = "user_id")]
    pub user: Id,
}

#[derive(Clone)]
pub struct Token {
    pub secret: Arc<SecretString>,
}

pub struct Session {
    pub identity: Identity,
    pub instance: Origin,
    pub http: reqwest::Client,
    credentials: Credentials,
    transport: Transport,
    /// Once a renewal has failed, its failure stands for every later call.
    token: Mutex<Result<Token, Failure>>,
    /// Of reads and of writes: an org may turn away only one kind.
    fruitless_renewals: [AtomicU32; 2],
}

impl Session {
    pub async fn open(credentials: Credentials, transport: Transport) -> Result<Self, Failure> {
        if matches!(credentials, Credentials::Password { .. }) {
            tracing::warn!("Salesforce ends the password flow on 2027-02-20: move to client credentials or JWT bearer");
        }
        let grant = obtain_patiently(&credentials, &transport).await?;
        let instance = Origin::parse(&grant.instance_url, "the org's instance URL")?;
        let http = transport.client_for(&instance)?;
        let identity = match identity_in(&grant) {
            Some(identity) => identity,
            None => ask_identity(&http, &instance, &grant.access_token).await?,
        };
        let token = Mutex::new(Ok(Token { secret: Arc::new(grant.access_token) }));
        Ok(Self { identity, instance, http, credentials, transport, token, fruitless_renewals: Default::default() })
    }

    pub async fn token(&self) -> Result<Token, ApiError> {
        self.token.lock().await.clone().map_err(ApiError::SignIn)
    }

    pub fn note_accepted(&self, is_write: bool) {
        self.fruitless_renewals[usize::from(is_write)].store(0, Ordering::Relaxed);
    }

    /// Replaces `expired`, unless another call has done so meanwhile.
    pub async fn renew(&self, expired: &Token, is_write: bool) -> Result<(), ApiError> {
        let mut current = self.token.lock().await;
        if current.as_ref().is_ok_and(|token| Arc::ptr_eq(&token.secret, &expired.secret)) {
            *current = self.new_token(is_write).await;
        }
        current.as_ref().map(|_| ()).map_err(|failure| ApiError::SignIn(failure.clone()))
    }

    async fn new_token(&self, is_write: bool) -> Result<Token, Failure> {
        if matches!(self.credentials, Credentials::AccessToken { .. }) {
            return Err(expired_access_token());
        }
        if self.fruitless_renewals[usize::from(is_write)].fetch_add(1, Ordering::Relaxed) >= MAX_FRUITLESS_RENEWALS {
            return Err(Failure::new("the org turns away every new token (401 INVALID_SESSION_ID)")
                .hint("check that the app has the `api` scope, and that sessions are not locked to one IP address"));
        }
        tracing::debug!("renewing the access token");
        let grant = obtain_patiently(&self.credentials, &self.transport).await?;
        let same_instance =
            Origin::parse(&grant.instance_url, "the org's instance URL")?.at("") == self.instance.at("");
        if !same_instance || identity_in(&grant).is_some_and(|identity| identity != self.identity) {
            return Err(Failure::passing("the new token is for another instance or user than the one before"));
        }
        Ok(Token { secret: Arc::new(grant.access_token) })
    }
}

async fn obtain_patiently(credentials: &Credentials, transport: &Transport) -> Result<Grant, Failure> {
    let began = Instant::now();
    let mut failures = 0;
    loop {
        match obtain(credentials, transport).await {
            Err(failure) if failure.passing && began.elapsed() < PATIENCE => failures += 1,
            other => return other,
        }
        tokio::time::sleep(http::backoff(failures, None)).await;
    }
}

async fn obtain(credentials: &Credentials, transport: &Transport) -> Result<Grant, Failure> {
    let bare = |access_token, instance_url| Grant {
        access_token,
        instance_url,
        refresh_token: None,
        id: None,
        issued_at: None,
        signature: None,
    };
    match credentials {
        Credentials::AppAlone(app) => app.grant(transport, &[("grant_type", "client_credentials")]).await,
        Credentials::Password { app, username, password } => {
            let flow = [("grant_type", "password"), ("username", username), ("password", password.expose_secret())];
            app.grant(transport, &flow).await
        }
        Credentials::JwtBearer { app, username, key_file } => app.grant_by_jwt(transport, username, key_file).await,
        Credentials::Refresh { app, token, place } => refresh(app, token, place, transport).await,
        Credentials::AccessToken { instance, token } => Ok(bare(token.clone(), instance.to_string())),
        Credentials::SalesforceCli { alias } => {
            let alias = alias.clone();
            let (token, instance) = off_thread(move || Ok(sf_cli::signed_in_org(&alias)?)).await?;
            Ok(bare(token, instance))
        }
    }
}

/// Spends the newest refresh token, and saves its successor before anything else happens.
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

async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> anyhow::Result<T> + Send + 'static,
) -> Result<T, Failure> {
    let result = tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| Err(error.into()));
    result.map_err(|error| error.downcast().unwrap_or_else(|other| Failure::new(format!("{other:#}"))))
}

/// The identity URL ends in the org's and the user's Ids.
fn identity_in(grant: &Grant) -> Option<Identity> {
    let mut parts = grant.id.as_ref()?.trim_end_matches('/').rsplit('/');
    Some(Identity { user: parts.next()?.parse().ok()?, org: parts.next()?.parse().ok()? })
}

async fn ask_identity(http: &reqwest::Client, instance: &Origin, token: &SecretString) -> Result<Identity, Failure> {
    let unreachable = |why: String| Failure::passing(format!("cannot reach {instance}: {why}"));
    let request = http.get(instance.at("/services/oauth2/userinfo")).bearer_auth(token.expose_secret());
    let response = request.send().await.map_err(|error| unreachable(http::explain(error)))?;
    match response.status().as_u16() {
        401 | 403 => Err(expired_access_token()),
        status @ 500.. => Err(unreachable(format!("HTTP {status}"))),
        status => response.json().await.map_err(|_| {
            Failure::new(format!("{instance} answered HTTP {status}, and did not say whose token this is"))
                .hint("check `instance_url`")
        }),
    }
}

fn expired_access_token() -> Failure {
    Failure::new("the org does not accept the access token, and this way of signing in cannot renew it")
        .hint("get a new token, or sign in with client credentials, JWT bearer or a refresh token")
}
