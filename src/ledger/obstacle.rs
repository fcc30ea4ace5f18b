//! Why an order or a contract goes no further in this run.

use crate::model::{ErrorCode, Status};

/// It keeps a record, and all below that record, out of the org. The rows show its status, code and message.
#[derive(Debug, Clone, PartialEq)]
pub struct Obstacle {
    pub status: Status,
    /// None for a record that is skipped on purpose, or that would go in.
    pub code: Option<ErrorCode>,
    pub message: String,
    pub hint: Option<String>,
    /// A flag of `import` that would get past it, such as `--prune`.
    pub flag: Option<&'static str>,
}

impl Obstacle {
    pub fn new(status: Status, code: ErrorCode, message: impl Into<String>) -> Self {
        Self { code: Some(code), ..Self::without_code(status, message) }
    }

    pub fn without_code(status: Status, message: impl Into<String>) -> Self {
        Self { status, code: None, message: message.into(), hint: None, flag: None }
    }

    /// For a record that is sound itself, and waits for something that is not.
    pub fn held(message: impl Into<String>) -> Self {
        Self::new(Status::Held, ErrorCode::Held, message)
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}
