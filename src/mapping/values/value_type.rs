//! Reading a cell's text as its field's type, and checking the value against the field's limits.
//!
//! A value is a text in one fixed spelling: `1234.5`, `2026-03-14`, `true`, an Id of 18 characters.

use std::borrow::Cow;

use jiff::civil::{Date, Time};
use jiff::tz::Offset;
use rust_decimal::Decimal;
use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::bad_value::BadValue;
use super::convention::{Meanings, USUAL_WAY};
use super::date::{self, Zone};
use super::{number, picklist, placeholders};
use crate::input::UNCALCULATED;
use crate::model::ErrorCode;
use crate::salesforce::Id;
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::invisible::as_seen;

pub enum Parsed<'a> {
    Certain(Cow<'a, str>),
    /// The value depends on the file's decimal mark or date order, as with `1.200` or `03/04/2026`.
    DependsOnFormat(Box<Meanings>),
}

/// Workbooks and JSON mark some cells as numbers. Such a cell has a decimal point, whatever the locale.
#[derive(Clone, Copy)]
pub enum StoredAs {
    Text,
    /// In a workbook the number may be a date, counted in days from this epoch.
    Number(Option<Date>),
}

/// A field's type and limits, and what the mapping adds to them.
#[derive(Clone, Copy)]
pub struct ValueType<'a> {
    pub def: &'a FieldDef,
    pub read_as: Option<ReadAs>,
    /// What an Id must begin with, if that is known.
    pub id_prefix: Option<&'a str>,
    /// The value is a key or is looked up. It must match exactly, and the limits of `def` do not apply to it.
    pub is_code: bool,
}

/// Drops the spaces around a text, and joins accents to their letters, since macOS stores them apart.
pub fn tidy(text: &str) -> Cow<'_, str> {
    let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}');
    let is_loose = |c: char| is_combining_mark(c) || ('\u{1160}'..='\u{11ff}').contains(&c);
    if !text.is_ascii() && text.chars().any(is_loose) { Cow::Owned(text.nfc().collect()) } else { Cow::Borrowed(text) }
}

impl ValueType<'_> {
    /// The kind that cells are read as. That is the field's own, unless the rule has a `type`.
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

    /// `text` has been through [`tidy`], and is not blank.
    pub fn read<'t>(&self, text: Cow<'t, str>, stored_as: StoredAs) -> Result<Parsed<'t>, BadValue> {
        if placeholders::is_formula_error(&text) {
            return Err(BadValue::new(ErrorCode::InvalidValue, &text, "is a spreadsheet's error, not a value"));
        }
        if text == UNCALCULATED {
            return Err(BadValue::new(ErrorCode::InvalidValue, &text, "is a formula saved without its result")
                .hint("open the workbook in a spreadsheet program and save it, which stores the results"));
        }
        let text = self.cleaned(text);
        if (self.is_code || self.kind().is_quoted()) && number::is_mangled_code(&text, self.is_code) {
            return Err(BadValue::new(
                ErrorCode::MangledKey,
                &text,
                "looks like a long number whose last digits a spreadsheet has dropped",
            )
            .hint("export the file again, with this column formatted as text"));
        }
        let owned = |value: String| Parsed::Certain(Cow::Owned(value));
        match self.kind() {
            kind if kind.is_number() => self.read_number(&text, stored_as),
            FieldKind::Date | FieldKind::DateTime => self.read_date(&text, stored_as),
            FieldKind::Boolean => boolean(&text).map(|flag| owned(flag.to_string())),
            FieldKind::Id | FieldKind::Reference => self.read_id(&text).map(|id| owned(id.to_string())),
            FieldKind::Time => match date::parse_clock(&text) {
                Some(clock) => Ok(owned(format!("{}.000Z", clock.time))),
                None => Err(BadValue::new(ErrorCode::InvalidDate, &text, "is not a time of day")),
            },
            _ if has_a_control_character(&text) => {
                Err(BadValue::new(ErrorCode::InvalidValue, &text, "holds a control character")
                    .hint("remove it, or check the file's `encoding`"))
            }
            _ => Ok(Parsed::Certain(text)),
        }
    }

    /// Reads a value that stands in the mapping itself. A number has a decimal point there, and a date must have only
    /// one meaning. A blank gives the empty text.
    pub fn constant(&self, written: &str) -> Result<String, BadValue> {
        let text = tidy(written);
        if text.is_empty() {
            return Ok(String::new());
        }
        let own_type = ValueType { read_as: None, ..*self };
        match own_type.read(text, StoredAs::Number(None))? {
            Parsed::Certain(value) => own_type.fit(value).map(Cow::into_owned),
            Parsed::DependsOnFormat(_) => {
                Err(BadValue::new(ErrorCode::InvalidDate, written, "must be written as YYYY-MM-DD"))
            }
        }
    }

    /// Takes off what guards a cell from spreadsheets, as in `="0010"` and `'0010`. Anything but free text also loses
    /// its invisible characters.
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

    fn read_number(&self, text: &str, stored_as: StoredAs) -> Result<Parsed<'static>, BadValue> {
        let digits = if self.def.kind == FieldKind::Percent { text.trim_end_matches('%').trim_end() } else { text };
        if self.def.name == "Quantity" && number::currency(text).is_some() {
            return Err(BadValue::new(ErrorCode::InvalidNumber, text, "is money, not a quantity")
                .hint("check that the row's cells are in their columns"));
        }
        let point = number::parse(digits, '.');
        let is_certain = matches!(stored_as, StoredAs::Number(_)) || !digits.contains(['.', ',']);
        match [point, if is_certain { point } else { number::parse(digits, ',') }] {
            [None, None] => Err(BadValue::new(ErrorCode::InvalidNumber, text, "is not a number")),
            [Some(number), _] if is_certain => Ok(Parsed::Certain(number.to_string().into())),
            // With `type = "integer"`, `17850.0` is 17850 even in a file that has decimal commas.
            [Some(number), None] | [None, Some(number)] if self.read_as == Some(ReadAs::Integer) => {
                Ok(Parsed::Certain(number.to_string().into()))
            }
            both => {
                let [point, comma] = both.map(|number| number.map(|number| number.to_string()));
                Ok(Parsed::DependsOnFormat(Box::new(Meanings {
                    fits: [point.is_some(), comma.is_some(), false],
                    usual: (!digits.contains(',')).then_some(USUAL_WAY),
                    by_way: [point, comma, None],
                    outer_parts: None,
                })))
            }
        }
    }

    fn read_date(&self, text: &str, stored_as: StoredAs) -> Result<Parsed<'static>, BadValue> {
        let serial =
            || if let StoredAs::Number(Some(epoch)) = stored_as { date::from_serial(text, epoch) } else { None };
        let Some(written) = date::parse(text).or_else(serial) else {
            let hint = match text.parse::<f64>() {
                Ok(_) if text.len() == 6 => "six digits do not tell which are the year: write it as YYYY-MM-DD",
                Ok(_) => "if this is a spreadsheet's serial number, format the column as dates and save the file again",
                Err(_) => "write it as YYYY-MM-DD, in a year from 1900 to 4000",
            };
            return Err(BadValue::new(ErrorCode::InvalidDate, text, "is not a date").hint(hint));
        };
        let is_end_of_day = written.clock.as_ref().is_some_and(|clock| clock.is_end_of_day);
        let (time, offset) = match written.clock.map(|clock| (clock.time, clock.zone)) {
            Some((_, Zone::Named)) if self.kind() == FieldKind::DateTime => {
                return Err(BadValue::new(ErrorCode::InvalidDate, text, "has a time zone that differs by country")
                    .hint("write the zone as -05:00"));
            }
            Some((time, Zone::Offset(offset))) => (time, offset),
            Some((time, Zone::None | Zone::Named)) => (time, Offset::UTC),
            None => (Time::midnight(), Offset::UTC),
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
            by_way => Parsed::DependsOnFormat(Box::new(Meanings {
                by_way,
                fits: written.fits,
                usual: written.is_day_first.then_some(USUAL_WAY),
                outer_parts: written.outer_parts,
            })),
        })
    }

    fn read_id(&self, text: &str) -> Result<Id, BadValue> {
        let id: Id = text.parse().map_err(|error| BadValue::new(ErrorCode::InvalidId, text, error))?;
        match self.id_prefix {
            Some(prefix) if id.prefix() != prefix => Err(BadValue::new(
                ErrorCode::InvalidId,
                text,
                format!("is the Id of another kind of record: this one's begin with {prefix}"),
            )),
            _ => Ok(id),
        }
    }

    /// Checks a value against the field's limits, and spells a picklist's value as the org does.
    pub fn fit<'t>(&self, value: Cow<'t, str>) -> Result<Cow<'t, str>, BadValue> {
        let def = self.def;
        if self.kind().is_number() {
            self.check_digits(&value)?;
        }
        if self.is_code || !def.kind.is_quoted() {
            return Ok(value);
        }
        let value = if def.kind.is_picklist() { picklist::pick(def, &value)?.into() } else { value };
        // A label may be longer than the field, since its value is what is sent.
        let is_label = def.kind == FieldKind::Picklist && !picklist::entries_called(def, &value).is_empty();
        if def.length > 0 && value.len() > def.length && !is_label {
            // Salesforce counts UTF-16 units, as Java does.
            let length = value.encode_utf16().count();
            if length > def.length {
                let complaint = format!("has {length} characters, and {} holds {}", def.name, def.length);
                return Err(BadValue::new(ErrorCode::TooLong, &value, complaint)
                    .hint("shorten it, or give the column `truncate = true` in a mapping file"));
            }
        }
        Ok(value)
    }

    fn check_digits(&self, value: &str) -> Result<(), BadValue> {
        let def = self.def;
        let number: Decimal = value.parse().unwrap_or_default();
        if (self.kind() == FieldKind::Int || def.kind == FieldKind::Int) && !number.is_integer() {
            return Err(BadValue::new(ErrorCode::InvalidNumber, value, "is not a whole number"));
        }
        let most = if def.kind == FieldKind::Int { def.digits } else { def.precision.saturating_sub(def.scale) };
        let whole_digits = value.trim_start_matches(['-', '0']).split('.').next().map_or(0, str::len);
        if !self.is_code && (def.digits > 0 || def.precision > 0) && whole_digits > most as usize {
            let complaint = format!("has more than the {most} whole digits that {} holds", def.name);
            return Err(BadValue::new(ErrorCode::NumberTooLarge, value, complaint));
        }
        Ok(())
    }
}

/// As much of a text as a field of this length holds, less any space at the end, which the org would drop.
pub fn cut(text: &str, length: usize) -> &str {
    let mut units = 0;
    for (at, c) in text.char_indices() {
        units += c.len_utf16();
        if units > length {
            return text[..at].trim_end();
        }
    }
    text.trim_end()
}

fn has_a_control_character(text: &str) -> bool {
    // Unlike `all`, a `fold` has no early exit, so the compiler can check many bytes at once.
    let is_plain = text.bytes().fold(true, |is_plain, byte| is_plain & (b' '..=b'~').contains(&byte));
    !is_plain && text.chars().any(|c| c.is_control() && !matches!(c, '\t' | '\r' | '\n'))
}

fn boolean(text: &str) -> Result<bool, BadValue> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "y" | "on" | "1" => Ok(true),
        "false" | "no" | "n" | "off" | "0" => Ok(false),
        _ => Err(BadValue::new(ErrorCode::InvalidBoolean, text, "is neither yes nor no")
            .hint("write true/false, yes/no, y/n, on/off or 1/0")),
    }
}

/// A rule's `type`: how to read a cell whose field is text.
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
