//! Which of an org's statuses a record is created in, and which it is activated to.

use serde::{Deserialize, Serialize};

use super::{Forest, Rec};
use crate::mapping::{Role, is_plainly_cancelled, reads_as_cancellation};
use crate::model::{CONTRACT, Diagnostics, Entity};
use crate::support::failure::Failure;
use crate::support::text::{first_few, quoted};

/// What the settings say, for orders or for contracts.
#[derive(Debug, Clone, Default)]
pub struct StatusSettings {
    pub draft: Option<String>,
    pub activated: Option<String>,
}

#[derive(Debug, Clone)]
pub struct OrgStatus {
    pub name: String,
    pub label: String,
    /// `Draft`, `Activated` or another of Salesforce's status codes.
    pub category: String,
    pub is_default: bool,
}

/// The statuses of orders, or of contracts.
#[derive(Debug, Clone)]
pub struct Statuses {
    entity: Entity,
    /// In the org's sort order.
    all: Vec<OrgStatus>,
    settings: StatusSettings,
}

/// For `summary.json`. Each is None where there is no clear choice, and `activated` also without `--activate`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Chosen {
    pub draft: Option<String>,
    pub activated: Option<String>,
}

impl StatusSettings {
    /// What these name, and the two statuses that an org begins with.
    pub fn usual(&self) -> Vec<OrgStatus> {
        let named = [(&self.draft, "Draft"), (&self.activated, "Activated")];
        let named = named.into_iter().filter_map(|(name, category)| Some(OrgStatus::new(name.as_ref()?, category)));
        named.chain(["Draft", "Activated"].map(|name| OrgStatus::new(name, name))).collect()
    }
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

impl Statuses {
    pub fn new(entity: Entity, all: Vec<OrgStatus>, settings: StatusSettings) -> Self {
        Self { entity, all, settings }
    }

    /// Where the org is not asked.
    pub fn assumed(entity: Entity, settings: &StatusSettings) -> Self {
        Self::new(entity, settings.usual(), settings.clone())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.all.iter().map(|status| status.name.as_str())
    }

    /// The org's spelling of a status of the Draft category.
    pub fn draft(&self, name: &str) -> Option<&str> {
        self.of_category("Draft").find(|status| status.is_called(name)).map(|status| status.name.as_str())
    }

    /// The same for any other status.
    pub fn later(&self, name: &str) -> Option<&str> {
        let later = self.all.iter().find(|status| status.category != "Draft" && status.is_called(name));
        later.map(|status| status.name.as_str())
    }

    pub fn reads_as_cancellation(&self, name: &str) -> bool {
        let known = self.all.iter().find(|status| status.is_called(name));
        known.unwrap_or(&OrgStatus::new(name, "")).reads_as_cancellation()
    }

    pub fn is_plainly_cancelled(&self, name: &str) -> bool {
        let label = self.all.iter().find(|status| status.is_called(name)).map(|status| status.label.as_str());
        label.into_iter().chain([name]).any(is_plainly_cancelled)
    }

    pub fn for_new(&self) -> Result<&str, Failure> {
        self.choose("Draft", self.settings.draft.as_deref(), |fit| {
            let default = fit.iter().find(|status| status.is_default);
            default.or(fit.iter().find(|status| status.is_called("Draft"))).or(fit.first()).copied()
        })
    }

    pub fn for_activated(&self) -> Result<&str, Failure> {
        self.choose("Activated", self.settings.activated.as_deref(), |fit| {
            fit.iter().find(|status| status.is_called("Activated")).or(fit.first().filter(|_| fit.len() == 1)).copied()
        })
    }

    /// Where activation goes to a status that nobody has asked for and that is not the usual one.
    pub fn warning(&self) -> Option<String> {
        let name = self.for_activated().ok().filter(|name| !name.eq_ignore_ascii_case("Activated"))?;
        self.settings.activated.is_none().then(|| {
            let (noun, setting) = (self.noun(), self.setting("Activated"));
            format!("{noun}s are activated to {}, the only status for that; `{setting}` confirms it", quoted(name))
        })
    }

    /// Says what is chosen, and makes it a mistake where a unit needs a choice that cannot be made.
    pub fn settle(
        &self,
        forest: &Forest,
        is_new: impl Fn(Rec) -> bool,
        activate: bool,
        diagnostics: &mut Diagnostics,
    ) -> Option<Chosen> {
        let mut units = forest.all_of(self.entity).filter(|&unit| forest.key(unit).is_some()).peekable();
        units.peek()?;
        let given = |unit| forest.with_role(unit, &Role::Status);
        let (mut needs_draft, mut needs_activated) = (false, false);
        for unit in units {
            needs_draft |= is_new(unit) && given(unit).and_then(|status| self.draft(status)).is_none();
            needs_activated |= activate && given(unit).is_none() && !forest.is_given(unit);
        }
        diagnostics.fatal.extend(self.for_new().err().filter(|_| needs_draft));
        diagnostics.fatal.extend(self.for_activated().err().filter(|_| needs_activated));
        diagnostics.warnings.extend(self.warning().filter(|_| needs_activated));
        let activated = self.for_activated().ok().filter(|_| activate);
        Some(Chosen { draft: self.for_new().ok().map(Into::into), activated: activated.map(Into::into) })
    }

    fn of_category(&self, category: &'static str) -> impl Iterator<Item = &OrgStatus> {
        self.all.iter().filter(move |status| status.category == category)
    }

    /// `pick` chooses among those that are no cancellation.
    fn choose<'a>(
        &'a self,
        category: &'static str,
        set: Option<&str>,
        pick: impl Fn(&[&'a OrgStatus]) -> Option<&'a OrgStatus>,
    ) -> Result<&'a str, Failure> {
        let all: Vec<&OrgStatus> = self.of_category(category).collect();
        let fit: Vec<&OrgStatus> = all.iter().copied().filter(|status| !status.reads_as_cancellation()).collect();
        let chosen = set.map_or_else(
            || pick(&fit),
            |set| {
                all.iter()
                    .find(|status| status.is_called(set))
                    .or(all.iter().find(|status| status.label == set))
                    .copied()
            },
        );
        chosen.map(|status| status.name.as_str()).ok_or_else(|| {
            let (noun, setting) = (self.noun(), self.setting(category));
            let message = match (set, &all[..], &fit[..]) {
                (Some(set), ..) => {
                    format!("`{setting}` is {}, which is no {noun} status of the {category} category", quoted(set))
                }
                (_, [], _) => format!("no {noun} status of the {category} category is known"),
                (_, _, []) => format!("every {noun} status of the {category} category reads as a cancellation"),
                _ => format!("which status do {noun}s get when they are activated? The org has several"),
            };
            let names: Vec<String> = all.iter().map(|status| quoted(&status.name)).collect();
            let choices =
                if names.is_empty() { "the right one".into() } else { format!("one of {}", first_few(&names, 12)) };
            Failure::new(message).hint(format!("set `{setting}` to {choices}, or add a status in Setup"))
        })
    }

    pub fn noun(&self) -> &'static str {
        self.entity.noun()
    }

    fn setting(&self, category: &str) -> String {
        format!("{}{}_status", if self.entity == CONTRACT { "contract_" } else { "" }, category.to_lowercase())
    }
}

/// By a record's `StatusCode`. One that has none counts as a draft.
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
