//! Settings from flags, variables and `placeorder.toml`, resolved once into checked values.

mod credentials;
mod sources;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use etcetera::BaseStrategy;

pub use sources::{Overrides, PRACTICE};

use crate::orders::keys::KeySettings;
use crate::orders::missing::Creating;
use crate::orders::statuses::StatusSettings;
use crate::reconcile::Updating;
use crate::salesforce::describe::is_api_name;
use crate::salesforce::http::Transport;
use crate::salesforce::{ClientOptions, LONGEST_CALL, MAX_RECORDS};
use crate::support::failure::Failure;
use sources::Raw;

/// One behind the newest, which reaches some orgs later than others.
const API_VERSION: u32 = 67;

pub struct Settings {
    /// The file that was read, if any.
    pub file: Option<PathBuf>,
    pub org_name: Option<String>,
    pub state_dir: PathBuf,
    pub mapping: Option<PathBuf>,
    pub report_dir: Option<PathBuf>,
    pub client: ClientOptions,
    pub transport: Transport,
    pub keys: KeySettings,
    /// Of contracts and of orders.
    pub statuses: [StatusSettings; 2],
    pub settle_time: Duration,
    pub max_records: usize,
    pub max_errors: Option<usize>,
    pub refusal_limit: usize,
    pub pack: bool,
    /// None without `update`.
    pub updating: Option<Updating>,
    pub max_updates: Option<usize>,
    pub creating: Creating,
    /// Secrets are read from it only by a command that signs in.
    raw: Raw,
}

impl Settings {
    pub fn load(overrides: &Overrides) -> Result<Self> {
        let raw = Raw::load(overrides)?;
        let seconds = |key, default| {
            Ok::<_, Failure>(Duration::from_secs_f64(raw.number(key, 0.0..=86_400.0)?.unwrap_or(default)))
        };
        let request_timeout = seconds("request_timeout", LONGEST_CALL.as_secs_f64())?;
        if request_timeout.is_zero() {
            return Err(Failure::new("`request_timeout` must be more than 0").into());
        }
        let field = |key| match raw.text(key) {
            Some(name) if !is_api_name(&name) => {
                Err(Failure::new(format!("`{key}` must be a field's API name, such as External_Id__c")))
            }
            name => Ok(name),
        };
        let prefix = raw.text("key_prefix").unwrap_or_default();
        if prefix.starts_with(char::is_whitespace) || prefix.contains(char::is_control) {
            return Err(Failure::new(
                "`key_prefix` must not begin with a space or hold a control character: the org would not keep it",
            )
            .into());
        }
        Ok(Self {
            file: raw.file.clone(),
            org_name: raw.text("org"),
            state_dir: raw.path("state_dir").map_or_else(default_state_dir, Ok)?,
            mapping: raw.path("mapping"),
            report_dir: raw.path("report_dir"),
            client: ClientOptions {
                api_version: raw.text("api_version").map_or(Ok(API_VERSION), |text| api_version(&text))?,
                concurrency: raw.number("concurrency", 1..=256)?.unwrap_or(8),
                retry_time: seconds("retry_time", 60.0)?,
                reserve_percent: raw.number("api_reserve", 0..=99)?.unwrap_or(10),
            },
            transport: Transport {
                request_timeout,
                proxy: raw.text("proxy").map(Into::into),
                ca_file: raw.path("ca_file"),
            },
            keys: KeySettings {
                prefix,
                order_field: field("order_key_field")?.unwrap_or_else(|| "OrderReferenceNumber".into()),
                contract_field: field("contract_key_field")?,
            },
            statuses: [["contract_draft_status", "contract_activated_status"], ["draft_status", "activated_status"]]
                .map(|[draft, activated]| StatusSettings { draft: raw.text(draft), activated: raw.text(activated) }),
            settle_time: seconds("settle_time", LONGEST_CALL.as_secs_f64())?,
            max_records: raw.number("max_records", 2..=MAX_RECORDS)?.unwrap_or(MAX_RECORDS),
            max_errors: raw.number("max_errors", 0..=u32::MAX as usize)?,
            refusal_limit: raw.number("refusal_limit", 1..=u32::MAX as usize)?.unwrap_or(50),
            pack: raw.flag("pack")?,
            updating: raw
                .flag("update")?
                .then_some(Updating { prune: raw.flag("prune")?, reopen: raw.flag("reopen")? }),
            max_updates: raw.number("max_updates", 0..=u32::MAX as usize)?,
            creating: raw
                .text("create_missing")
                .map_or(Ok(Creating::default()), |list| list.parse().map_err(Failure::new))?,
            raw,
        })
    }

    pub fn is_practice(&self) -> bool {
        self.org_name.as_deref() == Some(PRACTICE)
    }
}

fn api_version(text: &str) -> Result<u32, Failure> {
    let major = text.trim_start_matches('v').trim_end_matches(".0").parse().ok().filter(|&major| major >= 30);
    major.ok_or_else(|| Failure::new(format!("`api_version` must be a version such as {API_VERSION}.0")))
}

fn default_state_dir() -> Result<PathBuf, Failure> {
    let folders = etcetera::choose_base_strategy()
        .map_err(|_| Failure::new("this user has no home folder").hint("set PLACEORDER_STATE_DIR"))?;
    Ok(folders.state_dir().unwrap_or_else(|| folders.data_dir()).join("placeorder"))
}
