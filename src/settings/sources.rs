//! Finds the text of each setting. The first of these that gives a setting wins:
//!
//! 1. a flag, such as `--concurrency`;
//! 2. a variable, such as `PLACEORDER_CONCURRENCY`;
//! 3. the chosen org's table in the settings file, such as `[orgs.production]`;
//! 4. the top of the settings file.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result};
use config::builder::DefaultState;
use config::{Config, ConfigBuilder, Environment};
use etcetera::BaseStrategy;

use crate::support::failure::Failure;
use crate::support::text::{did_you_mean, first_few};

/// The name by which `--org` chooses the practice org. It needs no table in the settings file.
pub const PRACTICE: &str = "practice";

const FILE_NAME: &str = "placeorder.toml";
const PREFIX: &str = "PLACEORDER_";

/// Each secret can also be read from a file: `password_file` names the file that holds `password`.
const SECRETS: [&str; 6] =
    ["client_secret", "refresh_token", "password", "security_token", "access_token", "sfdx_auth_url"];
/// All other settings.
const PLAIN: [&str; 37] = [
    "org",
    "login_url",
    "sandbox",
    "client_id",
    "username",
    "private_key_file",
    "jwt_audience",
    "instance_url",
    "sf_alias",
    "redirect_uri",
    "proxy",
    "ca_file",
    "state_dir",
    "api_version",
    "request_timeout",
    "settle_time",
    "retry_time",
    "api_reserve",
    "order_key_field",
    "contract_key_field",
    "key_prefix",
    "draft_status",
    "activated_status",
    "contract_draft_status",
    "contract_activated_status",
    "mapping",
    "report_dir",
    "concurrency",
    "max_records",
    "max_errors",
    "refusal_limit",
    "pack",
    "update",
    "prune",
    "reopen",
    "max_updates",
    "create_missing",
];

/// The settings that the command line gives.
#[derive(Debug, Default, Clone)]
pub struct Overrides {
    /// The settings file to read, from `--config`.
    pub file: Option<PathBuf>,
    pub values: Vec<(&'static str, String)>,
}

/// Every setting as text, not yet checked. It does not implement `Debug`, because it holds secrets.
pub struct Raw {
    pub file: Option<PathBuf>,
    layers: Config,
}

/// Settings as keys and texts.
type Pairs = Vec<(String, String)>;

/// The content of a settings file.
#[derive(Default)]
struct SettingsFile {
    /// The settings above the first table, which apply to every org.
    top: Pairs,
    orgs: Vec<OrgTable>,
}

/// A table such as `[orgs.production]`.
struct OrgTable {
    name: String,
    settings: Pairs,
}

fn known_keys() -> Vec<String> {
    let secrets = SECRETS.iter().flat_map(|key| [key.to_string(), format!("{key}_file")]);
    PLAIN.iter().map(|key| key.to_string()).chain(secrets).collect()
}

impl Overrides {
    pub fn set(&mut self, key: &'static str, value: Option<impl Display>) {
        if let Some(value) = value {
            self.values.push((key, value.to_string()));
        }
    }
}

impl Raw {
    pub fn load(overrides: &Overrides) -> Result<Self> {
        let variables = variables();
        let file = overrides.file.clone().or_else(|| variables.get("config").map(Into::into)).or_else(find_file);
        let content = match &file {
            Some(path) => read_file(path).with_context(|| format!("cannot use the settings in {}", path.display()))?,
            None => SettingsFile::default(),
        };
        // Which org is chosen is itself a setting, so the sources are first combined without any org's table.
        let mut raw = Self { file, layers: combine(overrides, &variables, &[], &content.top)? };
        let Some(name) = raw.text("org") else { return Ok(raw) };
        if let Some(org) = content.orgs.iter().find(|org| org.name == name) {
            raw.layers = combine(overrides, &variables, &org.settings, &content.top)?;
        } else if name != PRACTICE {
            return Err(unknown_org(&name, &content.orgs).into());
        }
        Ok(raw)
    }

    /// An empty text counts as not set.
    pub fn text(&self, key: &str) -> Option<String> {
        self.layers.get_string(key).ok().filter(|text| !text.is_empty())
    }

    pub fn path(&self, key: &str) -> Option<PathBuf> {
        self.text(key).map(Into::into)
    }

    pub fn flag(&self, key: &str) -> Result<bool, Failure> {
        if self.text(key).is_none() {
            return Ok(false);
        }
        self.layers.get_bool(key).map_err(|_| Failure::new(format!("`{key}` must be true or false")))
    }

    pub fn number<T: FromStr + PartialOrd + Display>(
        &self,
        key: &str,
        allowed: RangeInclusive<T>,
    ) -> Result<Option<T>, Failure> {
        let Some(text) = self.text(key) else { return Ok(None) };
        match text.trim().parse() {
            Ok(number) if allowed.contains(&number) => Ok(Some(number)),
            _ => Err(Failure::new(format!(
                "`{key}` must be a number from {} to {}, and is `{text}`",
                allowed.start(),
                allowed.end()
            ))),
        }
    }
}

/// Layers the four sources, which are given from the strongest to the weakest.
fn combine(
    overrides: &Overrides,
    variables: &config::Map<String, String>,
    org: &[(String, String)],
    top: &[(String, String)],
) -> Result<Config> {
    let is_in_variables = |key: &str| variables.keys().any(|other| is_same_setting(key, other));
    let is_in_org = |key: &str| org.iter().any(|(other, _)| is_same_setting(key, other));
    let mut builder = ConfigBuilder::<DefaultState>::default();
    for (key, value) in top {
        if !is_in_org(key) && !is_in_variables(key) {
            builder = builder.set_default(key, value.as_str())?;
        }
    }
    for (key, value) in org {
        if !is_in_variables(key) {
            builder = builder.set_default(key, value.as_str())?;
        }
    }
    builder = builder.add_source(Environment::default().source(Some(variables.clone())));
    for (key, value) in &overrides.values {
        builder = builder.set_override(key, value.as_str())?;
    }
    Ok(builder.build()?)
}

/// `password` and `password_file` are one setting, so either in a stronger source hides both in a weaker one.
fn is_same_setting(key: &str, other: &str) -> bool {
    key.trim_end_matches("_file") == other.trim_end_matches("_file")
}

fn unknown_org(name: &str, orgs: &[OrgTable]) -> Failure {
    let names: Vec<&str> = orgs.iter().map(|org| org.name.as_str()).chain([PRACTICE]).collect();
    let listed = format!("add [orgs.{name}] to {FILE_NAME}; the orgs now are {}", first_few(&names, 10));
    Failure::new(format!("no org is called `{name}`")).hint(listed).maybe_hint(did_you_mean(name, names))
}

/// The `PLACEORDER_` variables, by the key of their setting. An empty variable counts as not set. An unknown one gets
/// only a warning, since other programs may use the same prefix.
fn variables() -> config::Map<String, String> {
    let known = known_keys();
    let mut variables = config::Map::new();
    for (name, value) in std::env::vars_os() {
        let Some(key) = name.to_str().and_then(|name| name.strip_prefix(PREFIX)).map(str::to_lowercase) else {
            continue;
        };
        if !known.contains(&key) && key != "config" {
            let nearest = crate::support::text::nearest(&key, known.iter().map(String::as_str));
            let hint = nearest
                .map_or_else(String::new, |nearest| format!("; did you mean {PREFIX}{}?", nearest.to_uppercase()));
            tracing::warn!("{} is not a setting{hint}", name.display());
        } else if !value.is_empty() {
            variables.insert(key, value.to_string_lossy().into());
        }
    }
    variables
}

/// Looks for `placeorder.toml` in the working folder, then in the user's configuration folder.
fn find_file() -> Option<PathBuf> {
    let users =
        etcetera::choose_base_strategy().ok().map(|folders| folders.config_dir().join("placeorder").join(FILE_NAME));
    [Some(PathBuf::from(FILE_NAME)), users].into_iter().flatten().find(|path| path.exists())
}

fn read_file(path: &Path) -> Result<SettingsFile> {
    let text = std::fs::read_to_string(path)?;
    let text = text.trim_start_matches('\u{feff}');
    // The parser's full report is left out, because it quotes the line, which may hold a secret.
    let mut table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        Failure::new(format!("line {} is not valid TOML: {}", before.matches('\n').count() + 1, error.message().trim()))
    })?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let org_tables = match table.remove("orgs") {
        Some(toml::Value::Table(tables)) => tables,
        Some(_) => return Err(Failure::new("`orgs` must hold tables, such as [orgs.production]").into()),
        None => toml::Table::new(),
    };
    let mut orgs = Vec::new();
    for (name, value) in org_tables {
        let toml::Value::Table(org_table) = value else {
            return Err(Failure::new(format!("`orgs.{name}` must be a table: [orgs.{name}]")).into());
        };
        orgs.push(OrgTable { name, settings: read_table(org_table, folder)? });
    }
    Ok(SettingsFile { top: read_table(table, folder)?, orgs })
}

/// `folder` is the folder of the settings file.
fn read_table(table: toml::Table, folder: &Path) -> Result<Pairs, Failure> {
    let known = known_keys();
    let mut pairs = Vec::new();
    for (key, value) in table {
        if !known.contains(&key) {
            let hint = did_you_mean(&key, known.iter().map(String::as_str));
            return Err(Failure::new(format!("`{key}` is not a setting")).maybe_hint(hint));
        }
        let mut text = match value {
            toml::Value::Array(words) if key == "create_missing" => {
                words.iter().map(|word| word.as_str().unwrap_or("?")).collect::<Vec<_>>().join(",")
            }
            toml::Value::Array(_) | toml::Value::Table(_) => {
                return Err(Failure::new(format!("`{key}` must be a single value")));
            }
            toml::Value::String(text) => text,
            other => other.to_string(),
        };
        let is_path = key.ends_with("_file") || key.ends_with("_dir") || key == "mapping";
        if is_path && !text.is_empty() {
            text = resolve_path(&text, folder).to_string_lossy().into();
        }
        pairs.push((key, text));
    }
    Ok(pairs)
}

/// `~/` stands for the home folder. Any other relative path starts from the folder of the settings file, so that it
/// means the same from every working folder.
fn resolve_path(path: &str, folder: &Path) -> PathBuf {
    if let Some(rest) = path.strip_prefix("~/")
        && let Ok(home) = etcetera::home_dir()
    {
        return home.join(rest);
    }
    folder.join(path)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_example_and_the_manual_name_every_setting() {
        for text in [include_str!("../../config/placeorder.toml"), include_str!("../../docs/settings.md")] {
            let is_named = |key: &&str| text.contains(&format!("{key} = ")) || text.contains(&format!("`{key}`"));
            let missing: Vec<&str> =
                super::PLAIN.into_iter().chain(super::SECRETS).filter(|key| !is_named(key)).collect();
            assert_eq!(missing, [""; 0]);
        }
    }
}
