//! Layering: flags over variables, over the org's table, over the rest of the file.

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

const FILE_NAME: &str = "placeorder.toml";
const PREFIX: &str = "PLACEORDER_";

/// Each of these can also be read from a file, named by the key with `_file` added.
const SECRETS: [&str; 6] =
    ["client_secret", "refresh_token", "password", "security_token", "access_token", "sfdx_auth_url"];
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

/// What the command line says.
#[derive(Debug, Default, Clone)]
pub struct Overrides {
    pub file: Option<PathBuf>,
    pub values: Vec<(&'static str, String)>,
}

/// Every setting as text. It has no `Debug`: it holds secrets.
pub struct Raw {
    pub file: Option<PathBuf>,
    layers: Config,
}

fn known_keys() -> Vec<String> {
    let secrets = SECRETS.iter().flat_map(|key| [key.to_string(), format!("{key}_file")]);
    PLAIN.iter().map(|key| key.to_string()).chain(secrets).collect()
}

impl Overrides {
    pub fn set(&mut self, key: &'static str, value: Option<impl Display>) {
        self.values.extend(value.map(|value| (key, value.to_string())));
    }
}

impl Raw {
    pub fn load(overrides: &Overrides) -> Result<Self> {
        let variables = variables();
        let file = overrides.file.clone().or_else(|| variables.get("config").map(Into::into)).or_else(find_file);
        let (top, orgs) = match &file {
            Some(path) => read_file(path).with_context(|| format!("cannot use the settings in {}", path.display()))?,
            None => Default::default(),
        };
        let layer = |org: &[(String, String)]| -> Result<Self> {
            let mut builder = ConfigBuilder::<DefaultState>::default();
            // A secret and its file are one setting.
            let is_outranked = |key: &str, above: &[(String, String)]| {
                let mut higher = above.iter().map(|(key, _)| key).chain(variables.keys());
                higher.any(|other| other.trim_end_matches("_file") == key.trim_end_matches("_file"))
            };
            let own = top.iter().filter(|(key, _)| !is_outranked(key, org));
            for (key, value) in own.chain(org.iter().filter(|(key, _)| !is_outranked(key, &[]))) {
                builder = builder.set_default(key, value.as_str())?;
            }
            builder = builder.add_source(Environment::default().source(Some(variables.clone())));
            for (key, value) in &overrides.values {
                builder = builder.set_override(key, value.as_str())?;
            }
            Ok(Self { file: file.clone(), layers: builder.build()? })
        };
        let without_org = layer(&[])?;
        let Some(name) = without_org.text("org") else { return Ok(without_org) };
        match orgs.iter().find(|(known, _)| *known == name) {
            Some((_, org)) => layer(org),
            None if name == PRACTICE => Ok(without_org),
            None => {
                let names: Vec<&str> = orgs.iter().map(|(name, _)| name.as_str()).chain([PRACTICE]).collect();
                let listed = format!("add [orgs.{name}] to {FILE_NAME}; the orgs now are {}", first_few(&names, 10));
                Err(Failure::new(format!("no org is called `{name}`"))
                    .hint(listed)
                    .maybe_hint(did_you_mean(&name, names))
                    .into())
            }
        }
    }

    pub fn text(&self, key: &str) -> Option<String> {
        self.layers.get_string(key).ok().filter(|text| !text.is_empty())
    }

    pub fn path(&self, key: &str) -> Option<PathBuf> {
        self.text(key).map(Into::into)
    }

    pub fn flag(&self, key: &str) -> Result<bool, Failure> {
        self.text(key).map_or(Ok(false), |_| {
            self.layers.get_bool(key).map_err(|_| Failure::new(format!("`{key}` must be true or false")))
        })
    }

    pub fn number<T: FromStr + PartialOrd + Display>(
        &self,
        key: &str,
        allowed: RangeInclusive<T>,
    ) -> Result<Option<T>, Failure> {
        let checked = |text: String| {
            let wrong = || {
                Failure::new(format!(
                    "`{key}` must be a number from {} to {}, and is `{text}`",
                    allowed.start(),
                    allowed.end()
                ))
            };
            text.trim().parse().ok().filter(|number| allowed.contains(number)).ok_or_else(wrong)
        };
        self.text(key).map(checked).transpose()
    }
}

/// By key. A variable that is empty is not set; one that is unknown gets a warning, since others may use the prefix.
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

fn find_file() -> Option<PathBuf> {
    let users =
        etcetera::choose_base_strategy().ok().map(|folders| folders.config_dir().join("placeorder").join(FILE_NAME));
    [Some(PathBuf::from(FILE_NAME)), users].into_iter().flatten().find(|path| path.exists())
}

type Pairs = Vec<(String, String)>;

/// The settings at the top, and those of each org.
fn read_file(path: &Path) -> Result<(Pairs, Vec<(String, Pairs)>)> {
    let text = std::fs::read_to_string(path)?;
    let text = text.trim_start_matches('\u{feff}');
    // The parser's own report quotes the line, which may hold a secret.
    let mut table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        Failure::new(format!("line {} is not valid TOML: {}", before.matches('\n').count() + 1, error.message().trim()))
    })?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let org = |(name, table): (String, toml::Value)| match table {
        toml::Value::Table(table) => Ok((name, pairs(table, folder)?)),
        _ => Err(Failure::new(format!("`orgs.{name}` must be a table: [orgs.{name}]"))),
    };
    let orgs = match table.remove("orgs") {
        Some(toml::Value::Table(orgs)) => orgs.into_iter().map(org).collect::<Result<_, _>>()?,
        Some(_) => return Err(Failure::new("`orgs` must hold tables, such as [orgs.production]").into()),
        None => Vec::new(),
    };
    Ok((pairs(table, folder)?, orgs))
}

/// A relative path is taken from the file's folder, so that it means the same from any working folder.
fn pairs(table: toml::Table, folder: &Path) -> Result<Pairs, Failure> {
    let known = known_keys();
    let pair = |(key, value): (String, toml::Value)| {
        let text = match value {
            _ if !known.contains(&key) => {
                return Err(Failure::new(format!("`{key}` is not a setting"))
                    .maybe_hint(did_you_mean(&key, known.iter().map(String::as_str))));
            }
            toml::Value::Array(words) if key == "create_missing" => {
                Vec::from_iter(words.iter().map(|word| word.as_str().unwrap_or("?"))).join(",")
            }
            toml::Value::Array(_) | toml::Value::Table(_) => {
                return Err(Failure::new(format!("`{key}` must be a single value")));
            }
            toml::Value::String(text) => text,
            other => other.to_string(),
        };
        let is_path = (key.ends_with("_file") || key.ends_with("_dir") || key == "mapping") && !text.is_empty();
        let from_home = text.strip_prefix("~/").and_then(|rest| Some(etcetera::home_dir().ok()?.join(rest)));
        Ok((key, if is_path { from_home.unwrap_or_else(|| folder.join(text)).to_string_lossy().into() } else { text }))
    };
    table.into_iter().map(pair).collect()
}

/// The name of the embedded org.
pub const PRACTICE: &str = "practice";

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
