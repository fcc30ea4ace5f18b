//! The two OAuth flows in which a person approves the sign-in in a browser.

use std::collections::HashMap;
use std::time::Duration;

use aws_lc_rs::digest;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use url::Url;

use super::jwt::random_text;
use super::{App, Grant};
use crate::salesforce::http::{self, Transport};
use crate::support::failure::Failure;
use crate::support::text::printable;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Flow {
    /// The web server flow: the redirect carries a code, which we exchange for tokens. PKCE protects the code.
    WebServer,
    /// The user-agent flow: the redirect carries the tokens themselves, in the fragment of its URL.
    UserAgent,
}

/// One attempt to sign in, from the link that the person opens to the redirect that ends it.
pub struct Approval<'a> {
    app: &'a App,
    flow: Flow,
    redirect_uri: &'a str,
    /// A random text that the redirect must bring back, to show that it belongs to this attempt.
    state: String,
    /// The PKCE code verifier.
    verifier: String,
}

impl<'a> Approval<'a> {
    pub fn begin(app: &'a App, flow: Flow, redirect_uri: &'a str) -> Result<Self, Failure> {
        Ok(Self { app, flow, redirect_uri, state: random_text()?, verifier: random_text()? })
    }

    /// The page that the person opens.
    pub fn link(&self) -> String {
        let mut query = url::form_urlencoded::Serializer::new(String::new());
        query.append_pair("response_type", if self.flow == Flow::WebServer { "code" } else { "token" });
        query.extend_pairs([
            ("client_id", &*self.app.client_id),
            ("redirect_uri", self.redirect_uri),
            ("state", &self.state),
        ]);
        if self.flow == Flow::WebServer {
            let challenge = URL_SAFE_NO_PAD.encode(digest::digest(&digest::SHA256, self.verifier.as_bytes()));
            query.extend_pairs([("code_challenge", &*challenge), ("code_challenge_method", "S256")]);
        }
        self.app.login.at(&format!("/services/oauth2/authorize?{}", query.finish()))
    }

    /// Starts listening at the redirect URI, to which the org will send the browser.
    pub async fn listen(&self) -> Result<TcpListener, Failure> {
        let url = Url::parse(self.redirect_uri).ok().filter(|url| url.scheme() == "http" && http::is_loopback(url));
        let url =
            url.ok_or_else(|| Failure::new("`redirect_uri` is not an address of this machine").hint("add --paste"))?;
        let host = url.host_str().unwrap_or_default().replace("localhost", "127.0.0.1");
        let address = format!("{host}:{}", url.port().unwrap_or(80));
        TcpListener::bind(&address).await.map_err(|error| {
            Failure::new(format!("cannot listen on {address}: {error}")).hint("free that port, or add --paste")
        })
    }

    /// Waits for the browser, and returns the address that it asked for. Any other request is turned away.
    pub async fn redirect_from(&self, listener: TcpListener) -> Result<String, Failure> {
        loop {
            let (stream, _) =
                listener.accept().await.map_err(|error| Failure::new(format!("cannot listen: {error}")))?;
            // Browsers open spare connections and send nothing on them, so each connection gets only a short time.
            if let Ok(Some(target)) = tokio::time::timeout(Duration::from_secs(2), self.answer(stream)).await {
                return Ok(target);
            }
        }
    }

    /// Answers one HTTP request. Gives its path and query if it is the redirect of this attempt.
    async fn answer(&self, mut stream: TcpStream) -> Option<String> {
        let mut lines = BufReader::new((&mut stream).take(64 << 10)).lines();
        let target = lines.next_line().await.ok()??.split(' ').nth(1)?.to_owned();
        while !lines.next_line().await.ok()??.is_empty() {}
        let ours = parameters(&target).get("state") == Some(&self.state);
        let (status, text) = if ours {
            ("200 OK", "placeorder has the org's answer. You can close this page.")
        } else {
            ("400 Bad Request", "This is not the sign-in that placeorder is waiting for.")
        };
        let head = format!("content-type: text/plain\r\ncontent-length: {}\r\nconnection: close", text.len());
        let _ = stream.write_all(format!("HTTP/1.1 {status}\r\n{head}\r\n\r\n{text}").as_bytes()).await;
        ours.then_some(target)
    }

    /// Turns the address that the browser ended at into tokens.
    pub async fn finish(&self, redirect: &str, transport: &Transport) -> Result<Grant, Failure> {
        let mut given = parameters(redirect.trim());
        if given.get("state") != Some(&self.state) {
            return Err(Failure::new("that address does not belong to this sign-in: its `state` differs")
                .hint("run `placeorder login` again, and paste the whole address that the browser ends at"));
        }
        if let Some(error) = given.get("error") {
            let words = format!("{error} {}", given.get("error_description").map_or("", String::as_str));
            return Err(Failure::new(format!("the org refused the sign-in: {}", printable(words.trim()))));
        }
        let mut need =
            |name: &str| given.remove(name).ok_or_else(|| Failure::new(format!("that address has no `{name}`")));
        if self.flow == Flow::WebServer {
            let flow = [
                ("grant_type", "authorization_code"),
                ("code", &need("code")?),
                ("redirect_uri", self.redirect_uri),
                ("code_verifier", &self.verifier),
            ];
            return self.app.grant(transport, &flow).await;
        }
        let grant = Grant {
            access_token: need("access_token")?.into(),
            instance_url: need("instance_url")?,
            refresh_token: given.remove("refresh_token").map(Into::into),
            id: given.remove("id"),
            issued_at: given.remove("issued_at"),
            signature: given.remove("signature"),
        };
        self.app.check_signature(&grant)?;
        Ok(grant)
    }
}

/// The parameters of an address's query and fragment.
fn parameters(address: &str) -> HashMap<String, String> {
    address
        .split(['?', '#'])
        .skip(1)
        .flat_map(|part| url::form_urlencoded::parse(part.as_bytes()).into_owned())
        .collect()
}
