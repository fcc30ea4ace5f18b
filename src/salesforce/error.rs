//! What can go wrong with a call, in the terms that callers branch on.

use serde::Deserialize;
use serde_json::Value;

use crate::support::failure::Failure;

/// One error in the org's own words.
#[derive(Debug, Clone, PartialEq, Deserialize, thiserror::Error)]
#[error("{code}: {message}")]
pub struct OrgError {
    #[serde(rename = "errorCode", alias = "statusCode")]
    pub code: String,
    #[serde(default)]
    pub message: String,
    #[serde(default)]
    pub fields: Option<Vec<String>>,
}

impl OrgError {
    /// Reads the usual array of errors as one: the first code, and every message.
    pub fn from_reply(body: &[u8]) -> Option<Self> {
        Self::merged(serde_json::from_slice(body).ok()?)
    }

    /// Errors come in an array, alone, or inside a failed save's result.
    pub fn all_in(value: &Value) -> Vec<Self> {
        match value {
            Value::Array(items) => items.iter().flat_map(Self::all_in).collect(),
            Value::Object(members) => Self::deserialize(value)
                .map_or_else(|_| members.values().flat_map(Self::all_in).collect(), |error| vec![error]),
            _ => Vec::new(),
        }
    }

    pub fn merged(errors: Vec<Self>) -> Option<Self> {
        errors.into_iter().reduce(|mut all, next| {
            if !all.message.contains(&next.message) {
                all.message = format!("{}; {}", all.message, next.message);
            }
            all
        })
    }

    /// It only says that something else of its transaction has failed.
    pub fn is_for_anothers_failure(&self) -> bool {
        matches!(self.code.as_str(), "PROCESSING_HALTED" | "ALL_OR_NONE_OPERATION_ROLLED_BACK")
    }

    pub fn is_request_limit(&self) -> bool {
        self.code == "REQUEST_LIMIT_EXCEEDED"
    }

    /// The request limit that lasts a day, not the one on calls at the same time.
    pub fn is_daily_limit(&self) -> bool {
        self.is_request_limit() && !self.message.contains("Concurrent")
    }

    pub fn is_maintenance(&self) -> bool {
        self.code == "INSERT_UPDATE_DELETE_NOT_ALLOWED_DURING_MAINTENANCE"
    }

    pub fn is_row_lock(&self) -> bool {
        let phrases = ["unable_to_lock_row", "unable to obtain exclusive access", "record currently unavailable"];
        self.code == "UNABLE_TO_LOCK_ROW" || (self.is_from_automation() && self.says(&phrases))
    }

    /// Whether the same call may work later.
    pub fn passes(&self) -> bool {
        self.is_row_lock() || self.is_maintenance()
    }

    /// Whether it ran into a limit of time or of the org's own code, which fewer records might not.
    pub fn is_overload(&self) -> bool {
        let phrases = ["system.limitexception", "cpu time limit", "too many soql queries", "too many dml"];
        matches!(self.code.as_str(), "REQUEST_RUNNING_TOO_LONG" | "QUERY_TIMEOUT")
            || (self.is_from_automation() && self.says(&phrases))
    }

    pub fn means_size(&self) -> bool {
        ["LIMIT_EXCEEDED", "EXCEEDED_ID_LIMIT", "EXCEEDED_MAX_SIZE_REQUEST", "REQUEST_ENTITY_TOO_LARGE"]
            .contains(&self.code.as_str())
    }

    /// Salesforce does not document its answer to an oversized request, so its words are a clue too.
    pub fn sounds_like_size(&self) -> bool {
        const BY_AN_ADMIN: [&str; 3] =
            ["FIELD_CUSTOM_VALIDATION_EXCEPTION", "FIELD_FILTER_VALIDATION_EXCEPTION", "DUPLICATES_DETECTED"];
        !(self.is_from_automation()
            || BY_AN_ADMIN.contains(&self.code.as_str())
            || self.code == "STORAGE_LIMIT_EXCEEDED")
            && self.says(&["records"])
            && self.says(&["too many", "maximum", "more than", "exceed"])
    }

    /// A trigger or a flow reports whatever went wrong inside it in its message.
    fn is_from_automation(&self) -> bool {
        matches!(
            self.code.as_str(),
            "CANNOT_INSERT_UPDATE_ACTIVATE_ENTITY" | "CANNOT_EXECUTE_FLOW_TRIGGER" | "APEX_ERROR"
        )
    }

    fn says(&self, phrases: &[&str]) -> bool {
        let message = self.message.to_lowercase();
        phrases.iter().any(|phrase| message.contains(phrase))
    }
}

/// Why a call brought no result, after the retries that it was allowed.
#[derive(Debug, Clone, thiserror::Error)]
pub enum ApiError {
    #[error(transparent)]
    SignIn(Failure),
    #[error("the org is not answering: {0}")]
    Outage(String),
    #[error("the org keeps putting the work off: {0}")]
    PutOff(OrgError),
    /// What was searched: an object, or `Object.Field`.
    #[error("the org's search of {0} times out (QUERY_TIMEOUT)")]
    SlowQuery(String),
    #[error("the org's API allowance for the day is used up")]
    AllowanceSpent,
    #[error(
        "only the reserve of the org's daily API allowance is left, and room to read back ({used} of {max} calls are used)"
    )]
    Reserve { used: u64, max: u64 },
    #[error("stopped by a signal")]
    Interrupted,
    #[error("the org answered {status} {error}")]
    Refused { status: u16, error: OrgError },
    #[error("the org's reply makes no sense: {0}")]
    Unreadable(String),
}

impl ApiError {
    pub fn is_not_found(&self) -> bool {
        matches!(self, Self::Refused { status: 404, .. })
    }

    pub fn is_overload(&self) -> bool {
        matches!(self, Self::Refused { error, .. } if error.is_overload())
    }

    pub fn failure(&self) -> Failure {
        let passing = Failure::passing(self.to_string());
        match self {
            Self::SignIn(failure) => failure.clone(),
            // Every Id and reference has an index.
            Self::SlowQuery(searched) if searched.contains('.') && !searched.ends_with("Id") => Failure::new(
                self.to_string(),
            )
            .hint(
                "the field may have no index: use one that is an External Id, in the mapping or in `order_key_field`",
            ),
            Self::Outage(_) | Self::PutOff(_) | Self::SlowQuery(_) | Self::Interrupted | Self::Unreadable(_) => {
                passing.hint("run the same command again")
            }
            Self::AllowanceSpent => passing.hint("run the same command again when the allowance has recovered"),
            Self::Reserve { .. } => {
                passing.hint("run the same command again when the allowance has recovered, or lower `api_reserve`")
            }
            Self::Refused { status: 410, .. } => {
                Failure::new(self.to_string()).hint("this API version is retired: raise `api_version`")
            }
            Self::Refused { .. } => Failure::new(self.to_string()).hint("`placeorder doctor` checks the setup"),
        }
    }
}

impl From<ApiError> for Failure {
    fn from(error: ApiError) -> Self {
        error.failure()
    }
}

/// What an error amounts to, with its causes in its message.
pub fn failure_of(error: &anyhow::Error) -> Failure {
    let known = error.chain().find_map(|cause| {
        cause.downcast_ref::<Failure>().cloned().or_else(|| Some(cause.downcast_ref::<ApiError>()?.failure()))
    });
    Failure { message: format!("{error:#}").trim_end().into(), ..known.unwrap_or_else(|| Failure::new("")) }
}
