//! A signed-in session, whose token is renewed once for all who found it expired.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use tokio::sync::Mutex;

use super::credentials::obtain_patiently;
use super::{Credentials, Grant};
use crate::salesforce::http::{self, Origin, Transport};
use crate::salesforce::{ApiError, Id};
use crate::support::failure::Failure;

/// New tokens in a row that the org may turn away before we give up.
const MAX_FRUITLESS_RENEWALS: u32 = 4;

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
