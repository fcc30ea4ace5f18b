//! Parsing dates and times as people write them.
//!
//! The day is always the written one: `2026-03-14T23:30:00-08:00` is 14 March, although it is the 15th in UTC.

use jiff::civil::{Date, Time};
use jiff::tz::Offset;

/// Each month's names in English, German, French, Spanish, Italian, Dutch, Portuguese, the Scandinavian languages,
/// Polish, Turkish and Russian.
const MONTHS: [&str; 12] = [
    "january januar jänner janvier enero gennaio januari janeiro stycznia styczeń ocak января январь",
    "february februar février fevrier febrero febbraio februari fevereiro lutego luty şubat февраля февраль",
    "march märz maerz mrz mars marzo maart mrt março marts marca marzec mart марта",
    "april avril abril aprile kwietnia kwiecień nisan апреля апрель",
    "may mai mayo maggio mei maio maja mayıs мая май",
    "june juni juin junio giugno junho czerwca czerwiec haziran июня июнь",
    "july juli juillet julio luglio julho lipca lipiec temmuz июля июль",
    "august août aout agosto augustus augusti sierpnia sierpień ağustos августа",
    "september septembre septiembre settembre setembro września wrzesień eylül сентября сентябрь",
    "october oktober octobre octubre ottobre outubro października ekim октября октябрь",
    "november novembre noviembre novembro listopada kasım ноября ноябрь",
    "december dezember décembre decembre diciembre dicembre dezembro desember grudnia grudzień aralık декабря декабрь",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Salesforce stores no later year. An earlier year is a program's way to say "no date", such as Excel's 1899-12-30.
const YEARS: std::ops::RangeInclusive<i16> = 1900..=4000;

/// A date whose order of day, month and year is not known yet. The arrays are by that order: dmy, mdy, ymd.
pub struct WrittenDate {
    pub days: [Option<Date>; 3],
    /// The orders that the sizes of its parts allow, whether or not the month has such a day.
    pub fits: [bool; 3],
    /// Its first and last parts, if either could be the day and the other a short year, as in `14/02/26`.
    pub outer_parts: Option<(i16, i16)>,
    /// It has a form that is nearly always day first, such as `03.04.2026` or `03-Apr-26`.
    pub is_day_first: bool,
    pub clock: Option<Clock>,
}

pub struct Clock {
    pub time: Time,
    /// It was written as 24:00, which is midnight of the next day.
    pub is_end_of_day: bool,
    pub zone: Zone,
}

pub enum Zone {
    None,
    Offset(Offset),
    /// Such as EST, which means different things in different places.
    Named,
}

pub fn parse(text: &str) -> Option<WrittenDate> {
    // JavaScript ends a date with the zone's name in brackets: `GMT+0100 (CET)`.
    let text = text.strip_suffix(')').and_then(|rest| rest.rsplit_once(" (")).map_or(text, |(rest, _)| rest);
    let Some(colon) = text.find(':') else { return parse_day(text, None).or_else(|| parse_without_colon(text)) };
    let day = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let (day, clock) = (day.strip_suffix('T').unwrap_or(day), &text[day.len()..]);
    let usual = || parse_day(day, Some(parse_clock(clock)?));
    // `2026-03-14+01:00`.
    let zone_alone = || parse_day(day.strip_suffix(['+', '-'])?, None).filter(|_| clock.len() == 5 && day.len() == 11);
    // `14MAR2026:10:00:00`.
    let colon_between = || parse_day(&text[..colon], Some(parse_clock(&text[colon + 1..])?));
    // `Sat Mar 14 10:00:00 UTC 2026`.
    let year_last = || {
        let (clock, year) = clock.rsplit_once(' ').filter(|(_, year)| year.len() == 4)?;
        parse_day(&format!("{day} {year}"), Some(parse_clock(clock)?))
    };
    zone_alone().or_else(usual).or_else(year_last).or_else(colon_between)
}

/// `2026-03-14Z`, `20260314T103000Z`, and the dotted times of DB2 and Oracle.
fn parse_without_colon(text: &str) -> Option<WrittenDate> {
    if let Some(day) = text.strip_suffix('Z').filter(|day| day.len() == 10) {
        return parse_day(day, None);
    }
    let packed = || {
        let (day, rest) = text.split_at_checked(8)?;
        let (digits, zone) = rest.strip_prefix('T').unwrap_or(rest).split_at_checked(6).filter(|_| text.is_ascii())?;
        parse_day(day, Some(parse_clock(&format!("{}:{}:{}{zone}", &digits[..2], &digits[2..4], &digits[4..]))?))
    };
    let dotted =
        |(at, _): (usize, &str)| parse_day(&text[..at], Some(parse_clock(&text[at + 1..].replacen('.', ":", 2))?));
    text.match_indices([' ', '-', 'T']).find_map(dotted).or_else(packed)
}

fn parse_day(day: &str, clock: Option<Clock>) -> Option<WrittenDate> {
    if day.starts_with('-') {
        return None;
    }
    let mut lower = day.to_lowercase();
    // `14MAR2026` is three words.
    if let Some((start, end)) = lower.find(char::is_alphabetic).zip(lower.rfind(char::is_alphabetic))
        && lower.bytes().all(|c| c.is_ascii_alphanumeric())
    {
        lower = format!("{} {} {}", &lower[..start], &lower[start..=end], &lower[end + 1..]);
    }
    let words: Vec<&str> = lower
        .split(|c: char| c.is_whitespace() || "-/.,年月日년월일".contains(c))
        .filter(|word| !is_filler(word))
        .collect();
    let mut written = WrittenDate { days: [None; 3], fits: [true; 3], outer_parts: None, is_day_first: false, clock };
    match words[..] {
        // `20260314`.
        [all] if all.len() == 8 && all.is_ascii() => written.days = [date(&all[..4], number(&all[4..6]), &all[6..]); 3],
        // `2026-03-14`.
        [year, middle, last] if year.len() == 4 && number(year).is_some() => {
            written.days = [date(year, month(middle).or(number(middle)), last); 3];
        }
        // `March 14, 2026`.
        [first, day, year] if month(first).is_some() => written.days = [date(year, month(first), day); 3],
        // `14 Mar 2026`, or `14-Mar-26`, which could begin with its year.
        [first, middle, last] if month(middle).is_some() => {
            let day_first = date(last, month(middle), first);
            let year_first = if last.len() == 4 { day_first } else { date(first, month(middle), last) };
            written.days = [day_first, day_first, year_first];
            written.is_day_first = true;
        }
        // `03/04/26`.
        [a, b, c] => {
            let is_up_to = |word, most| number(word).is_some_and(|part| (1..=most).contains(&part));
            let fit = |day, month, year| is_up_to(day, 31) && is_up_to(month, 12) && date(year, Some(1), "1").is_some();
            let [dmy, mdy, ymd] = [fit(a, b, c), fit(b, a, c), fit(c, b, a)];
            written.fits = [dmy, mdy, ymd];
            if ymd && (dmy || mdy) {
                written.outer_parts = number(a).zip(number(c));
            }
            written.days = [date(c, number(b), a), date(c, number(a), b), date(a, number(b), c)];
            written.is_day_first = day.contains('.');
        }
        _ => return None,
    }
    written.days.iter().any(Option::is_some).then_some(written)
}

/// A weekday, or a small word such as those in `14 de marzo de 2026` and `14 марта 2026 г.`.
fn is_filler(word: &str) -> bool {
    matches!(word, "" | "at" | "of" | "de" | "del" | "г" | "r")
        || WEEKDAYS.iter().any(|name| word.len() >= 3 && name.starts_with(word))
}

pub fn this_year() -> i16 {
    Offset::UTC.to_datetime(jiff::Timestamp::now()).year()
}

fn number(word: &str) -> Option<i16> {
    if word.bytes().all(|c| c.is_ascii_digit()) { word.parse().ok() } else { None }
}

/// The number of the month whose name begins with this word. None if several months do, as with `jui`.
fn month(word: &str) -> Option<i16> {
    let mut fitting =
        (1..).zip(MONTHS).filter(|(_, names)| word.len() >= 3 && names.split(' ').any(|name| name.starts_with(word)));
    let (number, _) = fitting.next()?;
    fitting.next().is_none().then_some(number)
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
    let upper = rest.trim().to_uppercase().replace(". M", "M").replace('.', "");
    let mut zone = upper.as_str();
    for (half, added) in [("AM", 0), ("PM", 12)] {
        // `13:00 PM` is accepted too.
        let fits = (1..=12).contains(&hour) || hour % 12 + added == hour;
        if fits && let Some(after) = zone.strip_prefix(half) {
            hour = hour % 12 + added;
            zone = after.trim();
        }
    }
    let is_end_of_day = (hour, minute, second) == (24, 0, 0);
    let time = Time::new(if is_end_of_day { 0 } else { hour }, minute, second, 0).ok()?;
    Some(Clock { time, is_end_of_day, zone: parse_zone(zone)? })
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

/// The date that a workbook stores as a number of days, such as 46095. A number outside about 1950 to 2100, or with a
/// leading zero, is more likely something else: 140326 may be meant as 14/03/26.
pub fn from_serial(text: &str, epoch: Date) -> Option<WrittenDate> {
    let serial: f64 =
        text.parse().ok().filter(|serial| (18_000.0..73_000.0).contains(serial) && !text.starts_with('0'))?;
    let moment =
        epoch.at(0, 0, 0, 0).checked_add(jiff::SignedDuration::from_secs((serial * 86_400.0).round() as i64)).ok()?;
    let clock = Some(Clock { time: moment.time(), is_end_of_day: false, zone: Zone::None });
    Some(WrittenDate { days: [Some(moment.date()); 3], fits: [true; 3], outer_parts: None, is_day_first: false, clock })
}
