//! Working out from the settings how to sign in.
//!
//! No setting names the OAuth flow. It follows from which settings are present: `refresh_token` means the refresh
//! token flow, `username` with `private_key_file` means JWT bearer, and so on.

use anyhow::{Context, Result};
use secrecy::{ExposeSecret, SecretString};

use super::Settings;
use crate::salesforce::auth::saved::{Place, SavedSignIn, TokenKind};
use crate::salesforce::auth::{App, Credentials};
use crate::salesforce::http::Origin;
use crate::support::failure::Failure;

const PRODUCTION: &str = "https://login.salesforce.com";
const SANDBOX: &str = "https://test.salesforce.com";
/// The callback URL that the Salesforce CLI uses too, so many apps already allow it.
const REDIRECT_URI: &str = "http://localhost:1717/OauthRedirect";

pub struct SignIn<'a> {
    settings: &'a Settings,
}

impl<'a> SignIn<'a> {
    pub fn of(settings: &'a Settings) -> Self {
        Self { settings }
    }

    /// The way of signing in that the settings describe. Two ways at once are an error, since they could lead to two
    /// different orgs.
    pub fn credentials(&self) -> Result<Credentials> {
        let raw = &self.settings.raw;
        let need =
            |key: &str, with: &str| raw.text(key).ok_or_else(|| Failure::new(format!("`{with}` needs `{key}` too")));
        let mut ways = Vec::new();
        if let Some(token) = self.secret("access_token")? {
            ways.push(Credentials::AccessToken {
                instance: Origin::parse(&need("instance_url", "access_token")?, "`instance_url`")?,
                token,
            });
        }
        if let Some(url) = self.secret("sfdx_auth_url")? {
            let (app, token) = parse_sfdx_url(url.expose_secret())?;
            ways.push(self.by_refresh_token(app, token));
        }
        if let Some(alias) = raw.text("sf_alias") {
            // The alias becomes an argument of `sf`. On Windows `sf` is a script, whose arguments a shell interprets.
            // On any system, a leading dash would make the alias a flag.
            if alias.starts_with('-') || !alias.chars().all(|c| c.is_alphanumeric() || "@._-+ ".contains(c)) {
                return Err(Failure::new("`sf_alias` is neither an alias nor a user name").into());
            }
            ways.push(Credentials::SalesforceCli { alias });
        }
        if let Some(token) = self.secret("refresh_token")? {
            ways.push(self.by_refresh_token(self.app()?, token));
        }
        if let Some(password) = self.secret("password")? {
            let suffix = self.secret("security_token")?.unwrap_or_default();
            let password = [password.expose_secret(), suffix.expose_secret()].concat().into();
            ways.push(Credentials::Password { app: self.app()?, username: need("username", "password")?, password });
        } else if let Some(username) = raw.text("username").filter(|_| ways.is_empty()) {
            let key_file = raw
                .path("private_key_file")
                .ok_or_else(|| Failure::new("`username` needs `private_key_file` or `password` too"))?;
            ways.push(Credentials::JwtBearer { app: self.app()?, username, key_file });
        }
        if let [first, second, ..] = &ways[..] {
            let message =
                format!("the settings sign in both with {} and with {}", first.flow_name(), second.flow_name());
            return Err(Failure::new(message)
                .hint("keep one: check both the PLACEORDER_ variables and placeorder.toml")
                .into());
        }
        match ways.pop() {
            Some(way) => Ok(way),
            None => self.saved_login_or_client_credentials(),
        }
    }

    /// For settings that give no user and no token.
    fn saved_login_or_client_credentials(&self) -> Result<Credentials> {
        if let Some(saved) = self.saved_login()? {
            return Ok(match saved.kind {
                TokenKind::Access => Credentials::AccessToken {
                    instance: Origin::parse(&saved.instance_url, "the saved instance")?,
                    token: saved.token,
                },
                TokenKind::Refresh => {
                    Credentials::Refresh { app: self.app_of(&saved)?, token: saved.token, place: self.login_place() }
                }
            });
        }
        if self.settings.raw.text("client_id").is_none() {
            let hint = "set PLACEORDER_LOGIN_URL, PLACEORDER_CLIENT_ID and PLACEORDER_CLIENT_SECRET, name an org of placeorder.toml with --org, or try --org practice";
            return Err(Failure::new("no org is set").hint(hint).into());
        }
        let app = self.app()?;
        if app.secret.is_none() && app.assertion_key.is_none() {
            return Err(Failure::new("`client_id` is set, but nothing to sign in with")
                .hint("run `placeorder login`, or set `client_secret`")
                .into());
        }
        if self.settings.raw.text("login_url").is_none() {
            return Err(Failure::new("client credentials need `login_url`")
                .hint("set it to the org's My Domain host, such as https://example.my.salesforce.com")
                .into());
        }
        Ok(Credentials::AppAlone(app))
    }

    fn by_refresh_token(&self, app: App, token: SecretString) -> Credentials {
        Credentials::Refresh { app, place: Place::for_successor_of(&self.settings.state_dir, &token), token }
    }

    /// Whether a sign-in that `placeorder login` saves would be used. Any user or token in the settings comes first.
    pub fn uses_saved_login(&self) -> bool {
        let is_set =
            |key: &str| self.settings.raw.text(key).or(self.settings.raw.text(&format!("{key}_file"))).is_some();
        !["access_token", "sfdx_auth_url", "sf_alias", "refresh_token", "password", "username"].into_iter().any(is_set)
    }

    /// The file in which `placeorder login` saves the sign-in of this org.
    pub fn login_place(&self) -> Place {
        Place::for_login(&self.settings.state_dir, self.settings.org_name.as_deref().unwrap_or_default())
    }

    /// The sign-in that `placeorder login` saved, unless the settings now name another host or app.
    fn saved_login(&self) -> Result<Option<SavedSignIn>> {
        let host = self.given_login_host()?.map(|host| host.to_string());
        let client_id = self.settings.raw.text("client_id");
        let is_current = |saved: &SavedSignIn| {
            host.is_none_or(|host| host == saved.login_url) && client_id.is_none_or(|id| id == saved.client_id)
        };
        Ok(self.login_place().load()?.filter(is_current))
    }

    /// The External Client App or connected app that the settings name.
    pub fn app(&self) -> Result<App> {
        let login = match self.given_login_host()? {
            Some(host) => host,
            None => Origin::parse(PRODUCTION, "the sign-in host")?,
        };
        let client_id = self.settings.raw.text("client_id").ok_or_else(|| {
            Failure::new("`client_id` is not set").hint("it is the consumer key of the org's External Client App")
        })?;
        self.app_at(login, client_id)
    }

    /// The app through which a saved sign-in was made, with its secret or key from the settings.
    pub fn app_of(&self, saved: &SavedSignIn) -> Result<App> {
        self.app_at(Origin::parse(&saved.login_url, "the saved sign-in host")?, saved.client_id.clone())
    }

    fn app_at(&self, login: Origin, client_id: String) -> Result<App> {
        // Salesforce expects login.salesforce.com or test.salesforce.com as a JWT's audience, even at a My Domain host.
        let general_host = match login.host() {
            host if host.ends_with(".sandbox.my.salesforce.com") || host.ends_with(".scratch.my.salesforce.com") => {
                Some(SANDBOX)
            }
            host if host.ends_with(".my.salesforce.com") => {
                Some(if self.settings.raw.flag("sandbox")? { SANDBOX } else { PRODUCTION })
            }
            _ => None,
        };
        let audience = self.settings.raw.text("jwt_audience").or(general_host.map(Into::into));
        Ok(App {
            login,
            client_id,
            secret: self.secret("client_secret")?,
            assertion_key: self.settings.raw.path("private_key_file"),
            audience,
        })
    }

    fn given_login_host(&self) -> Result<Option<Origin>, Failure> {
        let given = self.settings.raw.text("login_url").or(self.settings.raw.flag("sandbox")?.then(|| SANDBOX.into()));
        given.map(|url| Origin::parse(&url, "`login_url`")).transpose()
    }

    /// The setting `redirect_uri`, or else `fallback`, or else the usual address on this machine.
    pub fn redirect_uri(&self, fallback: Option<String>) -> String {
        self.settings.raw.text("redirect_uri").or(fallback).unwrap_or_else(|| REDIRECT_URI.into())
    }

    /// Reads a secret such as `password` from that setting, or else from the file that `password_file` names.
    fn secret(&self, key: &str) -> Result<Option<SecretString>> {
        if let Some(text) = self.settings.raw.text(key) {
            return Ok(Some(text.into()));
        }
        let Some(path) = self.settings.raw.path(&format!("{key}_file")) else { return Ok(None) };
        let text =
            std::fs::read_to_string(&path).with_context(|| format!("cannot read `{key}_file` {}", path.display()))?;
        Ok(Some(text.trim_end_matches(['\r', '\n']).into()))
    }
}

/// Reads the Salesforce CLI's auth URL, `force://clientId:clientSecret:refreshToken@host`. For an app with no secret,
/// that part is empty or the word `undefined`.
fn parse_sfdx_url(url: &str) -> Result<(App, SecretString), Failure> {
    let wrong = || Failure::new("`sfdx_auth_url` is not of the form force://clientId:clientSecret:refreshToken@host");
    let (credentials, host) =
        url.trim().strip_prefix("force://").and_then(|rest| rest.rsplit_once('@')).ok_or_else(wrong)?;
    let [client_id, secret, token] = credentials.splitn(3, ':').collect::<Vec<_>>()[..] else { return Err(wrong()) };
    if client_id.is_empty() || token.is_empty() {
        return Err(wrong());
    }
    let login = Origin::parse(host, "the host of `sfdx_auth_url`")?;
    let secret = Some(secret).filter(|secret| !secret.is_empty() && *secret != "undefined").map(Into::into);
    Ok((App { login, client_id: client_id.into(), secret, assertion_key: None, audience: None }, token.into()))
}
