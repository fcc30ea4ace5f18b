//! `verify`: prints how a past import differs from what the org holds now.

use anyhow::Result;

use crate::cli::output::console;
use crate::pipeline::{self, Connection};
use crate::runs::Run;
use crate::runs::verify::{self, Difference, DifferenceKind, Verification};
use crate::settings::Overrides;
use crate::support::exit::Exit;
use crate::support::text::{count, thousands};

const DIFFERENCES_SHOWN: usize = 50;
const WHAT_TO_DO: &str =
    "\nUnless an undo, a later import or a verdict accounts for these, mend them in the org, or import the file again.";
const WAS_KILLED: &str =
    "This run was killed, and its rows were matched afterwards. A line that had changed by then is missing and extra.";

#[derive(clap::Args)]
pub struct Args {
    /// A run's id, or `last`
    run: String,
    /// Print every difference, as JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(args: &Args, overrides: Overrides) -> Result<Exit> {
    let (run, settings, connection) = Connection::to_run(&args.run, overrides).await?;
    let run = pipeline::with_reports(run, &connection, settings).await?;
    let found = verify::verify(&connection.client, &run).await?;
    let exit = if found.differences.is_empty() { Exit::Done } else { Exit::NeedsAPerson };
    if args.json {
        return console::print_json(&found).map(|()| exit);
    }
    let mut lines: Vec<String> = run.org.practice_notice().into_iter().collect();
    if exit == Exit::Done {
        lines.extend(agreement(&run, &found));
    } else {
        lines.extend(disagreement(&run, &found)?);
    }
    console::tell(exit, lines)
}

fn agreement(run: &Run, found: &Verification) -> Vec<String> {
    let mut lines = vec![format!("Run {} agrees with the org.", run.id), String::new(), totals(found)];
    if found.amount_in_file != found.amount_in_org {
        lines
            .push("\nThe amounts differ only by the org's rounding, or by list prices that have changed since.".into());
    }
    lines
}

fn disagreement(run: &Run, found: &Verification) -> Result<Vec<String>> {
    let counts = DifferenceKind::ALL.map(|kind| {
        let differences = found.differences.iter().filter(|difference| difference.kind == kind);
        format!("{} {}", thousands(differences.count()), kind.name())
    });
    let mut lines = vec![
        format!("Run {} differs from the org: {}.", run.id, counts.join(", ")),
        String::new(),
        totals(found),
        String::new(),
        console::table(found.differences.iter().take(DIFFERENCES_SHOWN).map(line), 0..0),
    ];
    if found.differences.len() > DIFFERENCES_SHOWN {
        let others = count(found.differences.len() - DIFFERENCES_SHOWN, "more difference");
        lines.push(format!("  and {others}; --json lists them all"));
    }
    lines.push(WHAT_TO_DO.into());
    if run.finished()?.was_killed() {
        lines.push(WAS_KILLED.into());
    }
    Ok(lines)
}

fn totals(found: &Verification) -> String {
    let mut totals = vec![
        ["", "in the file", "in the org"].map(String::from),
        ["records".into(), thousands(found.records_in_file), thousands(found.records_in_org)],
    ];
    for (currency, amounts) in &found.amounts_by_currency {
        totals.push([format!("amount, {currency}"), thousands(amounts.file), thousands(amounts.org)]);
    }
    if found.amounts_by_currency.is_empty() {
        totals.push(["amount".into(), thousands(found.amount_in_file), thousands(found.amount_in_org)]);
    }
    console::table(totals, 1..3)
}

fn line(difference: &Difference) -> [String; 5] {
    let place = difference.file.as_ref().zip(difference.row).map(|(file, row)| format!("{file} row {row}"));
    let record = format!("{} {}", difference.object, difference.id.map(|id| id.to_string()).unwrap_or_default());
    [
        difference.kind.name().into(),
        difference.key.clone(),
        place.unwrap_or_default(),
        record,
        difference.detail.clone(),
    ]
}
