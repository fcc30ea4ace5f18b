//! Shows how far an import has come: with a bar on a terminal, and otherwise with a log line every ten seconds.

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use super::console;
use crate::cli::signals;
use crate::pipeline::Watcher;
use crate::support::interrupt::Interrupt;
use crate::support::text::thousands;

const LINE_EVERY: Duration = Duration::from_secs(10);

/// How the pipeline reaches the terminal: it handles signals, and shows progress.
pub struct Terminal;

impl Watcher for Terminal {
    fn signed_in(&self, interrupt: &Interrupt) -> Result<()> {
        signals::stop_on_signal(interrupt)
    }

    fn sending(&self, records: usize) -> Box<dyn Fn(usize)> {
        let progress = Progress::new(records);
        Box::new(move |records| progress.add(records))
    }
}

struct Progress {
    bar: Option<ProgressBar>,
    total: usize,
    done: Cell<usize>,
    last_line: Cell<Instant>,
}

impl Progress {
    fn new(total: usize) -> Self {
        let bar = console::show_bar(ProgressBar::new(total as u64));
        if let Some(bar) = &bar
            && let Ok(style) = ProgressStyle::with_template("{wide_bar} {human_pos} of {human_len} records, {eta} left")
        {
            bar.set_style(style);
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self { bar, total, done: Cell::new(0), last_line: Cell::new(Instant::now()) }
    }

    fn add(&self, records: usize) {
        self.done.update(|done| done + records);
        if let Some(bar) = &self.bar {
            bar.set_position(self.done.get() as u64);
        } else if self.last_line.get().elapsed() >= LINE_EVERY {
            self.last_line.set(Instant::now());
            tracing::info!("{} of {} records are in the org", thousands(self.done.get()), thousands(self.total));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}
