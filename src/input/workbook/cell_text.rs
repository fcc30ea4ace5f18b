//! Turns a workbook cell's value and number format into text.
//!
//! Most formats only decorate a value: 1234.567 shown as `$1,234.57` is read as `1234.567`. Two kinds change what the
//! cell means. With a percentage, 0.15 is read as `15%`. With a *mask* such as `"SO-"0000`, 71 is read as `SO-0071`.

use calamine::DataRef;

#[derive(Clone, Default)]
pub struct CellText {
    pub text: String,
    /// The workbook stores a number or a date. We wrote its text ourselves, so the user's locale does not apply to it.
    pub is_number: bool,
    /// The number behind a mask: `71` if the text is `SO-0071`.
    pub unmasked: Option<String>,
}

impl CellText {
    pub fn text(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    /// The text of a number or a date.
    pub fn typed(text: String) -> Self {
        Self { text, is_number: true, unmasked: None }
    }

    pub fn percentage(fraction: f64) -> Self {
        Self::typed(format!("{}%", plain(fraction * 100.0)))
    }

    /// A time such as `12:00:00`. Excel stores that as 0.5 days, which must not pass for a quantity or a price.
    pub fn duration(seconds: f64) -> Self {
        let sign = if seconds < 0.0 { "-" } else { "" };
        let seconds = seconds.abs().round() as u64;
        Self::typed(format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60))
    }

    /// A number that may have a mask. `masked` gives what the cell shows, and is called only for a whole number that is
    /// not negative.
    pub fn number(number: f64, masked: impl FnOnce() -> Option<String>) -> Self {
        let text = plain(number);
        if text.bytes().all(|c| c.is_ascii_digit())
            && let Some(masked) = masked()
        {
            // A mask must keep the number's digits. A format that hides or changes them is only for display.
            let masked = masked.trim();
            if masked != text && masked.replace(|c: char| !c.is_ascii_digit(), "").contains(&text) {
                return Self { unmasked: Some(text), ..Self::typed(masked.into()) };
            }
        }
        Self::typed(text)
    }

    pub fn of(value: &DataRef, format: &str) -> Self {
        let number = |number: f64| match FormatKind::of(format) {
            FormatKind::Percent => Self::percentage(number),
            // With a format such as `00000`, 71 is `00071`. Every release has read a key with those zeros, so the cell
            // needs no `unmasked` number.
            FormatKind::Mask if format.bytes().all(|c| c == b'0') && number.fract() == 0.0 && number.abs() < 1e15 => {
                Self::typed(format!("{number:0width$}", width = format.len().min(30)))
            }
            FormatKind::Mask => Self::number(number, || in_mask(number, format)),
            FormatKind::Plain => Self::typed(plain(number)),
        };
        match value {
            DataRef::Int(whole) => number(*whole as f64),
            DataRef::Float(float) => number(*float),
            DataRef::DateTime(time) if time.is_duration() => Self::duration(time.as_f64() * 86_400.0),
            DataRef::DateTime(time) if (0.0..1.0).contains(&time.as_f64()) => Self::duration(time.as_f64() * 86_400.0),
            DataRef::DateTime(time) if (0.0..3e6).contains(&time.as_f64()) => {
                let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
                let moment = format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}");
                Self::typed(moment.trim_end_matches(" 00:00:00").into())
            }
            DataRef::DateTime(time) => Self::typed(plain(time.as_f64())),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => Self::text(text),
            DataRef::SharedString(text) => Self::text(*text),
            DataRef::Bool(flag) => Self::text(flag.to_string()),
            DataRef::Error(error) => Self::text(error.to_string()),
            DataRef::Empty => Self::default(),
        }
    }
}

#[derive(PartialEq)]
pub enum FormatKind {
    /// The format only rounds, groups or decorates the number.
    Plain,
    Percent,
    /// Digits among other characters, or padded with zeros.
    Mask,
}

impl FormatKind {
    pub fn of(format: &str) -> Self {
        let codes = format_codes(format);
        let first = codes.split(';').next().unwrap_or_default().to_lowercase();
        let has_digits = first.contains(['0', '#', '?']);
        let adds_to_general = first.contains("general") && format.len() > "General".len();
        let adds_to_text = first.contains('@') && format.contains(['"', '\\']);
        // Decimals, thousands, an exponent or a fraction show that the cell is an amount and not a code.
        let is_amount = first.replace("general", "").contains(['.', ',', 'e', '/']);
        if first.contains('%') {
            Self::Percent
        } else if (has_digits || adds_to_general || adds_to_text) && !is_amount {
            Self::Mask
        } else {
            Self::Plain
        }
    }
}

/// A number format without what is quoted, escaped, in brackets or there for spacing: `0000` for `[Red]"SO-"0000`.
fn format_codes(format: &str) -> String {
    let mut codes = String::new();
    let mut chars = format.chars();
    while let Some(c) = chars.next() {
        match c {
            '"' => _ = chars.find(|&c| c == '"'),
            '[' => _ = chars.find(|&c| c == ']'),
            '\\' | '_' | '*' => _ = chars.next(),
            c => codes.push(c),
        }
    }
    codes
}

/// What Excel shows for a number in a mask. This works around two faults of the ssfmt crate: it takes even a quoted
/// slash for the slash of a fraction, and it drops the text around `General` and `@`.
fn in_mask(number: f64, format: &str) -> Option<String> {
    const SLASH: &str = "\u{e000}";
    let mut parts = Vec::new();
    for (at, part) in format.split('"').enumerate() {
        let is_quoted = at % 2 == 1;
        if is_quoted || part.contains("\\@") {
            parts.push(part.to_owned());
        } else {
            parts.push(part.replace("General", "0").replace("GENERAL", "0").replace('@', "0"));
        }
    }
    let shown = ssfmt::format_default(number, &parts.join("\"").replace('/', SLASH)).ok()?;
    Some(shown.replace(SLASH, "/"))
}

/// A number rounded to the 15 digits that Excel keeps, so that 0.30000000000000004 is `0.3`. A number of 16 digits or
/// more has lost its last digits. It is written with an exponent, so that it cannot pass for an exact key.
fn plain(number: f64) -> String {
    let rounded: f64 = format!("{number:.14e}").parse().unwrap_or(number);
    if rounded.abs() >= 1e15 { format!("{rounded:E}").replace('E', "E+") } else { rounded.to_string() }
}
