//! A mistake in the text of a formula, and its position there. What goes wrong for one row only is a `Fault`.

use crate::support::failure::Failure;
use crate::support::text::clipped;

#[derive(Debug)]
pub struct Mistake {
    /// The position, counted in bytes back from the end of the formula. The parser knows only what it has left to read.
    pub bytes_left: usize,
    pub message: String,
    pub hint: Option<String>,
}

impl Mistake {
    pub fn new(bytes_left: usize, message: impl Into<String>) -> Self {
        Self { bytes_left, message: message.into(), hint: None }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    pub fn into_failure(self, text: &str) -> Failure {
        Failure::new(format!("{}: {}", describe_position(text, self.bytes_left), self.message)).maybe_hint(self.hint)
    }
}

/// For example "at character 5 of the formula (`coalese({A}, 0)`)".
pub fn describe_position(text: &str, bytes_left: usize) -> String {
    let (before, after) = text.split_at(text.len() - bytes_left);
    match after.trim() {
        "" => "at the end of the formula".into(),
        after => format!("at character {} of the formula (`{}`)", before.chars().count() + 1, clipped(after)),
    }
}
