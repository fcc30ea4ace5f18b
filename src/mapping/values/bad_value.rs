//! Why a cell is no value for its field.

use crate::model::ErrorCode;
use crate::support::text::quoted;

#[derive(Clone)]
pub struct BadValue {
    pub code: ErrorCode,
    pub message: String,
    pub hint: Option<String>,
}

impl BadValue {
    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}

pub fn wrong(code: ErrorCode, text: &str, what: impl std::fmt::Display) -> BadValue {
    BadValue { code, message: format!("{} {what}", quoted(text)), hint: None }
}
