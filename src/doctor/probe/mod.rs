//! `doctor --probe`: tests our assumptions about Salesforce on a sandbox or a Developer org, and leaves that org as it
//! was.
//!
//! - `experiments` has the tests, with a file for each topic. A new experiment goes there.
//! - `lab` is what an experiment uses to send records, to count what arrived, and to note a `finding`.
//! - `samples` builds the contracts and orders that are sent.
//! - `cleanup` creates the account that owns those records, and deletes everything in the end.

mod cleanup;
mod experiments;
pub mod finding;
mod lab;
mod samples;

use crate::orders::keys::KeySettings;
use crate::orders::statuses::StatusSettings;
use crate::salesforce::{ApiError, Client};
use crate::support::failure::Failure;
use crate::support::interrupt::Interrupt;
use finding::{Finding, without_data};
use lab::Lab;
use samples::{Materials, Samples};

/// The probe starts only if this many API calls are left. That is more than it needs, so it can always clean up.
const CALLS: u64 = 150;

pub struct Probe {
    /// `a sandbox` or `a Developer org`.
    pub kind: &'static str,
    pub findings: Vec<Finding>,
    /// Why the experiments ended early.
    pub stopped: Option<Failure>,
    /// Why the probe's records are still in the org.
    pub not_cleaned: Option<Failure>,
}

/// `stop` ends the experiments, but not the cleaning up. An error means that the probe has created nothing.
pub async fn run(
    client: &Client,
    keys: &KeySettings,
    statuses: &[StatusSettings; 2],
    stop: &Interrupt,
) -> Result<Probe, Failure> {
    let kind = kind_of_org(client).await?;
    client.check_can_call(CALLS)?;
    let materials = Materials::gather(client, keys, statuses).await?;
    // An earlier probe may have been killed before it cleaned up.
    cleanup::clean(client).await?;
    let mut findings = Vec::new();
    let tried = async {
        let samples = Samples { account: cleanup::create_account(client).await?, materials };
        experiments::try_all(&mut Lab { client, samples: &samples, stop, findings: &mut findings })
            .await
            .map_err(without_data)
    };
    let stopped = tried.await.err();
    let not_cleaned = cleanup::clean(client).await.err();
    Ok(Probe { kind, findings, stopped, not_cleaned })
}

/// Refuses a production org, and any org whose kind this user cannot read.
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
