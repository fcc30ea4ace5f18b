//! Setting up the HTTP client, the rule for which hosts may be sent secrets, and small helpers for retries and headers.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use url::{Host, Url};

use crate::support::failure::Failure;

/// The settings for connecting to any host.
#[derive(Debug, Clone)]
pub struct Transport {
    pub request_timeout: Duration,
    /// A proxy's URL, used instead of `HTTPS_PROXY`. It is a secret because it may hold a password.
    pub proxy: Option<SecretString>,
    pub ca_file: Option<PathBuf>,
}

/// A host that may be sent secrets, because it is reached by HTTPS, or by plain HTTP on loopback.
#[derive(Debug, Clone, PartialEq)]
pub struct Origin(Url);

impl Origin {
    /// `what` names the setting or reply that the address came from, for error messages.
    pub fn parse(text: &str, what: &str) -> Result<Self, Failure> {
        let full = if text.contains("://") { text.to_owned() } else { format!("https://{text}") };
        let url = Url::parse(&full).map_err(|error| Failure::new(format!("{what} is not a URL: {error}")))?;
        if !url.username().is_empty() || url.password().is_some() {
            return Err(Failure::new(format!("{what} must not hold a user name or password")));
        }
        if url.scheme() != "https" && !(url.scheme() == "http" && is_loopback(&url)) {
            return Err(Failure::new(format!("{what} must start with https://"))
                .hint("plain HTTP would expose the token, so it is allowed on loopback only"));
        }
        Ok(Self(url))
    }

    /// The URL of `path` on this host. `path` must start with a slash, or it could change the host.
    pub fn at(&self, path: &str) -> String {
        format!("{self}{path}")
    }

    pub fn host(&self) -> &str {
        self.0.host_str().unwrap_or_default()
    }
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0.origin().ascii_serialization())
    }
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => IpAddr::from(address).is_loopback(),
        Some(Host::Ipv6(address)) => IpAddr::from(address).is_loopback(),
        None => false,
    }
}

impl Transport {
    /// An HTTP client for one host. It never repeats a request or follows a redirect by itself.
    pub fn client_for(&self, origin: &Origin) -> Result<reqwest::Client, Failure> {
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("placeorder/", env!("CARGO_PKG_VERSION")))
            .retry(reqwest::retry::never())
            .redirect(reqwest::redirect::Policy::none())
            .timeout(self.request_timeout)
            .connect_timeout((self.request_timeout / 2).min(Duration::from_secs(20)))
            // If the server closes an idle connection just as a write goes out on it, we cannot know whether the write
            // arrived. So we close idle connections first.
            .pool_idle_timeout(Duration::from_secs(4));
        if is_loopback(&origin.0) {
            builder = builder.no_proxy();
        } else if let Some(proxy) = &self.proxy {
            let proxy = reqwest::Proxy::all(proxy.expose_secret());
            builder = builder.proxy(proxy.map_err(|_| Failure::new("`proxy` is not a proxy's URL"))?);
        }
        builder = match (origin.0.scheme(), &self.ca_file) {
            // Without this, a machine with no CA certificates could not even speak plain HTTP.
            ("http", _) => builder.tls_certs_only([]),
            (_, Some(path)) => builder.tls_certs_merge(read_ca_file(path)?),
            _ => builder,
        };
        builder.build().map_err(|error| {
            Failure::new(format!("cannot set up HTTPS: {}", explain(error)))
                .hint("install the system's CA certificates, or set `ca_file`")
        })
    }
}

fn read_ca_file(path: &Path) -> Result<Vec<reqwest::Certificate>, Failure> {
    let unusable = |why: String| Failure::new(format!("cannot use `ca_file` {}: {why}", path.display()));
    let pem = std::fs::read(path).map_err(|error| unusable(error.to_string()))?;
    let roots = reqwest::Certificate::from_pem_bundle(&pem).map_err(|error| unusable(explain(error)))?;
    if roots.is_empty() {
        return Err(unusable("it holds no PEM certificate".into()));
    }
    Ok(roots)
}

/// The deepest cause of a network error. The URL is left out, because a SOQL query in it holds users' data.
pub fn explain(error: reqwest::Error) -> String {
    if error.is_timeout() {
        return "the request timed out".into();
    }
    let error = error.without_url();
    let mut cause: &dyn std::error::Error = &error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    cause.to_string()
}

/// How long to wait after `failures` failed attempts: what the org asked for in `Retry-After`, plus a partly random
/// time that doubles with each failure, up to 20 seconds.
pub fn backoff(failures: u32, retry_after: Option<Duration>) -> Duration {
    let ceiling = Duration::from_millis(100 << failures.min(8)).min(Duration::from_secs(20));
    retry_after.unwrap_or_default() + ceiling.mul_f64(0.5 + fastrand::f64() / 2.0)
}

/// Reads the `Retry-After` header, which is a number of seconds or a date.
pub fn retry_after(headers: &reqwest::header::HeaderMap) -> Option<Duration> {
    let text = headers.get("retry-after")?.to_str().ok()?.trim();
    let seconds = text.parse::<u32>().ok().map(|seconds| Duration::from_secs(seconds.into()));
    seconds.or_else(|| http_date(text)?.duration_since(jiff::Timestamp::now()).try_into().ok())
}

pub fn http_date(text: &str) -> Option<jiff::Timestamp> {
    jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(text).ok()
}

pub fn encode(text: &str) -> String {
    url::form_urlencoded::byte_serialize(text.as_bytes()).collect()
}
