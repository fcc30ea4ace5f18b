//! Small helpers for the wording of messages.

use std::borrow::Cow;

/// The candidate that `name` is most likely a slip for, if any is close.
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

pub fn did_you_mean<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    nearest(name, candidates).map(|found| suggestion(name, found))
}

pub fn suggestion(name: &str, found: &str) -> String {
    let difference =
        super::unseen::hidden_difference(name, found).map_or_else(String::new, |words| format!(" {words}"));
    format!("did you mean `{found}`?{difference}")
}

/// Letters and digits only, in lower case: `Order No.` and `order_no` are one name.
pub fn squash(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// `1 row`, `3,108 rows`.
pub fn count(n: usize, noun: &str) -> String {
    format!("{} {noun}{}", thousands(n), if n == 1 { "" } else { "s" })
}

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

/// The same without the backticks.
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

/// Text with its control characters spelled out, so that it cannot drive a terminal.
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

/// The first few items, then how many more there are.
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
