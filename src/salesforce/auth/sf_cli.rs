//! Borrowing an access token from the Salesforce CLI, `sf`. We never read the CLI's refresh token.

use std::process::{Command, Stdio};

use secrecy::SecretString;
use serde_json::Value;

use super::Grant;
use crate::support::failure::Failure;
use crate::support::text::printable;

/// The access token and the instance URL of the org that the CLI knows as `alias`.
pub fn access_token(alias: &str) -> Result<Grant, Failure> {
    let shown = ask(&["org", "display"], alias)?;
    let mut token = token_in(&shown);
    if token.is_none() {
        // Some versions of the CLI redact the token in `org display`, and have another command for it.
        token = token_in(&ask(&["org", "auth", "show-access-token"], alias)?);
    }
    match (token, shown["instanceUrl"].as_str()) {
        (Some(token), Some(instance_url)) => Ok(Grant::from_access_token(token, instance_url.to_owned())),
        _ => Err(refused(alias, "it gave no token")),
    }
}

fn token_in(result: &Value) -> Option<SecretString> {
    let token = result["accessToken"].as_str().or(result.as_str())?;
    (!token.starts_with("[REDACTED]")).then(|| SecretString::from(token))
}

/// Runs a command of the CLI, and gives the `result` of its JSON output.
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
