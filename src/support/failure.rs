//! An error that ends a command, with a hint that tells the user how to fix it.

/// Why a command cannot go on.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    pub message: String,
    pub hint: Option<String>,
    /// Whether the cause is temporary, as an outage is: the same command may work later, with nothing changed.
    pub is_temporary: bool,
}

impl Failure {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), hint: None, is_temporary: false }
    }

    /// A failure whose cause is temporary.
    pub fn temporary(message: impl Into<String>) -> Self {
        Self { is_temporary: true, ..Self::new(message) }
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub fn in_one_line(&self) -> String {
        super::text::with_hint(&self.message, self.hint.as_deref())
    }

    /// Sets the hint if one is given, and otherwise keeps the hint that the failure has.
    pub fn maybe_hint(mut self, hint: Option<String>) -> Self {
        self.hint = hint.or(self.hint);
        self
    }
}
