//! Small helpers for the wording of messages.

use std::borrow::Cow;

/// The candidate that `name` is most likely a misspelling of, such as `Quantity` for `Quantiy`. None if none is close.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wanted = squash(name);
    let length = wanted.chars().count();
    if length > 120 {
        return None;
    }
    let allowed = (length / 3).clamp(1, 4);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(name.len()) <= 16)
        .map(|candidate| (strsim::osa_distance(&wanted, &squash(candidate)), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// A hint that suggests the [`nearest`] candidate, if there is one.
pub fn did_you_mean<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    nearest(name, candidates).map(|found| suggestion(name, found))
}

/// A hint that suggests `found` for `name`. If the two look alike, the hint also says which character differs.
pub fn suggestion(name: &str, found: &str) -> String {
    match crate::support::invisible::hidden_difference(name, found) {
        Some(difference) => format!("did you mean `{found}`? {difference}"),
        None => format!("did you mean `{found}`?"),
    }
}

/// A name's letters and digits in lower case, so that `Order No.` and `order_no` both become `orderno`.
pub fn squash(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// `1 row`, `3,108 rows`.
pub fn count(n: usize, noun: &str) -> String {
    format!("{} {noun}{}", thousands(n), if n == 1 { "" } else { "s" })
}

/// A number with commas between its thousands: `1234567.89` becomes `1,234,567.89`.
pub fn thousands(n: impl ToString) -> String {
    let text = n.to_string();
    let whole_end = text.find('.').unwrap_or(text.len());
    let mut out = String::new();
    for (at, c) in text.char_indices() {
        out.push(c);
        let left = whole_end.saturating_sub(at + 1);
        if c.is_ascii_digit() && left > 0 && left.is_multiple_of(3) {
            out.push(',');
        }
    }
    out
}

/// A user's value in backticks, shortened and on one line.
pub fn quoted(value: &str) -> String {
    format!("`{}`", clipped(value))
}

/// A user's value, shortened and on one line.
pub fn clipped(value: &str) -> String {
    const SHOWN: usize = 60;
    let head: String = value.chars().take(SHOWN).collect();
    let more = if head.len() < value.len() { "…" } else { "" };
    format!("{}{more}", printable(&head))
}

/// A user's text as one argument of a command that they may paste into a shell.
pub fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "-_./:+".contains(c));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', "'\\''")) }
}

/// Spells out control characters, such as `\n` for a line break, so that a cell cannot send commands to the terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.chars().any(char::is_control) {
        return Cow::Borrowed(text);
    }
    let mut out = String::new();
    for c in text.chars() {
        if c.is_control() {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    Cow::Owned(out)
}

/// The first `shown` items, then how many more there are: `SO-1, SO-2 and 14 more`.
pub fn first_few<T: AsRef<str>>(items: &[T], shown: usize) -> String {
    let head: Vec<&str> = items.iter().take(shown).map(AsRef::as_ref).collect();
    match items.len() - head.len() {
        0 => head.join(", "),
        more => format!("{} and {} more", head.join(", "), thousands(more)),
    }
}

/// A message and its hint, for where there is only one line.
pub fn with_hint(message: &str, hint: Option<&str>) -> String {
    hint.map_or_else(|| message.into(), |hint| format!("{message}; {hint}"))
}
