//! `doctor`.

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

pub async fn run(settings: Result<Settings>) -> Result<Exit> {
    let mut checks = Vec::new();
    let exit = match examine(settings, &mut checks).await {
        Err(error) => {
            let failure = failure_of(&error);
            let exit = Exit::after(&failure);
            checks.push(Check {
                name: ["settings", "sign-in"].get(checks.len()).unwrap_or(&"org"),
                health: Health::Bad(failure),
            });
            exit
        }
        Ok(()) if checks.iter().any(|check| matches!(check.health, Health::Bad(_))) => Exit::NeedsAPerson,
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
    let (client, org) = (&connection.client, &connection.org);
    let place = if org.practice { "the practice org, not Salesforce" } else { &org.instance_url };
    let signed_in = format!("with {}, as user {} of org {} ({place})", connection.flow, client.identity().user, org.id);
    checks.push(Check { name: "sign-in", health: Health::Good(signed_in) });
    doctor::examine(client, &settings, checks).await?;

    let path = journal::path(&settings.state_dir, org.id);
    let soundness = async { Journal::open_copy(&path)?.check_soundness().await };
    let state = if path.exists() {
        format!("{} is sound", path.display())
    } else {
        "none yet; the first import makes it".into()
    };
    checks.push(Check { name: "journal", health: soundness.await.map_or_else(Health::Bad, |()| Health::Good(state)) });
    Ok(())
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
