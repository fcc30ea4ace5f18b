//! Writes to standard output and standard error, and sets up the log.

use std::io::{IsTerminal, Write};
use std::sync::OnceLock;

use anyhow::Result;
use comfy_table::{CellAlignment, Table, presets};
use indicatif::{MultiProgress, ProgressBar};
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use crate::cli::flags::{Global, LogFormat};
use crate::salesforce::failure_of;
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::printable;

struct Console {
    is_quiet: bool,
    /// None unless a person is watching standard error on a terminal.
    bars: Option<MultiProgress>,
}

static CONSOLE: OnceLock<Console> = OnceLock::new();

/// Sets up the log as `-q`, `-v` and `--log-format` ask.
pub fn start(global: &Global) {
    let is_watched = std::io::stderr().is_terminal() && global.log_format == LogFormat::Text && !global.quiet;
    let _ = CONSOLE.set(Console { is_quiet: global.quiet, bars: is_watched.then(MultiProgress::new) });
    let level = match global.verbose {
        _ if global.quiet => Level::ERROR,
        0 => Level::INFO,
        _ => Level::DEBUG,
    };
    let layer = tracing_subscriber::fmt::layer().with_writer(|| Log).log_internal_errors(false);
    let layer = match global.log_format {
        LogFormat::Text => layer.event_format(Plain).boxed(),
        LogFormat::Json => layer.json().flatten_event(true).with_target(false).boxed(),
    };
    // Only this crate's events are logged, since the events of the HTTP libraries can hold access tokens.
    let _ = tracing_subscriber::registry()
        .with(layer)
        .with(Targets::new().with_target(env!("CARGO_CRATE_NAME"), level))
        .try_init();
}

fn is_quiet() -> bool {
    CONSOLE.get().is_some_and(|console| console.is_quiet)
}

/// Shows the bar, if there is a terminal to show it on.
pub fn show_bar(bar: ProgressBar) -> Option<ProgressBar> {
    Some(CONSOLE.get()?.bars.as_ref()?.add(bar))
}

/// Prints a result, even with `-q`. A closed pipe, as after `| head`, is not an error.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(bytes.as_ref()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(anyhow::Error::from(error).context("cannot write to standard output"))
        }
        _ => Ok(()),
    }
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(serde_json::to_string_pretty(value)? + "\n")
}

/// Prints a command's result for a person, and passes the exit code on. With `-q`, a success prints nothing.
pub fn tell(exit: Exit, lines: impl IntoIterator<Item = String>) -> Result<Exit> {
    if exit != Exit::Done || !is_quiet() {
        print(lines.into_iter().map(|line| line + "\n").collect::<String>())?;
    }
    Ok(exit)
}

/// Lays cells out as a table without borders. The columns in `figures` are aligned to the right.
pub fn table(
    rows: impl IntoIterator<Item = impl IntoIterator<Item = String>>,
    figures: std::ops::Range<usize>,
) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    for row in rows {
        let cells: Vec<String> = row.into_iter().map(|cell| printable(&cell).into_owned()).collect();
        table.add_row(cells);
    }
    for (position, column) in table.column_iter_mut().enumerate() {
        column.set_padding((2, 0));
        column.set_cell_alignment(if figures.contains(&position) { CellAlignment::Right } else { CellAlignment::Left });
    }
    table.trim_fmt()
}

pub fn log_failure(failure: &Failure) {
    tracing::error!(hint = failure.hint, "{}", failure.message);
}

pub fn log_failures(failures: &[Failure]) {
    for failure in failures {
        log_failure(failure);
    }
}

/// Logs the error that has ended a command, and returns the exit code for that error.
pub fn fail(error: &anyhow::Error) -> Exit {
    let failure = failure_of(error);
    log_failure(&failure);
    Exit::after(&failure)
}

/// Writes to standard error, and hides the progress bar meanwhile.
struct Log;

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let write = || std::io::stderr().write_all(bytes).map(|()| bytes.len());
        match CONSOLE.get().and_then(|console| console.bars.as_ref()) {
            Some(bars) => bars.suspend(write),
            None => write(),
        }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// The log's text format: `error: message`, and then each other field, such as `hint`, on a line of its own.
struct Plain;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N> for Plain {
    fn format_event(&self, _: &FmtContext<S, N>, mut out: Writer, event: &Event) -> std::fmt::Result {
        let mut fields: Vec<(&str, String)> = Vec::new();
        event.record(&mut TextVisitor(&mut fields));
        for (name, value) in fields {
            match (name, *event.metadata().level()) {
                ("message", Level::ERROR) => write!(out, "error: "),
                ("message", Level::WARN) => write!(out, "warning: "),
                ("message", Level::INFO) => Ok(()),
                ("message", _) => write!(out, "{} ", jiff::Timestamp::now().strftime("%H:%M:%S%.3f")),
                _ => write!(out, "  {name}: "),
            }?;
            writeln!(out, "{}", value.lines().map(printable).collect::<Vec<_>>().join("\n  "))?;
        }
        Ok(())
    }
}

/// Collects an event's fields as names and texts.
struct TextVisitor<'a>(&'a mut Vec<(&'static str, String)>);

impl tracing::field::Visit for TextVisitor<'_> {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.0.push((field.name(), value.into()));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn std::fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}
