//! Results to standard output; the log, errors and the progress bar to standard error.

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
    /// Only where a person watches standard error.
    bars: Option<MultiProgress>,
}

static CONSOLE: OnceLock<Console> = OnceLock::new();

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
    // Only our own events: those of the HTTP libraries can hold tokens.
    let _ = tracing_subscriber::registry()
        .with(layer)
        .with(Targets::new().with_target(env!("CARGO_CRATE_NAME"), level))
        .try_init();
}

pub fn is_quiet() -> bool {
    CONSOLE.get().is_some_and(|console| console.is_quiet)
}

/// Shows the bar, if there is a terminal to show it on.
pub fn show(bar: ProgressBar) -> Option<ProgressBar> {
    Some(CONSOLE.get()?.bars.as_ref()?.add(bar))
}

/// Prints a result. A closed pipe is no error: the reader has seen enough.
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

/// Prints a result for a person, unless all is well and `-q` asks for silence.
pub fn tell(exit: Exit, lines: impl IntoIterator<Item = String>) -> Result<Exit> {
    if exit != Exit::Done || !is_quiet() {
        print(lines.into_iter().map(|line| line + "\n").collect::<String>())?;
    }
    Ok(exit)
}

/// Lines up cells. The columns in `figures` are set to the right.
pub fn table(
    rows: impl IntoIterator<Item = impl IntoIterator<Item = String>>,
    figures: std::ops::Range<usize>,
) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).add_rows(
        rows.into_iter().map(|row| Vec::from_iter(row.into_iter().map(|cell| printable(&cell).into_owned()))),
    );
    for (position, column) in table.column_iter_mut().enumerate() {
        column.set_padding((2, 0));
        column.set_cell_alignment(if figures.contains(&position) { CellAlignment::Right } else { CellAlignment::Left });
    }
    table.trim_fmt()
}

pub fn log_failure(failure: &Failure) {
    tracing::error!(hint = failure.hint, "{}", failure.message);
}

pub fn fail(error: &anyhow::Error) -> Exit {
    let failure = failure_of(error);
    log_failure(&failure);
    Exit::after(&failure)
}

/// Standard error, with the bar out of the way.
struct Log;

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let write = || std::io::stderr().write_all(bytes).map(|()| bytes.len());
        CONSOLE.get().and_then(|console| console.bars.as_ref()).map_or_else(write, |bars| bars.suspend(write))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// `error: message`, then each other field on a line of its own.
struct Plain;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N> for Plain {
    fn format_event(&self, _: &FmtContext<S, N>, mut out: Writer, event: &Event) -> std::fmt::Result {
        struct Fields(Vec<(&'static str, String)>);
        impl tracing::field::Visit for Fields {
            fn record_str(&mut self, field: &Field, value: &str) {
                self.0.push((field.name(), value.into()));
            }

            fn record_debug(&mut self, field: &Field, value: &dyn std::fmt::Debug) {
                self.record_str(field, &format!("{value:?}"));
            }
        }
        let mut fields = Fields(Vec::new());
        event.record(&mut fields);
        for (name, value) in fields.0 {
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
