//! The results of the probe.
//!
//! Users are asked to pass the probe's output on. So it holds only our own words and the org's error codes, and never
//! a message of the org, which can quote records.

use crate::salesforce::describe::is_api_name;
use crate::salesforce::{ApiError, OrgError};
use crate::support::failure::Failure;

pub struct Finding {
    /// The assumption that was tested, or the question for [`Answer::Seen`].
    pub subject: &'static str,
    pub answer: Answer,
}

pub enum Answer {
    Confirmed,
    /// The text tells what happened instead.
    NotConfirmed(String),
    /// The text tells why the experiment could not be made.
    NotTried(String),
    /// The answer to a question that Salesforce's documentation leaves open. Imports must work whatever the answer is.
    Seen(String),
}

/// An error's code and fields, without its message: `REQUIRED_FIELD_MISSING on AccountId`.
pub fn code_of(error: &OrgError) -> String {
    let code = if is_api_name(&error.code) { &error.code } else { "an unreadable code" };
    let fields: Vec<&str> =
        error.fields.iter().flatten().map(String::as_str).filter(|name| is_api_name(name)).collect();
    if fields.is_empty() { code.into() } else { format!("{code} on {}", fields.join(", ")) }
}

/// The failure for an error, without any text from the org.
pub fn without_data(error: ApiError) -> Failure {
    match &error {
        ApiError::Refused { status, error } => Failure::new(format!("the org answered {status} {}", code_of(error))),
        ApiError::StillUnavailable(error) => Failure::temporary(format!("the org keeps answering {}", code_of(error))),
        ApiError::Outage(_) => Failure::temporary("the org is not answering"),
        _ => error.failure(),
    }
}
