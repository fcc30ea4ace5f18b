//! The values that a formula computes with, and their kinds.

use std::borrow::Cow;

use jiff::civil::Date;
use rust_decimal::Decimal;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Number,
    Date,
    Condition,
    Text,
}

impl Kind {
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Number => "a number",
            Self::Date => "a date",
            Self::Condition => "a condition",
            Self::Text => "a text",
        }
    }
}

#[derive(Debug, Clone, PartialEq, PartialOrd)]
pub enum Value<'a> {
    /// A blank number or date. A blank text is `Text("")`.
    Blank,
    Number(Decimal),
    Date(Date),
    Truth(bool),
    Text(Cow<'a, str>),
}

impl<'a> Value<'a> {
    pub fn is_true(&self) -> bool {
        *self == Self::Truth(true)
    }

    pub fn into_text(self) -> Cow<'a, str> {
        match self {
            Self::Blank => "".into(),
            Self::Number(number) => number.normalize().to_string().into(),
            Self::Date(day) => day.to_string().into(),
            Self::Truth(truth) => truth.to_string().into(),
            Self::Text(text) => text,
        }
    }

    pub(super) fn is_blank(&self) -> bool {
        matches!(self, Self::Blank) || matches!(self, Self::Text(text) if text.is_empty())
    }
}
