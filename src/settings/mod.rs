//! The settings of a command, from its flags, the `PLACEORDER_` variables and `placeorder.toml`.
//!
//! `sources` finds the text of each setting, and this file turns the texts into checked values. `credentials` reads
//! the settings for signing in. `docs/settings.md` describes every setting.

pub mod sign_in;
mod sources;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use etcetera::BaseStrategy;

pub use sources::{Overrides, PRACTICE};

use crate::model::CreateMissing;
use crate::orders::keys::KeySettings;
use crate::orders::statuses::StatusSettings;
use crate::reconcile::UpdateOptions;
use crate::salesforce::describe::is_api_name;
use crate::salesforce::http::Transport;
use crate::salesforce::{ClientOptions, LONGEST_CALL, MAX_RECORDS};
use crate::support::failure::Failure;
use sources::Raw;

/// The default API version. It is one behind the newest, because a release reaches some orgs later than others.
const API_VERSION: u32 = 67;

pub struct Settings {
    /// The settings file that was read, if any.
    pub file: Option<PathBuf>,
    pub org_name: Option<String>,
    pub state_dir: PathBuf,
    pub mapping: Option<PathBuf>,
    pub report_dir: Option<PathBuf>,
    pub client: ClientOptions,
    pub transport: Transport,
    pub keys: KeySettings,
    /// The status settings of contracts, then those of orders.
    pub statuses: [StatusSettings; 2],
    pub settle_time: Duration,
    pub max_records: usize,
    pub max_errors: Option<usize>,
    pub refusal_limit: usize,
    pub pack: bool,
    /// `None` unless the setting `update` is on.
    pub updating: Option<UpdateOptions>,
    pub max_updates: Option<usize>,
    pub creating: CreateMissing,
    /// Kept for the sign-in settings, so that only a command that signs in checks them or reads a secret's file.
    raw: Raw,
}

impl Settings {
    pub fn load(overrides: &Overrides) -> Result<Self> {
        let raw = Raw::load(overrides)?;
        let request_timeout = seconds(&raw, "request_timeout")?.unwrap_or(LONGEST_CALL);
        if request_timeout.is_zero() {
            return Err(Failure::new("`request_timeout` must be more than 0").into());
        }
        let prefix = key_prefix(&raw)?;
        Ok(Self {
            file: raw.file.clone(),
            org_name: raw.text("org"),
            state_dir: raw.path("state_dir").map_or_else(default_state_dir, Ok)?,
            mapping: raw.path("mapping"),
            report_dir: raw.path("report_dir"),
            client: ClientOptions {
                api_version: api_version(&raw)?,
                concurrency: raw.number("concurrency", 1..=256)?.unwrap_or(8),
                retry_time: seconds(&raw, "retry_time")?.unwrap_or(Duration::from_secs(60)),
                reserve_percent: raw.number("api_reserve", 0..=99)?.unwrap_or(10),
            },
            transport: Transport {
                request_timeout,
                proxy: raw.text("proxy").map(Into::into),
                ca_file: raw.path("ca_file"),
            },
            keys: KeySettings {
                prefix,
                order_field: field_name(&raw, "order_key_field")?.unwrap_or_else(|| "OrderReferenceNumber".into()),
                contract_field: field_name(&raw, "contract_key_field")?,
            },
            statuses: [
                StatusSettings {
                    draft: raw.text("contract_draft_status"),
                    activated: raw.text("contract_activated_status"),
                },
                StatusSettings { draft: raw.text("draft_status"), activated: raw.text("activated_status") },
            ],
            settle_time: seconds(&raw, "settle_time")?.unwrap_or(LONGEST_CALL),
            max_records: raw.number("max_records", 2..=MAX_RECORDS)?.unwrap_or(MAX_RECORDS),
            max_errors: raw.number("max_errors", 0..=u32::MAX as usize)?,
            refusal_limit: raw.number("refusal_limit", 1..=u32::MAX as usize)?.unwrap_or(50),
            pack: raw.flag("pack")?,
            updating: raw
                .flag("update")?
                .then_some(UpdateOptions { prune: raw.flag("prune")?, reopen: raw.flag("reopen")? }),
            max_updates: raw.number("max_updates", 0..=u32::MAX as usize)?,
            creating: raw
                .text("create_missing")
                .map_or(Ok(CreateMissing::default()), |list| list.parse().map_err(Failure::new))?,
            raw,
        })
    }

    pub fn is_practice(&self) -> bool {
        self.org_name.as_deref() == Some(PRACTICE)
    }
}

fn seconds(raw: &Raw, key: &str) -> Result<Option<Duration>, Failure> {
    Ok(raw.number(key, 0.0..=86_400.0)?.map(Duration::from_secs_f64))
}

fn field_name(raw: &Raw, key: &str) -> Result<Option<String>, Failure> {
    match raw.text(key) {
        Some(name) if !is_api_name(&name) => {
            Err(Failure::new(format!("`{key}` must be a field's API name, such as External_Id__c")))
        }
        name => Ok(name),
    }
}

fn key_prefix(raw: &Raw) -> Result<String, Failure> {
    let prefix = raw.text("key_prefix").unwrap_or_default();
    if prefix.starts_with(char::is_whitespace) || prefix.contains(char::is_control) {
        return Err(Failure::new(
            "`key_prefix` must not begin with a space or hold a control character: the org would not keep it",
        ));
    }
    Ok(prefix)
}

/// Reads `67`, `67.0` or `v67.0` as 67.
fn api_version(raw: &Raw) -> Result<u32, Failure> {
    let Some(text) = raw.text("api_version") else { return Ok(API_VERSION) };
    let major = text.trim_start_matches('v').trim_end_matches(".0").parse().ok().filter(|&major| major >= 30);
    major.ok_or_else(|| Failure::new(format!("`api_version` must be a version such as {API_VERSION}.0")))
}

fn default_state_dir() -> Result<PathBuf, Failure> {
    let folders = etcetera::choose_base_strategy()
        .map_err(|_| Failure::new("this user has no home folder").hint("set PLACEORDER_STATE_DIR"))?;
    Ok(folders.state_dir().unwrap_or_else(|| folders.data_dir()).join("placeorder"))
}
