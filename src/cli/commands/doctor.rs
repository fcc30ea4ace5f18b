//! `doctor`: prints a line for each check of the settings, the sign-in, the org and the journal.

use std::path::Path;

use anyhow::Result;

use crate::cli::output::console;
use crate::doctor::{self, Check, Health};
use crate::journal::{self, Journal};
use crate::pipeline::Connection;
use crate::salesforce::failure_of;
use crate::settings::Settings;
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::printable;

/// It takes the settings as a `Result`, since a broken settings file is one of the things to report.
pub async fn run(settings: Result<Settings>) -> Result<Exit> {
    let mut checks = Vec::new();
    let exit = match examine(settings, &mut checks).await {
        Err(error) => {
            let failure = failure_of(&error);
            let exit = Exit::after(&failure);
            // The error belongs to the check that was to come next.
            let name = match checks.len() {
                0 => "settings",
                1 => "sign-in",
                _ => "org",
            };
            checks.push(Check { name, health: Health::Bad(failure) });
            exit
        }
        Ok(()) if checks.iter().any(|check| check.health.is_bad()) => Exit::NeedsAPerson,
        Ok(()) => Exit::Done,
    };
    console::tell(exit, checks.iter().map(line))
}

async fn examine(settings: Result<Settings>, checks: &mut Vec<Check>) -> Result<()> {
    let settings = settings?;
    let source = settings.file.as_ref().map_or_else(|| "no settings file".into(), |path| path.display().to_string());
    checks.push(Check {
        name: "settings",
        health: Health::Good(format!("{source}; state in {}", settings.state_dir.display())),
    });

    let connection = Connection::open(&settings).await?;
    let Connection { client, org, .. } = &connection;
    let place = if org.practice { "the practice org, not Salesforce" } else { &org.instance_url };
    let signed_in = format!("with {}, as user {} of org {} ({place})", connection.flow, client.identity().user, org.id);
    checks.push(Check { name: "sign-in", health: Health::Good(signed_in) });
    doctor::examine(client, &settings, checks).await?;

    let health = check_journal(&journal::path(&settings.state_dir, org.id)).await.unwrap_or_else(Health::Bad);
    checks.push(Check { name: "journal", health });
    Ok(())
}

async fn check_journal(path: &Path) -> Result<Health, Failure> {
    let state = if path.exists() {
        format!("{} is sound", path.display())
    } else {
        "none yet; the first import makes it".into()
    };
    Journal::open_copy(path)?.check_soundness().await?;
    Ok(Health::Good(state))
}

fn line(check: &Check) -> String {
    let with_fix = |failure: &Failure| {
        let fix = failure.hint.as_ref().map_or_else(String::new, |hint| format!("\n{:20}fix: {hint}", ""));
        format!("{}{fix}", printable(&failure.message))
    };
    let (mark, words) = match &check.health {
        Health::Good(words) => ("ok", words.clone()),
        Health::Doubtful(failure) => ("warn", with_fix(failure)),
        Health::Bad(failure) => ("FAIL", with_fix(failure)),
    };
    format!("{mark:6}{:14}{words}", check.name)
}
