//! Signing in to an org, and opening that org's journal.

use anyhow::Result;

use crate::journal::{self, Journal};
use crate::practice;
use crate::report::OrgInfo;
use crate::runs::Run;
use crate::salesforce::Client;
use crate::salesforce::auth::{App, Credentials, Session};
use crate::salesforce::http::Origin;
use crate::settings::sign_in::SignIn;
use crate::settings::{Overrides, Settings};
use crate::support::failure::Failure;
use crate::support::files::Lock;

pub struct Connection {
    pub client: Client,
    pub org: OrgInfo,
    /// The name of the OAuth flow that signed in.
    pub flow: &'static str,
    /// The practice org runs for as long as this is kept.
    _practice: Option<practice::Running>,
}

/// The org's journal with its lock, or a private copy of the journal, which needs no lock.
pub struct HeldJournal {
    journal: Journal,
    _lock: Option<Lock>,
}

impl std::ops::Deref for HeldJournal {
    type Target = Journal;

    fn deref(&self) -> &Journal {
        &self.journal
    }
}

impl HeldJournal {
    /// Lets the journal close while the reports are written. The lock is held until this is dropped.
    pub fn begin_closing(&mut self) {
        self.journal.begin_closing();
    }
}

impl Connection {
    pub async fn open(settings: &Settings) -> Result<Self> {
        Self::sign_in(settings, Self::practice_org(settings, "a command").await?).await
    }

    /// Starts the practice org, if that is the one that the settings name.
    pub async fn practice_org(settings: &Settings, doing: &str) -> Result<Option<practice::Running>> {
        if settings.is_practice() {
            practice::join_or_start(&settings.state_dir, doing).await.map(Some)
        } else {
            Ok(None)
        }
    }

    pub async fn sign_in(settings: &Settings, practice: Option<practice::Running>) -> Result<Self> {
        let credentials = match &practice {
            Some(running) => Credentials::AppAlone(App {
                login: Origin::parse(&running.url, "the practice org's address")?,
                client_id: practice::CLIENT_ID.into(),
                secret: Some(practice::CLIENT_SECRET.into()),
                assertion_key: None,
                audience: None,
            }),
            None => SignIn::of(settings).credentials()?,
        };
        let flow = credentials.flow_name();
        let session = Session::open(credentials, settings.transport.clone()).await?;
        let client = Client::new(session, settings.client.clone());
        let org = OrgInfo {
            id: client.identity().org,
            user_id: client.identity().user,
            name: settings.org_name.clone(),
            instance_url: client.instance().to_string(),
            practice: practice.is_some(),
        };
        Ok(Self { client, org, flow, _practice: practice })
    }

    /// Finds a past run, and signs in to the org that it went to.
    pub async fn to_run(wanted: &str, mut overrides: Overrides) -> Result<(Run, Settings, Self)> {
        let mut settings = Settings::load(&overrides)?;
        let run = Run::find(&settings.state_dir, wanted, settings.org_name.as_deref())?;
        if run.org.name.is_some() && overrides.values.iter().all(|(key, _)| *key != "org") {
            overrides.set("org", run.org.name.as_ref());
            overrides.set("state_dir", Some(settings.state_dir.display()));
            settings = Settings::load(&overrides)?;
        }
        let connection = Self::open(&settings).await?;
        if connection.org.id != run.org.id {
            let message = format!(
                "run {} went to org {}, and these settings sign in to org {}",
                run.id, run.org.id, connection.org.id
            );
            return Err(Failure::new(message).hint("name the run's org with --org").into());
        }
        Ok((run, settings, connection))
    }

    /// Takes the lock, so that only one command at a time writes the journal. A second command is told what this one is
    /// `doing`.
    pub fn own_journal(&self, settings: &Settings, doing: &str) -> Result<HeldJournal> {
        let path = journal::path(&settings.state_dir, self.org.id);
        let note = format!("{doing}, process {}, begun {:.0}", std::process::id(), jiff::Timestamp::now());
        let lock = Lock::try_take(&path.with_extension("lock"), &note)?.map_err(|holder| {
            Failure::temporary(format!("another run is at work on this org: {holder}"))
                .hint("run the same command again when it has ended")
        })?;
        Ok(HeldJournal { journal: Journal::open(&path)?, _lock: Some(lock) })
    }

    /// Opens a copy of the journal, whose changes are thrown away. So a dry run can run beside an import.
    pub fn borrow_journal(&self, settings: &Settings) -> Result<HeldJournal> {
        Ok(HeldJournal { journal: Journal::open_copy(&journal::path(&settings.state_dir, self.org.id))?, _lock: None })
    }
}
