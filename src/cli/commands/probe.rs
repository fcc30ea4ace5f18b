//! `doctor --probe`: runs the probe, and prints its findings.

use anyhow::Result;

use crate::cli::output::console;
use crate::cli::signals;
use crate::doctor::probe;
use crate::doctor::probe::finding::{Answer, Finding};
use crate::pipeline::Connection;
use crate::settings::Settings;
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::files::Lock;
use crate::support::interrupt::Interrupt;

pub async fn run(settings: &Settings) -> Result<Exit> {
    let connection = Connection::open(settings).await?;
    // A second probe would delete the records that the first probe is working with.
    let _lock = Lock::try_take(&settings.state_dir.join(format!("probe-{}.lock", connection.org.id)), "")?
        .map_err(|_| Failure::temporary("another probe is at work on this org").hint("wait for it to end"))?;
    let stop = Interrupt::default();
    signals::stop_on_signal(&stop)?;
    let probe = probe::run(&connection.client, &settings.keys, &settings.statuses, &stop).await?;

    let failures: Vec<Failure> = probe.stopped.iter().chain(&probe.not_cleaned).cloned().collect();
    console::log_failures(&failures);
    let is_good = |finding: &Finding| matches!(finding.answer, Answer::Confirmed | Answer::Seen(_));
    let exit = if failures.is_empty() && probe.findings.iter().all(is_good) {
        Exit::Done
    } else if !failures.is_empty() && failures.iter().all(|failure| failure.is_temporary) {
        Exit::RunAgain
    } else {
        Exit::NeedsAPerson
    };
    let org = if connection.org.practice { "the practice org, not Salesforce" } else { probe.kind };
    let heading =
        format!("placeorder {}, API version {}.0, on {org}.", env!("CARGO_PKG_VERSION"), settings.client.api_version);
    let (seen, assumed): (Vec<&Finding>, Vec<&Finding>) =
        probe.findings.iter().partition(|finding| matches!(finding.answer, Answer::Seen(_)));
    let ending = if probe.not_cleaned.is_none() {
        "All that the probe made is deleted."
    } else {
        "The probe's records are still in the org."
    };
    let findings = assumed.into_iter().chain(seen).map(line);
    console::tell(exit, [heading].into_iter().chain(findings).chain([ending.into()]))
}

fn line(Finding { subject, answer }: &Finding) -> String {
    let (mark, words) = match answer {
        Answer::Confirmed => ("confirmed", String::new()),
        Answer::NotConfirmed(what) => ("NOT CONFIRMED", format!(": {what}")),
        Answer::NotTried(why) => ("not tried", format!(": {why}")),
        Answer::Seen(what) => ("seen", format!(" {what}")),
    };
    format!("{mark:15}{subject}{words}")
}
