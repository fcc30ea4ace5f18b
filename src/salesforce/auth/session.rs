//! A signed-in session. When several calls find the access token expired, it is renewed once for all of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use tokio::sync::Mutex;

use super::{Credentials, Grant};
use crate::salesforce::http::{self, Origin, Transport};
use crate::salesforce::{ApiError, Id};
use crate::support::failure::Failure;

/// How many new access tokens in a row the org may reject before we give up.
const MAX_FRUITLESS_RENEWALS: u32 = 4;

/// The org and the user that a token belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
pub struct Identity {
    #[serde(rename = "organization_id")]
    pub org: Id,
    #[serde(rename = "user_id")]
    pub user: Id,
}

/// Whether a call reads or writes. An org may accept a token for reads and still answer 401 to every write.
#[derive(Clone, Copy)]
pub enum CallKind {
    Read,
    Write,
}

/// An access token. Its clones share one allocation, by which [`Session::renew`] tells whether it is still the newest.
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
    /// The current access token. Once a renewal has failed, every later call gets that failure.
    token: Mutex<Result<Token, Failure>>,
    /// Renewals since the org last accepted a read, and a write. They are counted apart, so that reads that succeed
    /// cannot keep a rejected write renewing for ever.
    renewals_for_reads: AtomicU32,
    renewals_for_writes: AtomicU32,
}

impl Session {
    pub async fn open(credentials: Credentials, transport: Transport) -> Result<Self, Failure> {
        if matches!(credentials, Credentials::Password { .. }) {
            tracing::warn!("Salesforce ends the password flow on 2027-02-20: move to client credentials or JWT bearer");
        }
        let grant = credentials.sign_in(&transport).await?;
        let instance = Origin::parse(&grant.instance_url, "the org's instance URL")?;
        let http = transport.client_for(&instance)?;
        let identity = match identity_in(&grant) {
            Some(identity) => identity,
            None => ask_identity(&http, &instance, &grant.access_token).await?,
        };
        let token = Mutex::new(Ok(Token { secret: Arc::new(grant.access_token) }));
        Ok(Self {
            identity,
            instance,
            http,
            credentials,
            transport,
            token,
            renewals_for_reads: AtomicU32::new(0),
            renewals_for_writes: AtomicU32::new(0),
        })
    }

    pub async fn token(&self) -> Result<Token, ApiError> {
        self.token.lock().await.clone().map_err(ApiError::SignIn)
    }

    /// Notes that the org has accepted the token for a call of this kind.
    pub fn note_accepted(&self, kind: CallKind) {
        self.renewals(kind).store(0, Ordering::Relaxed);
    }

    fn renewals(&self, kind: CallKind) -> &AtomicU32 {
        match kind {
            CallKind::Read => &self.renewals_for_reads,
            CallKind::Write => &self.renewals_for_writes,
        }
    }

    /// Replaces `expired`, unless another call has done so meanwhile.
    pub async fn renew(&self, expired: &Token, kind: CallKind) -> Result<(), ApiError> {
        let mut current = self.token.lock().await;
        if current.as_ref().is_ok_and(|token| Arc::ptr_eq(&token.secret, &expired.secret)) {
            *current = self.new_token(kind).await;
        }
        current.as_ref().map(|_| ()).map_err(|failure| ApiError::SignIn(failure.clone()))
    }

    async fn new_token(&self, kind: CallKind) -> Result<Token, Failure> {
        if matches!(self.credentials, Credentials::AccessToken { .. }) {
            return Err(expired_access_token());
        }
        if self.renewals(kind).fetch_add(1, Ordering::Relaxed) >= MAX_FRUITLESS_RENEWALS {
            return Err(Failure::new("the org turns away every new token (401 INVALID_SESSION_ID)")
                .hint("check that the app has the `api` scope, and that sessions are not locked to one IP address"));
        }
        tracing::debug!("renewing the access token");
        let grant = self.credentials.sign_in(&self.transport).await?;
        let same_instance =
            Origin::parse(&grant.instance_url, "the org's instance URL")?.at("") == self.instance.at("");
        if !same_instance || identity_in(&grant).is_some_and(|identity| identity != self.identity) {
            return Err(Failure::temporary("the new token is for another instance or user than the one before"));
        }
        Ok(Token { secret: Arc::new(grant.access_token) })
    }
}

/// Reads the identity URL, which has the form `https://login.salesforce.com/id/<org Id>/<user Id>`.
fn identity_in(grant: &Grant) -> Option<Identity> {
    let mut parts = grant.id.as_ref()?.trim_end_matches('/').rsplit('/');
    Some(Identity { user: parts.next()?.parse().ok()?, org: parts.next()?.parse().ok()? })
}

/// Asks the UserInfo endpoint whose token this is, for a token that came with no identity URL.
async fn ask_identity(http: &reqwest::Client, instance: &Origin, token: &SecretString) -> Result<Identity, Failure> {
    let unreachable = |why: String| Failure::temporary(format!("cannot reach {instance}: {why}"));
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
