//! Characters that a person cannot see, such as a zero-width space, or cannot tell from others, such as a non-breaking
//! space. Text that was copied from a web page or a PDF often has them.

use std::borrow::Cow;

/// Marks of direction, zero-width spaces and joiners, soft hyphens, byte-order marks, fillers and variation selectors.
fn is_invisible(c: char) -> bool {
    matches!(
        c,
        '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{115f}' | '\u{1160}' | '\u{180e}' | '\u{200b}'..='\u{200f}'
            | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{2800}' | '\u{3164}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}'
            | '\u{ffa0}' | '\u{e0000}'..='\u{e01ef}'
    )
}

/// The text as a person would type it: trimmed, without invisible characters, and with plain spaces and hyphens in
/// place of special ones.
pub fn as_seen(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return text.trim().into();
    }
    let plain = |c: char| match c {
        '\u{2010}' | '\u{2011}' => '-',
        c if c.is_whitespace() && !c.is_ascii() => ' ',
        c => c,
    };
    text.chars().filter(|&c| !is_invisible(c)).map(plain).collect::<String>().trim().to_owned().into()
}

/// The form in which names of columns and sheets are compared. `Order  No` and `order no` have the same key, since
/// letter case, extra spaces, invisible characters and the way that an accent is encoded do not count.
pub fn name_key(name: &str) -> String {
    use unicode_normalization::UnicodeNormalization;
    as_seen(name).split_whitespace().collect::<Vec<_>>().join(" ").nfc().collect::<String>().to_lowercase()
}

/// Describes the first difference between two texts if it is hard to see: `That has U+00A0 where this has U+0020`.
/// "This" is `ours` and "that" is `theirs`. Letter case is ignored.
pub fn hidden_difference(ours: &str, theirs: &str) -> Option<String> {
    let ours = ours.to_lowercase();
    let theirs = theirs.to_lowercase();
    let same = ours.chars().zip(theirs.chars()).take_while(|(a, b)| a == b).count();
    let our_char = ours.chars().nth(same);
    let their_char = theirs.chars().nth(same);
    let is_doubled_space = |c: Option<char>| c == Some(' ') && same > 0 && ours.chars().nth(same - 1) == Some(' ');
    let is_hard_to_see = |c: Option<char>| c.is_some_and(|c| !c.is_ascii() || c.is_control()) || is_doubled_space(c);
    let named = |c: Option<char>| match c {
        None => "nothing".into(),
        Some(' ') if is_doubled_space(c) => "a second space".into(),
        Some(c) if c.is_ascii_graphic() => format!("`{c}`"),
        Some(c) => format!("U+{:04X}", u32::from(c)),
    };
    if !is_hard_to_see(our_char) && !is_hard_to_see(their_char) {
        return None;
    }
    Some(format!("That has {} where this has {}", named(their_char), named(our_char)))
}
