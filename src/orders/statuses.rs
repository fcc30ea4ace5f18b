//! Chooses the status in which an order or a contract is created, and the one to which `--activate` moves it.
//!
//! Each status of an org belongs to a category, its `StatusCode`. A record must be created in the Draft category. An
//! org may call its statuses `Quote`, `Open` and `Shipped`, and have none called `Draft` or `Activated`.

use serde::{Deserialize, Serialize};

use super::{Forest, Rec};
use crate::mapping::{Role, is_plainly_cancelled, reads_as_cancellation};
use crate::model::{CONTRACT, Diagnostics, Entity};
use crate::support::failure::Failure;
use crate::support::text::{first_few, quoted};

/// The settings `draft_status` and `activated_status`, or their counterparts for contracts.
#[derive(Debug, Clone, Default)]
pub struct StatusSettings {
    pub draft: Option<String>,
    pub activated: Option<String>,
}

impl StatusSettings {
    /// The statuses to assume if the org's cannot be read: those that the settings name, and the two of a new org.
    pub fn assumed_statuses(&self) -> Vec<OrgStatus> {
        let named = [(&self.draft, "Draft"), (&self.activated, "Activated")];
        let named = named.into_iter().filter_map(|(name, category)| Some(OrgStatus::new(name.as_ref()?, category)));
        named.chain(["Draft", "Activated"].map(|name| OrgStatus::new(name, name))).collect()
    }
}

#[derive(Debug, Clone)]
pub struct OrgStatus {
    pub name: String,
    pub label: String,
    /// `Draft`, `Activated` or another of Salesforce's status codes.
    pub category: String,
    pub is_default: bool,
}

impl OrgStatus {
    pub fn new(name: &str, category: &str) -> Self {
        Self { name: name.into(), label: name.into(), category: category.into(), is_default: false }
    }

    fn is_called(&self, name: &str) -> bool {
        self.name.to_lowercase() == name.to_lowercase()
    }

    fn reads_as_cancellation(&self) -> bool {
        reads_as_cancellation(&self.name) || reads_as_cancellation(&self.label)
    }
}

/// The choices, as `summary.json` shows them. Each is None if there is no clear choice, and `activated` is also None
/// without `--activate`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Chosen {
    pub draft: Option<String>,
    pub activated: Option<String>,
}

/// The statuses of orders, or of contracts.
#[derive(Debug, Clone)]
pub struct Statuses {
    entity: Entity,
    /// In the org's sort order.
    all: Vec<OrgStatus>,
    settings: StatusSettings,
}

impl Statuses {
    pub fn new(entity: Entity, all: Vec<OrgStatus>, settings: StatusSettings) -> Self {
        Self { entity, all, settings }
    }

    /// For when the org is not asked.
    pub fn assumed(entity: Entity, settings: &StatusSettings) -> Self {
        Self::new(entity, settings.assumed_statuses(), settings.clone())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.all.iter().map(|status| status.name.as_str())
    }

    /// The org's spelling of a status, if that is of the Draft category.
    pub fn draft(&self, name: &str) -> Option<&str> {
        self.of_category("Draft").find(|status| status.is_called(name)).map(|status| status.name.as_str())
    }

    /// The org's spelling of a status, if that is of any category but Draft.
    pub fn later(&self, name: &str) -> Option<&str> {
        let later = self.all.iter().find(|status| status.category != "Draft" && status.is_called(name));
        later.map(|status| status.name.as_str())
    }

    /// Whether the name or the label of a status has anything to do with cancelling.
    pub fn reads_as_cancellation(&self, name: &str) -> bool {
        self.find(name).map_or_else(|| reads_as_cancellation(name), OrgStatus::reads_as_cancellation)
    }

    /// True for `Cancelled`, and false for `Cancellation requested`.
    pub fn is_plainly_cancelled(&self, name: &str) -> bool {
        is_plainly_cancelled(name) || self.find(name).is_some_and(|status| is_plainly_cancelled(&status.label))
    }

    /// The status of a new record: the setting, or else the org's default, or else `Draft`, or else the first draft.
    pub fn for_new(&self) -> Result<&str, Failure> {
        self.choose("Draft", self.settings.draft.as_deref(), |candidates| {
            let default = candidates.iter().find(|status| status.is_default);
            let called_draft = candidates.iter().find(|status| status.is_called("Draft"));
            default.or(called_draft).or(candidates.first()).copied()
        })
    }

    /// The status that activation moves to: the setting, or else `Activated`, or else the only one of that category.
    pub fn for_activated(&self) -> Result<&str, Failure> {
        self.choose("Activated", self.settings.activated.as_deref(), |candidates| match candidates {
            [only] => Some(only),
            _ => candidates.iter().find(|status| status.is_called("Activated")).copied(),
        })
    }

    /// Warns if activation moves to a status such as `Shipped` that no setting has asked for.
    pub fn warning(&self) -> Option<String> {
        let name = self.for_activated().ok()?;
        if name.eq_ignore_ascii_case("Activated") || self.settings.activated.is_some() {
            return None;
        }
        let setting = self.setting("Activated");
        Some(format!(
            "{}s are activated to {}, the only status for that; `{setting}` confirms it",
            self.noun(),
            quoted(name)
        ))
    }

    /// Returns the choices, or None if the file has no key of this entity. A choice that cannot be made stops the run,
    /// but only if some record needs it.
    pub fn settle(
        &self,
        forest: &Forest,
        is_new: impl Fn(Rec) -> bool,
        activate: bool,
        diagnostics: &mut Diagnostics,
    ) -> Option<Chosen> {
        let mut units = forest.all_of(self.entity).filter(|&unit| forest.key(unit).is_some()).peekable();
        units.peek()?;
        let status_in_file = |unit| forest.with_role(unit, &Role::Status);
        let mut needs_draft = false;
        let mut needs_activated = false;
        for unit in units {
            needs_draft |= is_new(unit) && status_in_file(unit).and_then(|status| self.draft(status)).is_none();
            needs_activated |= activate && status_in_file(unit).is_none() && !forest.is_named_by_id(unit);
        }
        if needs_draft {
            diagnostics.fatal.extend(self.for_new().err());
        }
        if needs_activated {
            diagnostics.fatal.extend(self.for_activated().err());
            diagnostics.warnings.extend(self.warning());
        }
        let activated = if activate { self.for_activated().ok() } else { None };
        Some(Chosen { draft: self.for_new().ok().map(Into::into), activated: activated.map(Into::into) })
    }

    pub fn noun(&self) -> &'static str {
        self.entity.noun()
    }

    fn find(&self, name: &str) -> Option<&OrgStatus> {
        self.all.iter().find(|status| status.is_called(name))
    }

    fn of_category(&self, category: &'static str) -> impl Iterator<Item = &OrgStatus> {
        self.all.iter().filter(move |status| status.category == category)
    }

    /// Takes the status that the user has `set`, by its name or its label. With none set, `pick` chooses. It is not
    /// offered a cancellation, since orgs put `Cancelled` into the Draft or the Activated category too.
    fn choose<'a>(
        &'a self,
        category: &'static str,
        set: Option<&str>,
        pick: impl Fn(&[&'a OrgStatus]) -> Option<&'a OrgStatus>,
    ) -> Result<&'a str, Failure> {
        let all = || self.of_category(category);
        let candidates: Vec<&OrgStatus> = all().filter(|status| !status.reads_as_cancellation()).collect();
        let chosen = match set {
            Some(set) => all().find(|status| status.is_called(set)).or(all().find(|status| status.label == set)),
            None => pick(&candidates),
        };
        if let Some(status) = chosen {
            return Ok(&status.name);
        }
        let noun = self.noun();
        let setting = self.setting(category);
        let names: Vec<String> = all().map(|status| quoted(&status.name)).collect();
        let message = if let Some(set) = set {
            format!("`{setting}` is {}, which is no {noun} status of the {category} category", quoted(set))
        } else if names.is_empty() {
            format!("no {noun} status of the {category} category is known")
        } else if candidates.is_empty() {
            format!("every {noun} status of the {category} category reads as a cancellation")
        } else {
            format!("which status do {noun}s get when they are activated? The org has several")
        };
        let choices =
            if names.is_empty() { "the right one".into() } else { format!("one of {}", first_few(&names, 12)) };
        Err(Failure::new(message).hint(format!("set `{setting}` to {choices}, or add a status in Setup")))
    }

    /// Such as `draft_status` or `contract_activated_status`.
    fn setting(&self, category: &str) -> String {
        format!("{}{}_status", if self.entity == CONTRACT { "contract_" } else { "" }, category.to_lowercase())
    }
}

/// Whether a record with this `StatusCode` is a draft. A record that has none counts as a draft.
pub fn is_draft(status_code: &str) -> bool {
    matches!(status_code, "Draft" | "")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ORDER;

    fn of_category(category: &str, names: &[&str]) -> Statuses {
        let all = names.iter().map(|name| OrgStatus::new(name, category)).collect();
        Statuses::new(ORDER, all, StatusSettings::default())
    }

    #[test]
    fn a_new_order_gets_the_default_status_then_draft_then_the_first() {
        assert_eq!(of_category("Draft", &["Quote", "Open"]).for_new().ok(), Some("Quote"));
        let mut statuses = of_category("Draft", &["Quote", "Draft", "Open"]);
        assert_eq!(statuses.for_new().ok(), Some("Draft"));
        statuses.all[2].is_default = true;
        assert_eq!(statuses.for_new().ok(), Some("Open"));
    }

    #[test]
    fn a_cancellation_is_chosen_only_by_the_setting() {
        let mut statuses = of_category("Draft", &["Cancelled"]);
        assert!(statuses.for_new().is_err());
        statuses.settings.draft = Some("cancelled".into());
        assert_eq!(statuses.for_new().ok(), Some("Cancelled"));
    }

    #[test]
    fn activation_does_not_guess_among_several_statuses() {
        assert_eq!(of_category("Activated", &["Shipped", "Activated"]).for_activated().ok(), Some("Activated"));
        assert_eq!(of_category("Activated", &["Cancelled", "Shipped"]).for_activated().ok(), Some("Shipped"));
        assert!(of_category("Activated", &["Shipped", "Paid"]).for_activated().is_err());
    }
}
