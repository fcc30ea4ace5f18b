//! What can go wrong with a call, in the terms that callers branch on.

use serde::Deserialize;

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

    pub fn merged(errors: Vec<Self>) -> Option<Self> {
        errors.into_iter().reduce(|mut all, next| {
            if !all.message.contains(&next.message) {
                all.message = format!("{}; {}", all.message, next.message);
            }
            all
        })
    }

    pub fn is_request_limit(&self) -> bool {
        self.code == "REQUEST_LIMIT_EXCEEDED"
    }

    /// The request limit that lasts a day, not the one on calls at the same time.
    pub fn is_daily_limit(&self) -> bool {
        self.is_request_limit() && !self.message.contains("Concurrent")
    }
}

/// Why a call brought no result, after the retries that it was allowed.
#[derive(Debug, Clone, thiserror::Error)]
pub enum ApiError {
    #[error(transparent)]
    SignIn(Failure),
    #[error("the org is not answering: {0}")]
    Outage(String),
    #[error("the org's API allowance for the day is used up")]
    AllowanceSpent,
    #[error("only the reserve of the org's daily API allowance is left ({used} of {max} calls are used)")]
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

    pub fn failure(&self) -> Failure {
        let passing = Failure::passing(self.to_string());
        match self {
            Self::SignIn(failure) => failure.clone(),
            Self::Outage(_) | Self::Interrupted | Self::Unreadable(_) => passing.hint("run the same command again"),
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
