//! Calls to Salesforce's OAuth endpoints that issue and revoke tokens.

use std::path::PathBuf;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;

use super::jwt;
use crate::salesforce::http::{self, Origin, Transport};
use crate::support::failure::Failure;
use crate::support::text::printable;

const TOKEN_PATH: &str = "/services/oauth2/token";

/// The External Client App or connected app through which we sign in, with its secret or key.
#[derive(Debug, Clone)]
pub struct App {
    pub login: Origin,
    pub client_id: String,
    pub secret: Option<SecretString>,
    /// A private key. If there is no `secret`, the app proves who it is with a client assertion signed by this key.
    pub assertion_key: Option<PathBuf>,
    /// The `aud` claim for the JWT bearer flow. `None` means the sign-in host.
    pub audience: Option<String>,
}

/// A successful token reply.
#[derive(Debug, Deserialize)]
pub struct Grant {
    pub access_token: SecretString,
    pub instance_url: String,
    pub refresh_token: Option<SecretString>,
    /// The identity URL.
    pub id: Option<String>,
    pub issued_at: Option<String>,
    pub signature: Option<String>,
}

impl Grant {
    /// For an access token that did not come from the token endpoint.
    pub(super) fn from_access_token(access_token: SecretString, instance_url: String) -> Self {
        Self { access_token, instance_url, refresh_token: None, id: None, issued_at: None, signature: None }
    }
}

/// The token endpoint's reply when it refuses a sign-in.
#[derive(Deserialize)]
struct Denial {
    error: String,
    #[serde(default)]
    error_description: String,
}

impl App {
    /// Asks for a token with the parameters of one OAuth flow, adding the app's Id and its secret or client assertion.
    pub async fn grant(&self, transport: &Transport, flow: &[(&str, &str)]) -> Result<Grant, Failure> {
        let mut form = flow.to_vec();
        form.push(("client_id", &self.client_id));
        let assertion;
        if let Some(secret) = &self.secret {
            form.push(("client_secret", secret.expose_secret()));
        } else if let Some(key_file) = &self.assertion_key {
            assertion = jwt::sign(key_file, &self.client_id, &self.client_id, &self.login.at(TOKEN_PATH))?;
            form.push(("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"));
            form.push(("client_assertion", &assertion));
        }
        self.request_token(transport, &form).await
    }

    pub async fn grant_by_jwt(
        &self,
        transport: &Transport,
        username: &str,
        key_file: &std::path::Path,
    ) -> Result<Grant, Failure> {
        let audience = self.audience.clone().unwrap_or_else(|| self.login.to_string());
        let assertion = jwt::sign(key_file, &self.client_id, username, &audience)?;
        let form = [("grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer"), ("assertion", &assertion)];
        self.request_token(transport, &form).await
    }

    /// Revokes a token. A 400 counts as success: it means that the org does not know the token, so it is no longer
    /// valid.
    pub async fn revoke(&self, transport: &Transport, token: &SecretString) -> Result<(), Failure> {
        match self.post(transport, "/services/oauth2/revoke", &[("token", token.expose_secret())]).await? {
            (200..300 | 400, _) => Ok(()),
            (status, _) => Err(Failure::new(format!("{} answered HTTP {status} when asked to revoke", self.login))),
        }
    }

    /// Checks the reply's signature, which shows that the identity URL came from someone who knows the app's secret.
    pub fn check_signature(&self, grant: &Grant) -> Result<(), Failure> {
        let (Some(secret), Some(signature)) = (&self.secret, &grant.signature) else { return Ok(()) };
        let key = hmac::Key::new(hmac::HMAC_SHA256, secret.expose_secret().as_bytes());
        let signed = [&grant.id, &grant.issued_at].map(|part| part.as_deref().unwrap_or_default()).concat();
        let tag = STANDARD.decode(signature).unwrap_or_default();
        hmac::verify(&key, signed.as_bytes(), &tag).map_err(|_| {
            Failure::new("the signature of the token reply does not match the client secret")
                .hint("the reply was changed on its way, or `client_secret` belongs to another app")
        })
    }

    async fn request_token(&self, transport: &Transport, form: &[(&str, &str)]) -> Result<Grant, Failure> {
        let (status, body) = self.post(transport, TOKEN_PATH, form).await?;
        if let (200, Ok(grant)) = (status, serde_json::from_slice::<Grant>(&body)) {
            self.check_signature(&grant)?;
            return Ok(grant);
        }
        let Ok(denial) = serde_json::from_slice::<Denial>(&body) else {
            return Err(Failure::new(format!("{} answered HTTP {status}, and not with a token", self.login))
                .hint("`login_url` is the org's My Domain host, such as https://example.my.salesforce.com"));
        };
        let mut words = format!("{}: {}", denial.error, denial.error_description);
        for (name, value) in form {
            // A server may quote the request in its error, so hide every value that could be a secret.
            if !matches!(*name, "grant_type" | "username" | "client_id" | "redirect_uri") && !value.is_empty() {
                words = words.replace(value, "[hidden]");
            }
        }
        Err(Failure::new(format!("{} refused the sign-in: {}", self.login, printable(&words))).hint(advice(&denial)))
    }

    /// Posts a form to the sign-in host, and gives the reply's status and body.
    async fn post(&self, transport: &Transport, path: &str, form: &[(&str, &str)]) -> Result<(u16, Vec<u8>), Failure> {
        let unreachable = |why: String| {
            let message = format!("cannot reach {}: {why}", self.login);
            if why.contains("certificate") {
                Failure::new(message).hint("if a proxy of yours signs this connection, name its CA in `ca_file`")
            } else {
                Failure::temporary(message).hint("check `login_url` and the network, then run the same command again")
            }
        };
        let request = transport.client_for(&self.login)?.post(self.login.at(path)).header("accept", "application/json");
        let response = request.form(form).send().await.map_err(|error| unreachable(http::explain(error)))?;
        let status = response.status().as_u16();
        if status >= 500 || status == 429 {
            return Err(unreachable(format!("HTTP {status}")));
        }
        Ok((status, response.bytes().await.map_err(|error| unreachable(http::explain(error)))?.into()))
    }
}

fn advice(denial: &Denial) -> &'static str {
    let says = |words: &str| denial.error_description.contains(words);
    match denial.error.as_str() {
        _ if says("not supported on this domain") => {
            "client credentials work only at the org's My Domain host: set `login_url` to it"
        }
        _ if says("audience") => {
            "set `jwt_audience` to https://login.salesforce.com, or https://test.salesforce.com for a sandbox"
        }
        _ if says("expired") && says("token") => {
            "the token was revoked or has run out: get a new one, or run `placeorder login`"
        }
        "invalid_client_id" | "invalid_client" => "check `client_id` and `client_secret` against the org's app",
        _ => "check the credentials, and that the org's app allows this flow for this user",
    }
}
