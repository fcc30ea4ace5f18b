//! `verify`.

use anyhow::Result;

use crate::cli::output::console;
use crate::pipeline::{self, Connection};
use crate::runs::verify::{self, Difference, DifferenceKind};
use crate::settings::Overrides;
use crate::support::exit::Exit;
use crate::support::text::{count, thousands};

const DIFFERENCES_SHOWN: usize = 50;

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
    let run = pipeline::make_up_reports(run, &connection, settings).await?;
    let found = verify::verify(&connection.client, &run).await?;
    let exit = if found.differences.is_empty() { Exit::Done } else { Exit::NeedsAPerson };
    if args.json {
        return console::print_json(&found).map(|()| exit);
    }
    let mut lines: Vec<String> = run.org.practice_notice().into_iter().collect();
    let kinds = DifferenceKind::ALL.map(|kind| {
        format!(
            "{} {}",
            thousands(found.differences.iter().filter(|difference| difference.kind == kind).count()),
            kind.name()
        )
    });
    lines.push(if exit == Exit::Done {
        format!("Run {} agrees with the org.", run.id)
    } else {
        format!("Run {} differs from the org: {}.", run.id, kinds.join(", "))
    });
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
    lines.extend([String::new(), console::table(totals, 1..3)]);
    if exit == Exit::Done && found.amount_in_file != found.amount_in_org {
        lines
            .push("\nThe amounts differ only by the org's rounding, or by list prices that have changed since.".into());
    }
    if exit != Exit::Done {
        lines.extend([String::new(), console::table(found.differences.iter().take(DIFFERENCES_SHOWN).map(line), 0..0)]);
    }
    let unshown = found.differences.len().saturating_sub(DIFFERENCES_SHOWN);
    lines.extend((unshown > 0).then(|| format!("  and {}; --json lists them all", count(unshown, "more difference"))));
    lines.extend((exit != Exit::Done).then(|| {
        "\nUnless an undo, a later import or a verdict accounts for these, mend them in the org, or import the file again.".into()
    }));
    lines.extend((exit != Exit::Done && run.finished()?.was_killed()).then(|| {
        "This run was killed, and its rows were matched afterwards. A line that had changed by then is missing and extra."
            .into()
    }));
    console::tell(exit, lines)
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
