//! The stages from files to reports, for `check` and `import`. It knows nothing of flags or of the terminal.
//!
//! Each stage has a file, and consumes the result of the stage before it:
//!
//! ```text
//! Read -> Grouped -> Checked -> Planned -> Sent -> the reports
//!         \--- prepare ---/
//! ```
//!
//! `check` goes as far as `Planned` with no org, and a dry run does the same with one. The reports of a killed run are
//! made afterwards from `Checked`.

mod checked;
mod conclusion;
mod connection;
mod estimate;
mod grouped;
mod killed;
mod load;
mod options;
mod org;
mod planned;
mod practice_seed;
mod prepare;
mod read;
mod send;

use std::sync::Arc;

use anyhow::Result;

pub use conclusion::Outcome;
pub use connection::Connection;
pub use grouped::group;
pub use killed::with_reports;
pub use options::{Mode, Options, Watcher};
pub use practice_seed::stock;
pub use read::{load_mapping, read};

use crate::mapping::Mapping;
use crate::report::{self, ReportFolder};
use crate::runs;
use crate::salesforce::failure_of;
use crate::salesforce::write::graph;
use crate::settings::Settings;
use crate::support::failure::Failure;
use checked::Checked;
use conclusion::Conclusion;
use grouped::{Grouped, halt_before_grouping};
use org::Org;
use planned::Planned;
use prepare::prepare;
use read::Read;

const NEEDS_AN_ORG: &str = "all that needs an org: lookups, Ids, prices, statuses, required custom fields, existing contracts and keys already imported (`import --dry-run` checks them)";

pub async fn run(options: &Options, settings: &Settings, watcher: &dyn Watcher) -> Result<Outcome> {
    if options.mode != Mode::Check && settings.pack && settings.client.api_version < graph::FIRST_API_VERSION {
        return Err(Failure::new("--pack needs API version 50.0 or later").hint("raise `api_version`").into());
    }
    let run_id = runs::new_id();
    let mapping = load_mapping(settings.mapping.as_deref(), &options.files)?;
    let folder = report_folder(&run_id, options, settings, &mapping);
    protect_inputs(&folder, options.mode)?;
    let conclusion = Conclusion::begin(&run_id, options, settings, folder);
    match read(&options.files, mapping, &[])? {
        Err(failures) => Ok(Outcome::unreadable(failures)),
        Ok(read) if options.mode == Mode::Check => Ok(without_org(read, conclusion, options, settings)),
        Ok(read) => with_org(read, conclusion, options, settings, watcher).await,
    }
}

/// `check`.
fn without_org(read: Read, mut conclusion: Conclusion, options: &Options, settings: &Settings) -> Outcome {
    let grouped = Grouped::without_org(read, settings);
    let checked = Checked::without_org(grouped, options, settings);
    let planned = Planned::without_org(checked, settings.max_records);
    estimate::count_writes(&mut conclusion.summary, planned.totals, settings.pack);
    let mut load = planned.checked.load;
    load.diagnostics.unchecked.push(NEEDS_AN_ORG.into());
    conclusion.end_unsent(load, None)
}

/// An import or a dry run.
async fn with_org(
    read: Read,
    mut conclusion: Conclusion,
    options: &Options,
    settings: &Settings,
    watcher: &dyn Watcher,
) -> Result<Outcome> {
    let run_id: Arc<str> = conclusion.summary.run.as_str().into();
    let doing = format!("import {run_id}");
    let practice = Connection::practice_org(settings, &doing).await?;
    let connection = match Connection::sign_in(settings, practice).await {
        Ok(connection) => connection,
        Err(error) => return conclusion.end_halted(halt_before_grouping(failure_of(&error), read, settings)),
    };
    let client = &connection.client;
    watcher.signed_in(&client.interrupt)?;
    conclusion.summary.org = Some(connection.org.clone());
    let mut journal = match options.mode {
        Mode::Import => connection.own_journal(settings, &doing)?,
        _ => connection.borrow_journal(settings)?,
    };
    let org = Org { client, journal: &journal, run: &run_id, settings };

    let planning = async {
        let checked = prepare(read, org, options).await?;
        conclusion.summary.statuses = checked.chosen_statuses.clone();
        Planned::with_org(checked, org, options.mode).await
    };
    let mut planned = match planning.await {
        Ok(planned) => planned,
        Err(halted) => {
            conclusion.note_calls_made(client);
            return conclusion.end_halted(halted);
        }
    };
    estimate::count_writes(&mut conclusion.summary, planned.totals, settings.pack);
    let warning =
        estimate::count_calls(&mut conclusion.summary, planned.totals, client, settings.pack, options.activate);
    planned.checked.load.diagnostics.warnings.extend(warning);
    planned.foresee_refused_updates(org, options.mode);
    conclusion.folder.create()?;
    // Check again, because a path such as `new/../exports` could not be followed before `new` was created.
    protect_inputs(&conclusion.folder, options.mode)?;

    if options.mode != Mode::Import || !planned.may_be_sent() {
        let (load, stop) = planned.leave_unsent(org, options.mode, &conclusion.folder).await?;
        conclusion.note_calls_made(client);
        return Ok(conclusion.end_unsent(load, stop));
    }
    let run = send::begin_run(&planned.checked.load, &connection.org, &conclusion.summary, options, settings)?;
    conclusion.log_warnings(&mut planned.checked.load.diagnostics);
    let sent = send::send(planned, org, options, watcher, &mut conclusion.summary).await;
    journal.begin_closing();
    conclusion.note_calls_made(client);
    Ok(conclusion.end_sent(sent.checked, sent.stop, run))
}

fn report_folder(run: &str, options: &Options, settings: &Settings, mapping: &Mapping) -> ReportFolder {
    let map_files = mapping.map_files.iter().map(|(path, _)| path);
    let inputs = options.files.iter().chain(&settings.mapping).chain(map_files).cloned().collect();
    ReportFolder::new(settings.report_dir.as_deref(), run, inputs)
}

/// Fails if one of the run's reports would replace one of its inputs. An errors file takes another name instead.
fn protect_inputs(folder: &ReportFolder, mode: Mode) -> Result<(), Failure> {
    folder.check_names(report::MAIN_FILES)?;
    if mode != Mode::Check {
        folder.check_names(report::ORG_FILES)?;
    }
    if mode == (Mode::DryRun { writes_requests: true }) {
        folder.check_names([report::REQUESTS])?;
    }
    Ok(())
}
