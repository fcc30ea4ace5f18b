//! Borrowing an access token from the Salesforce CLI. Its refresh token stays its own.

use std::process::{Command, Stdio};

use secrecy::SecretString;
use serde_json::Value;

use crate::support::failure::Failure;
use crate::support::text::printable;

/// The access token and the instance URL of the org that the CLI knows as `alias`.
pub fn signed_in_org(alias: &str) -> Result<(SecretString, String), Failure> {
    let shown = ask(&["org", "display"], alias)?;
    let usable = |result: &Value| {
        let token = result["accessToken"].as_str().or(result.as_str())?;
        (!token.starts_with("[REDACTED]")).then(|| SecretString::from(token))
    };
    let token = match usable(&shown) {
        Some(token) => Some(token),
        None => usable(&ask(&["org", "auth", "show-access-token"], alias)?),
    };
    token.zip(shown["instanceUrl"].as_str().map(str::to_owned)).ok_or_else(|| refused(alias, "it gave no token"))
}

fn ask(command: &[&str], alias: &str) -> Result<Value, Failure> {
    let output = Command::new(if cfg!(windows) { "sf.cmd" } else { "sf" })
        .args(command)
        .args(["--target-org", alias, "--json"])
        .stdin(Stdio::null())
        .output()
        .map_err(|error| {
            Failure::new(format!("cannot run `sf`: {error}")).hint("`sf_alias` needs the Salesforce CLI on the PATH")
        })?;
    let mut reply: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
    match reply.get_mut("result") {
        Some(result) if output.status.success() => Ok(result.take()),
        _ => Err(refused(alias, reply["message"].as_str().unwrap_or("its answer is unreadable"))),
    }
}

fn refused(alias: &str, why: &str) -> Failure {
    Failure::new(format!("the Salesforce CLI has no sign-in for `{alias}`: {}", printable(why)))
        .hint(format!("run `sf org login web --alias {alias}`"))
}
