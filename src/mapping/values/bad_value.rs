//! Why a cell cannot be a value of its field.

use crate::model::ErrorCode;
use crate::support::text::quoted;

/// Says nothing of the row or column. The caller adds those when it makes a [`crate::model::Cause`].
#[derive(Clone)]
pub struct BadValue {
    pub code: ErrorCode,
    pub message: String,
    pub hint: Option<String>,
}

impl BadValue {
    /// The message is `text` in quotes, followed by `complaint`, such as "is not a number".
    pub fn new(code: ErrorCode, text: &str, complaint: impl std::fmt::Display) -> Self {
        Self { code, message: format!("{} {complaint}", quoted(text)), hint: None }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}
