//! Listens for SIGINT (Ctrl-C) and SIGTERM.

use anyhow::Result;

use crate::support::exit::Exit;
use crate::support::interrupt::Interrupt;

/// From now on the first signal asks the command to stop, and the second ends the process.
pub fn stop_on_signal(interrupt: &Interrupt) -> Result<()> {
    let interrupt = interrupt.clone();
    let mut signals = Signals::new()?;
    tokio::spawn(async move {
        signals.next().await;
        interrupt.set();
        tracing::warn!("stopping once the calls in flight are answered; a second signal leaves at once");
        signals.next().await;
        std::process::exit(Exit::RunAgain as i32);
    });
    Ok(())
}

#[cfg(unix)]
pub struct Signals {
    interrupt: tokio::signal::unix::Signal,
    terminate: tokio::signal::unix::Signal,
}

#[cfg(unix)]
impl Signals {
    pub fn new() -> Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self { interrupt: signal(SignalKind::interrupt())?, terminate: signal(SignalKind::terminate())? })
    }

    pub async fn next(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
        }
    }
}

#[cfg(windows)]
pub struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    pub fn new() -> Result<Self> {
        Ok(Self(tokio::signal::windows::ctrl_c()?))
    }

    pub async fn next(&mut self) {
        self.0.recv().await;
    }
}
