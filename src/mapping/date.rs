//! Dates and times as people write them. The written day stands: no zone moves it.

use jiff::civil::{Date, Time};
use jiff::tz::Offset;

/// Each month's names in English, German, French, Spanish, Italian, Dutch and Portuguese.
const MONTHS: [&str; 12] = [
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Salesforce stores none later. An earlier one is a program's way to say "no date", such as Excel's 1899-12-30.
const YEARS: std::ops::RangeInclusive<i16> = 1900..=4000;

pub struct Written {
    /// The day under each order of its parts: dmy, mdy, ymd.
    pub days: [Option<Date>; 3],
    /// Written in a form that is day first wherever it is used.
    pub is_day_first: bool,
    pub clock: Option<Clock>,
}

pub struct Clock {
    pub time: Time,
    pub zone: Zone,
}

pub enum Zone {
    None,
    Offset(Offset),
    /// Such as EST, which means different things in different places.
    Named,
}

pub fn parse(text: &str) -> Option<Written> {
    let (day, clock) = match text.find(':') {
        Some(colon) => {
            let day = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
            (day.strip_suffix('T').unwrap_or(day), Some(parse_clock(&text[day.len()..])?))
        }
        None => (text, None),
    };
    if day.starts_with('-') {
        return None;
    }
    let lower = day.to_lowercase();
    let is_noise = |word: &str| {
        matches!(word, "" | "at" | "of" | "de") || WEEKDAYS.iter().any(|name| word.len() >= 3 && name.starts_with(word))
    };
    let words: Vec<&str> =
        lower.split(|c: char| c.is_whitespace() || "-/.,年月日".contains(c)).filter(|word| !is_noise(word)).collect();
    let (days, is_day_first) = match words[..] {
        [all] if all.len() == 8 && all.is_ascii() => ([date(&all[..4], number(&all[4..6]), &all[6..]); 3], false),
        [year, middle, last] if year.len() == 4 && number(year).is_some() => {
            ([date(year, month(middle).or(number(middle)), last); 3], false)
        }
        [first, day, year] if month(first).is_some() => ([date(year, month(first), day); 3], false),
        [first, middle, last] if month(middle).is_some() => {
            let day_first = date(last, month(middle), first);
            ([day_first, day_first, if last.len() == 4 { day_first } else { date(first, month(middle), last) }], true)
        }
        [a, b, c] => ([date(c, number(b), a), date(c, number(a), b), date(a, number(b), c)], day.contains('.')),
        _ => return None,
    };
    Some(Written { days, is_day_first, clock })
}

fn number(word: &str) -> Option<i16> {
    word.bytes().all(|c| c.is_ascii_digit()).then(|| word.parse().ok()).flatten()
}

/// The one month that has a name beginning with this word.
fn month(word: &str) -> Option<i16> {
    let mut fitting =
        (1..).zip(MONTHS).filter(|(_, names)| word.len() >= 3 && names.split(' ').any(|name| name.starts_with(word)));
    fitting.next().filter(|_| fitting.next().is_none()).map(|(number, _)| number)
}

fn date(year: &str, month: Option<i16>, day: &str) -> Option<Date> {
    let year = match (year.len(), number(year)?) {
        (2, short) => short + if short < 69 { 2000 } else { 1900 },
        (4, full) if YEARS.contains(&full) => full,
        _ => return None,
    };
    let day = ["st", "nd", "rd", "th", "er"].iter().find_map(|ordinal| day.strip_suffix(ordinal)).unwrap_or(day);
    Date::new(year, month?.try_into().ok()?, number(day)?.try_into().ok()?).ok()
}

/// `8:26`, `08:26:00.000`, `8:26 PM`, each perhaps with `Z`, `-0500`, `+01:00` or `UTC`.
pub fn parse_clock(text: &str) -> Option<Clock> {
    let (digits, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len()));
    let parts =
        digits.split(['.', ',']).next()?.split(':').map(|part| part.parse().ok()).collect::<Option<Vec<i8>>>()?;
    let (mut hour, minute, second) = match parts[..] {
        [hour, minute] => (hour, minute, 0),
        [hour, minute, second] => (hour, minute, second),
        _ => return None,
    };
    let upper = rest.trim().to_uppercase().replace('.', "");
    let mut zone = upper.as_str();
    for (half, added) in [("AM", 0), ("PM", 12)] {
        if let Some(after) = zone.strip_prefix(half).filter(|_| (1..=12).contains(&hour)) {
            (hour, zone) = (hour % 12 + added, after.trim());
        }
    }
    Some(Clock { time: Time::new(hour, minute, second, 0).ok()?, zone: parse_zone(zone)? })
}

fn parse_zone(text: &str) -> Option<Zone> {
    let offset = ["UTC", "GMT", "Z"].iter().find_map(|name| text.strip_prefix(name));
    let (sign, digits) = match offset.unwrap_or(text).split_at_checked(1) {
        None if offset.is_some() => return Some(Zone::Offset(Offset::UTC)),
        None => return Some(Zone::None),
        Some(("+", digits)) => (1, digits.replace(':', "")),
        Some(("-", digits)) => (-1, digits.replace(':', "")),
        _ => {
            return ((2..=5).contains(&text.len()) && text.bytes().all(|c| c.is_ascii_uppercase()))
                .then_some(Zone::Named);
        }
    };
    let value = i32::from(number(&digits)?);
    let minutes = if digits.len() <= 2 { value * 60 } else { value / 100 * 60 + value % 100 };
    Offset::from_seconds(sign * minutes * 60).ok().map(Zone::Offset)
}

/// The day of a workbook's serial number. Outside about 1950 to 2100, a number is more likely something else, such as 140326.
pub fn from_serial(text: &str, epoch: Date) -> Option<Written> {
    let serial: f64 = text.parse().ok().filter(|serial| (18_000.0..73_000.0).contains(serial))?;
    let moment =
        epoch.at(0, 0, 0, 0).checked_add(jiff::SignedDuration::from_secs((serial * 86_400.0).round() as i64)).ok()?;
    let clock = Some(Clock { time: moment.time(), zone: Zone::None });
    Some(Written { days: [Some(moment.date()); 3], is_day_first: false, clock })
}
