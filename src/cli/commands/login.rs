//! `login`: signs in through a browser, and saves the token.

use std::io::{IsTerminal, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::Result;

use crate::cli::output::console;
use crate::pipeline::Connection;
use crate::salesforce::auth::browser::{Approval, Flow};
use crate::salesforce::auth::saved::{SavedSignIn, TokenKind};
use crate::salesforce::http::Origin;
use crate::settings::sign_in::SignIn;
use crate::settings::{Overrides, Settings};
use crate::support::exit::Exit;
use crate::support::failure::Failure;

/// How long to wait for the browser. The org's authorization code is valid for no longer than this.
const BROWSER_TIMEOUT: Duration = Duration::from_secs(15 * 60);

#[derive(clap::Args)]
pub struct Args {
    /// On a machine with no browser: read the address that the browser ends at from standard input
    #[arg(long)]
    paste: bool,
    /// Use the user-agent flow, which is always pasted
    #[arg(long)]
    user_agent: bool,
    /// Print the link, and do not open it
    #[arg(long)]
    no_browser: bool,
    /// The org's My Domain host [default: login.salesforce.com]
    #[arg(long, value_name = "URL")]
    login_url: Option<String>,
    /// Sign in at test.salesforce.com
    #[arg(long, conflicts_with = "login_url")]
    sandbox: bool,
    /// The consumer key of the org's app
    #[arg(long, value_name = "KEY")]
    client_id: Option<String>,
}

impl Args {
    pub fn add_overrides(&self, overrides: &mut Overrides) {
        overrides.set("login_url", self.login_url.as_ref());
        overrides.set("client_id", self.client_id.as_ref());
        overrides.set("sandbox", self.sandbox.then_some(true));
    }
}

pub async fn run(args: &Args, settings: &Settings) -> Result<Exit> {
    if settings.is_practice() {
        return Err(Failure::new("the practice org needs no sign-in")
            .hint("use --org practice with any other command")
            .into());
    }
    let sign_in = SignIn::of(settings);
    let app = sign_in.app()?;
    if args.sandbox && app.login.host() != "test.salesforce.com" {
        tracing::warn!("signing in at {}, since `login_url` goes before --sandbox", app.login);
    }
    let flow = if args.user_agent { Flow::UserAgent } else { Flow::WebServer };
    // The user-agent flow gives a refresh token only to the org's own success page.
    let redirect_uri = sign_in.redirect_uri(args.user_agent.then(|| app.login.at("/services/oauth2/success")));
    let approval = Approval::begin(&app, flow, &redirect_uri)?;
    let redirect = ask_for_approval(args, &approval).await?;
    let grant = approval.finish(&redirect, &settings.transport).await?;

    let instance = Origin::parse(&grant.instance_url, "the org's instance URL")?;
    let (kind, token) = match grant.refresh_token {
        Some(token) => (TokenKind::Refresh, token),
        None => (TokenKind::Access, grant.access_token),
    };
    if kind == TokenKind::Access {
        tracing::warn!(
            "the org gave no refresh token, so this sign-in ends with its session: give the app the `refresh_token` scope"
        );
    }
    let place = sign_in.login_place();
    let lock = place.lock()?;
    place.save(&SavedSignIn {
        login_url: app.login.to_string(),
        instance_url: instance.to_string(),
        client_id: app.client_id.clone(),
        kind,
        token,
    })?;
    drop(lock);
    if !sign_in.uses_saved_login() {
        tracing::warn!("the settings name another way to sign in, which goes before this one");
        return console::tell(Exit::Done, [format!("Signed in at {instance}.")]);
    }
    let connection = Connection::open(settings).await?;
    console::tell(Exit::Done, [format!("Signed in to org {} at {instance}.", connection.org.id)])
}

/// Shows the link to the org's sign-in page. Returns the address to which the org then sends the browser.
async fn ask_for_approval(args: &Args, approval: &Approval<'_>) -> Result<String> {
    let listener = if args.paste || args.user_agent { None } else { Some(approval.listen().await?) };

    // This is not logged, because it must show even with -q.
    let link = approval.link();
    writeln!(std::io::stderr(), "Open this page, and allow access:\n\n{link}\n")?;
    match listener {
        Some(listener) => {
            if !args.no_browser && std::io::stderr().is_terminal() {
                open_browser(&link);
            }
            let waited = tokio::time::timeout(BROWSER_TIMEOUT, approval.redirect_from(listener)).await;
            let redirect = waited.map_err(|_| {
                Failure::new("no browser came back within 15 minutes").hint("on a machine with no browser, add --paste")
            })??;
            Ok(redirect)
        }
        None => read_pasted(),
    }
}

fn read_pasted() -> Result<String> {
    if std::io::stdin().is_terminal() {
        write!(std::io::stderr(), "Then paste the address that the browser ends at (its page may not load): ")?;
    }
    let mut line = String::new();
    std::io::stdin().read_line(&mut line)?;
    if line.trim().is_empty() {
        return Err(Failure::new("no address was pasted").into());
    }
    Ok(line)
}

/// If this fails, the link is still on the screen.
fn open_browser(link: &str) {
    let opener: &[&str] = match std::env::consts::OS {
        "macos" => &["open"],
        "windows" => &["rundll32", "url.dll,FileProtocolHandler"],
        _ => &["xdg-open"],
    };
    let _ = Command::new(opener[0])
        .args(&opener[1..])
        .arg(link)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn();
}
