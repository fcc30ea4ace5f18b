//! What a formula, or a part of one, comes to.

use std::borrow::Cow;

use jiff::civil::Date;
use rust_decimal::Decimal;

#[derive(Debug, Clone, PartialEq, PartialOrd)]
pub enum Value<'a> {
    /// Of a number or a date. A blank text is the empty one.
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
