//! What the probe tells: our own words and the org's error codes, and nothing else, since it is meant to be passed on.

use crate::salesforce::describe::is_api_name;
use crate::salesforce::{ApiError, OrgError};
use crate::support::failure::Failure;

pub struct Finding {
    pub subject: &'static str,
    pub answer: Answer,
}

pub enum Answer {
    Confirmed,
    /// With what happened instead.
    NotConfirmed(String),
    /// With why.
    NotTried(String),
    /// For what Salesforce leaves open, and the client is meant to be right on either way.
    Seen(String),
}

/// An error's code and fields. Its message can quote records.
pub fn code_of(error: &OrgError) -> String {
    let code = if is_api_name(&error.code) { &error.code } else { "an unreadable code" };
    let fields: Vec<&str> =
        error.fields.iter().flatten().map(String::as_str).filter(|name| is_api_name(name)).collect();
    if fields.is_empty() { code.into() } else { format!("{code} on {}", fields.join(", ")) }
}

pub fn without_data(error: ApiError) -> Failure {
    match &error {
        ApiError::Refused { status, error } => Failure::new(format!("the org answered {status} {}", code_of(error))),
        ApiError::StillUnavailable(error) => Failure::passing(format!("the org keeps answering {}", code_of(error))),
        ApiError::Outage(_) => Failure::passing("the org is not answering"),
        _ => error.failure(),
    }
}
