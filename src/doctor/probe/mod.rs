//! Trying what we assume of Salesforce on an org that can be played with, and leaving it as it was.

mod changes;
mod experiments;
pub mod finding;
mod samples;
mod scratch;

use crate::orders::keys::KeySettings;
use crate::orders::statuses::StatusSettings;
use crate::salesforce::{ApiError, Client};
use crate::support::failure::Failure;
use crate::support::interrupt::Interrupt;
use experiments::Lab;
use finding::{Finding, without_data};
use samples::{Materials, Samples};

/// More than a probe takes, so that the reserve never keeps it from cleaning up.
const CALLS: u64 = 150;

pub struct Probe {
    /// The org's edition, and whether it is a sandbox.
    pub kind: &'static str,
    pub findings: Vec<Finding>,
    /// Why it ended early.
    pub stopped: Option<Failure>,
    /// Why its records are still in the org.
    pub not_cleaned: Option<Failure>,
}

/// `stop` ends the experiments and not the cleaning up. An error means that nothing was written.
pub async fn run(
    client: &Client,
    keys: &KeySettings,
    statuses: &[StatusSettings; 2],
    stop: &Interrupt,
) -> Result<Probe, Failure> {
    let kind = kind_of_org(client).await?;
    client.check_can_call(CALLS)?;
    let materials = Materials::gather(client, keys, statuses).await?;
    // One that was killed has left its account.
    scratch::clean(client).await?;
    let mut findings = Vec::new();
    let tried = async {
        let samples = Samples { account: scratch::create_account(client).await?, materials };
        Lab { client, samples, stop, findings: &mut findings }.try_all().await.map_err(without_data)
    };
    let tried = tried.await;
    Ok(Probe { kind, findings, stopped: tried.err(), not_cleaned: scratch::clean(client).await.err() })
}

async fn kind_of_org(client: &Client) -> Result<&'static str, Failure> {
    let refuse = |why: &str| {
        Failure::new(format!("the probe writes thousands of records, and {why}"))
            .hint("run it on a sandbox, on a Developer org, or with --org practice")
    };
    let orgs = match client.query("SELECT IsSandbox,OrganizationType FROM Organization").await {
        Err(ApiError::Refused { .. }) => Vec::new(),
        other => other?,
    };
    match orgs.first() {
        Some(org) if org.flag("IsSandbox") => Ok("a sandbox"),
        Some(org) if org.text("OrganizationType") == "Developer Edition" => Ok("a Developer org"),
        Some(_) => Err(refuse("this org is neither a sandbox nor a Developer org")),
        None => {
            Err(refuse("this user cannot tell what kind of org this is").hint("give it View Setup and Configuration"))
        }
    }
}
