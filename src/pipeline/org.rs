//! What the stages of one run need in order to ask its org.

use std::sync::Arc;

use crate::journal::Journal;
use crate::orders::keys::Keys;
use crate::reconcile::Context;
use crate::salesforce::{ApiError, Client};
use crate::settings::Settings;
use crate::support::failure::Failure;

#[derive(Clone, Copy)]
pub struct Org<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    /// The run's id.
    pub run: &'a Arc<str>,
    pub settings: &'a Settings,
}

impl<'a> Org<'a> {
    pub fn context(self, keys: &'a Keys) -> Context<'a> {
        let Self { client, journal, run, settings } = self;
        let Settings { settle_time, max_records, updating, .. } = *settings;
        Context { client, journal, keys, run, settle_time, max_records, updating }
    }

    /// Gives up `reading` on Ctrl-C or SIGTERM. It first waits for a token renewal that is under way, because the org
    /// may have rotated the refresh token, and the new one must be saved.
    pub async fn until_signal<T>(self, reading: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
        let signalled = async {
            self.client.interrupt.wait().await;
            self.client.finish_renewal().await;
        };
        tokio::select! {
            result = reading => result,
            () = signalled => Err(ApiError::Interrupted.into()),
        }
    }
}
