//! One cell to the value of one field.

use std::borrow::Cow;

use jiff::civil::Date;
use jiff::tz::Offset;
use rust_decimal::Decimal;
use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::bad_value::{BadValue, wrong};
use super::convention::Meanings;
use super::date::{self, Zone};
use super::{number, picklist, placeholders};
use crate::input::UNCALCULATED;
use crate::model::ErrorCode;
use crate::salesforce::Id;
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::unseen::as_seen;

pub enum Parsed<'a> {
    Certain(Cow<'a, str>),
    /// Depends on how the column writes its numbers or dates.
    DependsOnFormat(Box<Meanings>),
}

/// How a cell's file marks it.
#[derive(Clone, Copy)]
pub enum StoredAs {
    Text,
    /// A number, and in a workbook perhaps a serial date with this epoch.
    Number(Option<Date>),
}

/// A field's type and limits.
#[derive(Clone, Copy)]
pub struct ValueType<'a> {
    pub def: &'a FieldDef,
    pub read_as: Option<ReadAs>,
    pub id_prefix: Option<&'a str>,
    /// A key or the value of a lookup: it must match exactly, and is not stored in `def`.
    pub is_code: bool,
}

/// Without the spaces around it, and with accents joined to their letters, as everyone but macOS stores them.
pub fn tidy(text: &str) -> Cow<'_, str> {
    let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}');
    let is_loose = |c: char| is_combining_mark(c) || ('\u{1160}'..='\u{11ff}').contains(&c);
    if !text.is_ascii() && text.chars().any(is_loose) { Cow::Owned(text.nfc().collect()) } else { Cow::Borrowed(text) }
}

impl ValueType<'_> {
    /// The kind that cells are read as.
    pub fn kind(&self) -> FieldKind {
        match self.read_as {
            Some(ReadAs::Integer) => FieldKind::Int,
            _ if !self.def.kind.is_quoted() => self.def.kind,
            Some(ReadAs::Number) => FieldKind::Double,
            Some(ReadAs::Date) => FieldKind::Date,
            Some(ReadAs::Boolean) => FieldKind::Boolean,
            Some(ReadAs::Text) | None => self.def.kind,
        }
    }

    /// Reads a tidy text that is not blank.
    pub fn read<'t>(&self, text: Cow<'t, str>, marked: StoredAs) -> Result<Parsed<'t>, BadValue> {
        if placeholders::is_formula_error(&text) {
            return Err(wrong(ErrorCode::InvalidValue, &text, "is a spreadsheet's error, not a value"));
        }
        if text == UNCALCULATED {
            return Err(wrong(ErrorCode::InvalidValue, &text, "is a formula saved without its result")
                .hint("open the workbook in a spreadsheet program and save it, which stores the results"));
        }
        let text = self.cleaned(text);
        if (self.is_code || self.kind().is_quoted()) && number::is_mangled_code(&text, self.is_code) {
            return Err(wrong(
                ErrorCode::MangledKey,
                &text,
                "looks like a long number whose last digits a spreadsheet has dropped",
            )
            .hint("export the file again, with this column formatted as text"));
        }
        let owned = |value: String| Parsed::Certain(Cow::Owned(value));
        match self.kind() {
            kind if kind.is_number() => self.read_number(&text, marked),
            FieldKind::Date | FieldKind::DateTime => self.read_date(&text, marked),
            FieldKind::Boolean => boolean(&text).map(|flag| owned(flag.to_string())),
            FieldKind::Id | FieldKind::Reference => self.read_id(&text).map(|id| owned(id.to_string())),
            FieldKind::Time => match date::parse_clock(&text) {
                Some(clock) => Ok(owned(format!("{}.000Z", clock.time))),
                None => Err(wrong(ErrorCode::InvalidDate, &text, "is not a time of day")),
            },
            _ if has_a_control_character(&text) => {
                Err(wrong(ErrorCode::InvalidValue, &text, "holds a control character")
                    .hint("remove it, or check the file's `encoding`"))
            }
            _ => Ok(Parsed::Certain(text)),
        }
    }

    /// A value from the mapping itself: a decimal point, and a date that can be read one way only.
    pub fn constant(&self, written: &str) -> Result<String, BadValue> {
        let kind = ValueType { read_as: None, ..*self };
        let value = match tidy(written) {
            blank if blank.is_empty() => return Ok(String::new()),
            text => match kind.read(text, StoredAs::Number(None))? {
                Parsed::Certain(value) => value,
                Parsed::DependsOnFormat(_) => {
                    return Err(wrong(ErrorCode::InvalidDate, written, "must be written as YYYY-MM-DD"));
                }
            },
        };
        kind.fit(value).map(Cow::into_owned)
    }

    /// Free text keeps all that it holds. In anything else, only what can be seen counts.
    pub fn cleaned<'t>(&self, text: Cow<'t, str>) -> Cow<'t, str> {
        if text.is_ascii() && !text.starts_with(['\'', '=']) {
            return text;
        }
        let is_free_text =
            !self.is_code && matches!(self.kind(), FieldKind::Text | FieldKind::Picklist | FieldKind::MultiPicklist);
        let seen = if is_free_text { Cow::Borrowed(&*text) } else { as_seen(&text) };
        let bare = placeholders::without_apostrophe(placeholders::unprotected(&seen), !is_free_text);
        if self.kind().is_quoted() { bare.to_owned().into() } else { number::in_ascii(bare).into() }
    }

    fn read_number(&self, text: &str, marked: StoredAs) -> Result<Parsed<'static>, BadValue> {
        let digits = if self.def.kind == FieldKind::Percent { text.trim_end_matches('%').trim_end() } else { text };
        if self.def.name == "Quantity" && number::currency(text).is_some() {
            return Err(wrong(ErrorCode::InvalidNumber, text, "is money, not a quantity")
                .hint("check that the row's cells are in their columns"));
        }
        let point = number::parse(digits, '.');
        let is_certain = matches!(marked, StoredAs::Number(_)) || !digits.contains(['.', ',']);
        match [point, if is_certain { point } else { number::parse(digits, ',') }] {
            [None, None] => Err(wrong(ErrorCode::InvalidNumber, text, "is not a number")),
            [Some(number), _] if is_certain => Ok(Parsed::Certain(number.to_string().into())),
            // `17850.0` is that number under any convention that can read it at all.
            [Some(number), None] | [None, Some(number)] if self.read_as == Some(ReadAs::Integer) => {
                Ok(Parsed::Certain(number.to_string().into()))
            }
            both => {
                let [point, comma] = both.map(|number| number.map(|number| number.to_string()));
                Ok(Parsed::DependsOnFormat(Box::new(Meanings {
                    fits: [point.is_some(), comma.is_some(), false],
                    usual: (!digits.contains(',')).then_some(0),
                    under: [point, comma, None],
                    ends: None,
                })))
            }
        }
    }

    fn read_date(&self, text: &str, marked: StoredAs) -> Result<Parsed<'static>, BadValue> {
        let serial = || if let StoredAs::Number(Some(epoch)) = marked { date::from_serial(text, epoch) } else { None };
        let Some(written) = date::parse(text).or_else(serial) else {
            let hint = match text.parse::<f64>() {
                Ok(_) if text.len() == 6 => "six digits do not tell which are the year: write it as YYYY-MM-DD",
                Ok(_) => "if this is a spreadsheet's serial number, format the column as dates and save the file again",
                Err(_) => "write it as YYYY-MM-DD, in a year from 1900 to 4000",
            };
            return Err(wrong(ErrorCode::InvalidDate, text, "is not a date").hint(hint));
        };
        let is_end_of_day = written.clock.as_ref().is_some_and(|clock| clock.is_end_of_day);
        let (time, offset) = match written.clock.map(|clock| (clock.time, clock.zone)) {
            Some((_, Zone::Named)) if self.kind() == FieldKind::DateTime => {
                return Err(wrong(ErrorCode::InvalidDate, text, "has a time zone that differs by country")
                    .hint("write the zone as -05:00"));
            }
            Some((time, Zone::Offset(offset))) => (time, offset),
            other => (other.map(|(time, _)| time).unwrap_or_default(), Offset::UTC),
        };
        let spell = |day: Date| match self.kind() {
            FieldKind::Date => Some(day.to_string()),
            _ => {
                let day = if is_end_of_day { day.tomorrow().ok()? } else { day };
                offset.to_timestamp(day.to_datetime(time)).ok().map(|moment| moment.to_string())
            }
        };
        Ok(match written.days.map(|day| day.and_then(spell)) {
            [Some(a), Some(b), Some(c)] if a == b && b == c => Parsed::Certain(a.into()),
            under => Parsed::DependsOnFormat(Box::new(Meanings {
                under,
                fits: written.fits,
                usual: written.is_day_first.then_some(0),
                ends: written.ends,
            })),
        })
    }

    fn read_id(&self, text: &str) -> Result<Id, BadValue> {
        let id: Id = text.parse().map_err(|error| wrong(ErrorCode::InvalidId, text, error))?;
        match self.id_prefix {
            Some(prefix) if id.prefix() != prefix => Err(wrong(
                ErrorCode::InvalidId,
                text,
                format!("is the Id of another kind of record: this one's begin with {prefix}"),
            )),
            _ => Ok(id),
        }
    }

    /// Holds a value against the field's limits, and spells a picklist's value as the org does.
    pub fn fit<'t>(&self, value: Cow<'t, str>) -> Result<Cow<'t, str>, BadValue> {
        let def = self.def;
        if self.kind().is_number() {
            let number: Decimal = value.parse().unwrap_or_default();
            if (self.kind() == FieldKind::Int || def.kind == FieldKind::Int) && !number.is_integer() {
                return Err(wrong(ErrorCode::InvalidNumber, &value, "is not a whole number"));
            }
            let most = if def.kind == FieldKind::Int { def.digits } else { def.precision.saturating_sub(def.scale) };
            let whole_digits = value.trim_start_matches(['-', '0']).split('.').next().map_or(0, str::len);
            if !self.is_code && (def.digits > 0 || def.precision > 0) && whole_digits > most as usize {
                return Err(wrong(
                    ErrorCode::NumberTooLarge,
                    &value,
                    format!("has more than the {most} whole digits that {} holds", def.name),
                ));
            }
        }
        if self.is_code || !def.kind.is_quoted() {
            return Ok(value);
        }
        let value = if def.kind.is_picklist() { picklist::pick(def, &value)?.into() } else { value };
        let is_label = def.kind == FieldKind::Picklist && !picklist::entries_called(def, &value).is_empty();
        if def.length > 0 && value.len() > def.length && !is_label {
            // Salesforce counts as Java does.
            let length = value.encode_utf16().count();
            if length > def.length {
                return Err(wrong(
                    ErrorCode::TooLong,
                    &value,
                    format!("has {length} characters, and {} holds {}", def.name, def.length),
                )
                .hint("shorten it, or give the column `truncate = true` in a mapping file"));
            }
        }
        Ok(value)
    }
}

/// As much of a text as a field of this length holds. The org would drop a space at the end.
pub fn cut(text: &str, length: usize) -> &str {
    let mut ends = text
        .char_indices()
        .scan(0, |units, (at, c)| Some((at, *units + c.len_utf16())).inspect(|next| *units = next.1));
    text[..ends.find(|&(_, units)| units > length).map_or(text.len(), |(at, _)| at)].trim_end()
}

fn has_a_control_character(text: &str) -> bool {
    // With no early exit, this takes many bytes at a step.
    let is_plain = text.bytes().fold(true, |is_plain, byte| is_plain & (b' '..=b'~').contains(&byte));
    !is_plain && text.chars().any(|c| c.is_control() && !matches!(c, '\t' | '\r' | '\n'))
}

fn boolean(text: &str) -> Result<bool, BadValue> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "y" | "on" | "1" => Ok(true),
        "false" | "no" | "n" | "off" | "0" => Ok(false),
        _ => Err(wrong(ErrorCode::InvalidBoolean, text, "is neither yes nor no")
            .hint("write true/false, yes/no, y/n, on/off or 1/0")),
    }
}

/// How to read a cell whose field is text.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReadAs {
    #[serde(alias = "string")]
    Text,
    Integer,
    #[serde(alias = "decimal")]
    Number,
    Date,
    Boolean,
}
