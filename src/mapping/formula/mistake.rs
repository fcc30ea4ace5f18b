//! What is wrong with a formula itself, and where.

use crate::support::failure::Failure;
use crate::support::text::clipped;

#[derive(Debug)]
pub struct Mistake {
    /// How many bytes of the formula are left from there on.
    pub rest: usize,
    pub message: String,
    pub hint: Option<String>,
}

impl Mistake {
    pub fn new(rest: usize, message: impl Into<String>) -> Self {
        Self { rest, message: message.into(), hint: None }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    pub fn in_text(self, text: &str) -> Failure {
        Failure::new(format!("{}: {}", place(text, self.rest), self.message)).maybe_hint(self.hint)
    }
}

pub fn place(text: &str, rest: usize) -> String {
    let (before, after) = text.split_at(text.len() - rest);
    match after.trim() {
        "" => "at the end of the formula".into(),
        after => format!("at character {} of the formula (`{}`)", before.chars().count() + 1, clipped(after)),
    }
}
