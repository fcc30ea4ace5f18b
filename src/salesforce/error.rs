//! The errors of calls to the org, with the distinctions that callers act on.

use serde::Deserialize;
use serde_json::Value;

use crate::support::failure::Failure;

/// One error as Salesforce reports it, such as `REQUIRED_FIELD_MISSING: Required fields are missing: [Status]`.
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
    pub(super) fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.into(), message: message.into(), fields: None }
    }

    /// Reads the array of errors that is the body of most failed calls, and merges them.
    pub fn from_reply(body: &[u8]) -> Option<Self> {
        Self::merged(serde_json::from_slice(body).ok()?)
    }

    /// Finds the errors at any depth of a reply. They come in an array, alone, or inside the result of a failed save.
    pub fn all_in(value: &Value) -> Vec<Self> {
        match value {
            Value::Array(items) => items.iter().flat_map(Self::all_in).collect(),
            Value::Object(members) => match Self::deserialize(value) {
                Ok(error) => vec![error],
                Err(_) => members.values().flat_map(Self::all_in).collect(),
            },
            _ => Vec::new(),
        }
    }

    /// Makes one error of several: the first error's code and fields, with all the different messages.
    pub fn merged(errors: Vec<Self>) -> Option<Self> {
        errors.into_iter().reduce(|mut all, next| {
            if !all.message.contains(&next.message) {
                all.message = format!("{}; {}", all.message, next.message);
            }
            all
        })
    }

    /// Whether the error only says that another record or subrequest of the same call has failed.
    pub fn is_caused_by_another_failure(&self) -> bool {
        matches!(self.code.as_str(), "PROCESSING_HALTED" | "ALL_OR_NONE_OPERATION_ROLLED_BACK")
    }

    pub fn is_request_limit(&self) -> bool {
        self.code == "REQUEST_LIMIT_EXCEEDED"
    }

    /// Whether the daily API allowance is spent. The limit on concurrent requests has the same error code.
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

    /// Whether the error is temporary, so that the same call may work later.
    pub fn is_temporary(&self) -> bool {
        self.is_row_lock() || self.is_maintenance()
    }

    /// Whether the call ran out of time or hit an Apex governor limit. A call with fewer records might not.
    pub fn is_overload(&self) -> bool {
        let phrases = ["system.limitexception", "cpu time limit", "too many soql queries", "too many dml"];
        matches!(self.code.as_str(), "REQUEST_RUNNING_TOO_LONG" | "QUERY_TIMEOUT")
            || (self.is_from_automation() && self.says(&phrases))
    }

    pub fn has_too_large_code(&self) -> bool {
        ["LIMIT_EXCEEDED", "EXCEEDED_ID_LIMIT", "EXCEEDED_MAX_SIZE_REQUEST", "REQUEST_ENTITY_TOO_LARGE"]
            .contains(&self.code.as_str())
    }

    /// Whether the message says something like "Too many records". Salesforce does not document its answer to an
    /// oversized request, so the code alone is not enough. Messages that an admin or a developer wrote do not count.
    pub fn has_too_large_message(&self) -> bool {
        const BY_AN_ADMIN: [&str; 3] =
            ["FIELD_CUSTOM_VALIDATION_EXCEPTION", "FIELD_FILTER_VALIDATION_EXCEPTION", "DUPLICATES_DETECTED"];
        let is_about_something_else = self.is_from_automation()
            || BY_AN_ADMIN.contains(&self.code.as_str())
            || self.code == "STORAGE_LIMIT_EXCEEDED";
        !is_about_something_else
            && self.says(&["records"])
            && self.says(&["too many", "maximum", "more than", "exceed"])
    }

    /// Whether a trigger or a flow failed. The code is then a general one, and the real cause is in the message.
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
    /// A row lock or maintenance has lasted for all of `retry_time`.
    #[error("the org keeps putting the work off: {0}")]
    StillUnavailable(OrgError),
    /// Holds what was searched: an object, or `Object.Field`.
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

    /// The error as a user sees it, with a hint.
    pub fn failure(&self) -> Failure {
        let temporary = Failure::temporary(self.to_string());
        match self {
            Self::SignIn(failure) => failure.clone(),
            // Id and lookup fields always have an index, so the hint is only for other fields.
            Self::SlowQuery(searched) if searched.contains('.') && !searched.ends_with("Id") => {
                let hint = "the field may have no index: use one that is an External Id, in the mapping or in `order_key_field`";
                Failure::new(self.to_string()).hint(hint)
            }
            Self::Outage(_)
            | Self::StillUnavailable(_)
            | Self::SlowQuery(_)
            | Self::Interrupted
            | Self::Unreadable(_) => temporary.hint("run the same command again"),
            Self::AllowanceSpent => temporary.hint("run the same command again when the allowance has recovered"),
            Self::Reserve { .. } => {
                temporary.hint("run the same command again when the allowance has recovered, or lower `api_reserve`")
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

/// Reads the reply to a failed call. Gives the reason if another attempt may work, and otherwise the final error.
pub(super) fn reason_to_retry(status: u16, body: &[u8]) -> Result<String, ApiError> {
    let is_temporary = status >= 500 || matches!(status, 408 | 429);
    match OrgError::from_reply(body) {
        Some(error) if error.is_daily_limit() => Err(ApiError::AllowanceSpent),
        Some(error) if error.is_overload() => Err(ApiError::Refused { status, error }),
        Some(error) if is_temporary || error.is_request_limit() || error.is_temporary() => Ok(error.to_string()),
        Some(error) => Err(ApiError::Refused { status, error }),
        None if is_temporary => Ok(format!("HTTP {status}")),
        None => {
            let error = OrgError::new("HTTP_ERROR", "the reply is not one of Salesforce's");
            Err(ApiError::Refused { status, error })
        }
    }
}

/// Turns any error into a [`Failure`] whose message lists all its causes. The rest, such as the hint, comes from the
/// first cause that is a `Failure` or an [`ApiError`].
pub fn failure_of(error: &anyhow::Error) -> Failure {
    let known = error.chain().find_map(|cause| {
        cause.downcast_ref::<Failure>().cloned().or_else(|| Some(cause.downcast_ref::<ApiError>()?.failure()))
    });
    Failure { message: format!("{error:#}").trim_end().into(), ..known.unwrap_or_else(|| Failure::new("")) }
}
