//! A cell's value and number format, to the text that it stands for.

use calamine::DataRef;

#[derive(Clone, Default)]
pub struct CellText {
    pub text: String,
    /// A number or a date, and so not written in anybody's locale.
    pub is_number: bool,
    /// Where the text is a whole number in a mask, such as `SO-0071`: that number.
    pub unmasked: Option<String>,
}

impl CellText {
    pub fn text(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    pub fn typed(text: String) -> Self {
        Self { text, is_number: true, unmasked: None }
    }

    pub fn percentage(fraction: f64) -> Self {
        Self::typed(format!("{}%", plain(fraction * 100.0)))
    }

    /// Hours, minutes and seconds. It must not pass for the fraction of a day that it is stored as.
    pub fn duration(seconds: f64) -> Self {
        let (sign, seconds) = (if seconds < 0.0 { "-" } else { "" }, seconds.abs().round() as u64);
        Self::typed(format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60))
    }

    /// `masked` is what the cell shows, if that may be more than a number.
    pub fn number(number: f64, masked: impl FnOnce() -> Option<String>) -> Self {
        let text = plain(number);
        let masked =
            text.bytes().all(|c| c.is_ascii_digit()).then(masked).flatten().map(|masked| masked.trim().to_owned());
        // A mask adds to the digits. One that hides or changes them is for the eye alone.
        let keeps_digits = |masked: &String| masked.replace(|c: char| !c.is_ascii_digit(), "").contains(&text);
        match masked.filter(|masked| *masked != text && keeps_digits(masked)) {
            Some(masked) => Self { unmasked: Some(text), ..Self::typed(masked) },
            None => Self::typed(text),
        }
    }

    pub fn of(value: &DataRef, format: &str) -> Self {
        let number = |number: f64| match FormatKind::of(format) {
            FormatKind::Percent => Self::percentage(number),
            // Zeros alone have always been part of a key.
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
        // The codes, without what is quoted, escaped, in brackets, or there for spacing.
        let (mut codes, mut chars) = (String::new(), format.chars());
        while let Some(c) = chars.next() {
            match c {
                '"' => drop(chars.find(|&c| c == '"')),
                '[' => drop(chars.find(|&c| c == ']')),
                '\\' | '_' | '*' => drop(chars.next()),
                c => codes.push(c),
            }
        }
        let first = codes.split(';').next().unwrap_or_default().to_lowercase();
        if first.contains('%') {
            Self::Percent
        } else if (first.contains(['0', '#', '?'])
            || (first.contains("general") && format.len() > "General".len())
            || (first.contains('@') && format.contains(['"', '\\'])))
            && !first.replace("general", "").contains(['.', ',', 'e', '/'])
        {
            Self::Mask
        } else {
            Self::Plain
        }
    }
}

/// ssfmt takes even a quoted slash for a fraction's, and drops the text around `General` and `@`.
fn in_mask(number: f64, format: &str) -> Option<String> {
    const SLASH: &str = "\u{e000}";
    let with_digits = |(at, part): (usize, &str)| match at % 2 {
        0 if !part.contains("\\@") => part.replace("General", "0").replace("GENERAL", "0").replace('@', "0"),
        _ => part.into(),
    };
    let parts: Vec<String> = format.split('"').enumerate().map(with_digits).collect();
    let shown = ssfmt::format_default(number, &parts.join("\"").replace('/', SLASH)).ok()?;
    Some(shown.replace(SLASH, "/"))
}

/// Excel keeps 15 digits. What a float holds beyond them is noise, and a longer key has lost its end.
fn plain(number: f64) -> String {
    let rounded: f64 = format!("{number:.14e}").parse().unwrap_or(number);
    if rounded.abs() >= 1e15 { format!("{rounded:E}").replace('E', "E+") } else { rounded.to_string() }
}
