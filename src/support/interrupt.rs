//! A flag that asks a run to stop early, as after Ctrl-C. All clones share the flag, and tasks can wait for it.

use std::time::Duration;

use tokio::sync::watch;

#[derive(Clone, Default)]
pub struct Interrupt(watch::Sender<bool>);

impl Interrupt {
    pub fn set(&self) {
        self.0.send_replace(true);
    }

    pub fn is_set(&self) -> bool {
        *self.0.borrow()
    }

    pub async fn wait(&self) {
        // The sender is `self`, so the channel cannot close.
        let _ = self.0.subscribe().wait_for(|set| *set).await;
    }

    /// Sleeps for `time`. Returns true if all of it passed, and false as soon as the flag is set.
    pub async fn sleep(&self, time: Duration) -> bool {
        tokio::time::timeout(time, self.wait()).await.is_err()
    }
}
