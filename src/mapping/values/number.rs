//! Parsing numbers as people write them: `1,234.5`, `1.234,5`, `($5)`, `649,-`.

use rust_decimal::Decimal;

const CURRENCY_SIGNS: &str = "$€£¥￥₹₩₽₺₪₫฿₱₴₦";
const CURRENCY_WORDS: [&str; 53] = [
    "US$", "AU$", "CA$", "NZ$", "HK$", "A$", "C$", "R$", "S$", "USD", "EUR", "GBP", "CHF", "JPY", "CAD", "AUD", "NZD",
    "SEK", "NOK", "DKK", "PLN", "CZK", "HUF", "INR", "CNY", "BRL", "MXN", "ZAR", "SGD", "HKD", "kr.", "kr", "Fr.",
    "zł", "Kč", "円", "Rs.", "Rs", "RM", "Rp", "Ft", "TL", "lei", "руб.", "元", "원", "AED", "SAR", "TRY", "KRW",
    "THB", "ILS", "RON",
];

/// `mark` is the decimal mark. Any other separator must stand between groups of thousands, so `1,23,4` is no number.
pub fn parse(text: &str, mark: char) -> Option<Decimal> {
    let (negative, text) = strip_sign_and_currency(text)?;
    if text.is_empty() {
        // The accounting format shows zero as a dash beside the currency.
        return negative.then_some(Decimal::ZERO);
    }
    // `649,-` has a dash for its cents.
    let without_dash = text.trim_end_matches(['-', '–', '—']);
    let text = if without_dash.ends_with(mark) { without_dash } else { text };
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i8>().ok()?),
        None => (text, 0),
    };
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    if (whole.is_empty() && fraction.is_empty()) || !is_digits(fraction) || !is_grouped(whole, mark) {
        return None;
    }
    let fraction = fraction.trim_end_matches('0');
    let mut digits = whole.bytes().filter(u8::is_ascii_digit).chain(fraction.bytes());
    let mut value =
        digits.try_fold(0_i128, |value, digit| value.checked_mul(10)?.checked_add((digit - b'0').into()))?;
    let scale = i32::try_from(fraction.len()).ok()? - i32::from(exponent);
    if scale < 0 {
        value = value.checked_mul(10_i128.checked_pow(scale.unsigned_abs())?)?;
    }
    let number =
        Decimal::try_from_i128_with_scale(if negative { -value } else { value }, scale.max(0).unsigned_abs()).ok()?;
    Some(number.normalize())
}

/// The currency that a number is written with.
pub fn currency(text: &str) -> Option<&str> {
    if text.contains(char::is_alphabetic)
        && let Some(word) = CURRENCY_WORDS.into_iter().find(|word| text.contains(word))
    {
        return Some(word);
    }
    text.matches(|c| CURRENCY_SIGNS.contains(c)).next()
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|c| c.is_ascii_digit())
}

/// `1234567`, `1,234,567`, `1 234 567`, `1'234'567`, or as in India `12,34,567`.
fn is_grouped(whole: &str, mark: char) -> bool {
    let Some(separator) = whole.chars().find(|c| !c.is_ascii_digit()) else { return true };
    let groups: Vec<&str> = whole.split(separator).collect();
    let [first, middle @ .., last] = &groups[..] else { return false };
    separator != mark
        && ".,'’ \u{a0}\u{202f}\u{2009}".contains(separator)
        && groups.iter().all(|group| is_digits(group))
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && last.len() == 3
        && [2, 3].iter().any(|&size| middle.iter().all(|group| group.len() == size))
}

/// Takes off at most one currency and one sign, in any order: `-$5`, `$-5`, `($5)`, `5-`, `5 EUR`. Returns whether the
/// number is negative, and the rest.
fn strip_sign_and_currency(mut text: &str) -> Option<(bool, &str)> {
    let mut negative = false;
    let mut signs = 0;
    let mut currencies = 0;
    let is_digit = |c: char| c.is_ascii_digit();
    while !(text.starts_with(is_digit) && text.ends_with(is_digit)) && signs <= 1 && currencies <= 1 {
        if let Some(rest) = strip_minus(text) {
            negative = true;
            signs += 1;
            text = rest.trim();
        } else if let Some(rest) = text.strip_prefix('+') {
            signs += 1;
            text = rest.trim();
        } else if let Some(rest) = strip_currency(text) {
            currencies += 1;
            text = rest.trim();
        } else {
            break;
        }
    }
    (signs <= 1 && currencies <= 1 && (currencies == 1 || !text.is_empty())).then_some((negative, text))
}

/// `(5)`, `-5` or `5-`. The dash of `649,-` is no minus.
fn strip_minus(text: &str) -> Option<&str> {
    let minus = ['-', '−', '–'];
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let trailing = text.strip_suffix(minus).filter(|rest| !rest.trim_end_matches(minus).ends_with([',', '.']));
    bracketed.or(text.strip_prefix(minus)).or(trailing)
}

fn strip_currency(text: &str) -> Option<&str> {
    let is_sign = |c| CURRENCY_SIGNS.contains(c);
    let without_word = CURRENCY_WORDS.iter().find_map(|word| text.strip_prefix(word).or(text.strip_suffix(word)));
    without_word.or(text.strip_prefix(is_sign)).or(text.strip_suffix(is_sign))
}

/// Whether a spreadsheet has turned a long number, such as a barcode, into `1.6E+13`. In a text that is no key or code,
/// a small exponent as in `5E+3` may be meant.
pub fn is_mangled_code(text: &str, is_code: bool) -> bool {
    let parts = text.split_once('+').and_then(|(left, exponent)| Some((left.strip_suffix(['E', 'e'])?, exponent)));
    parts.is_some_and(|(mantissa, exponent)| {
        let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
        let is_long = exponent.parse::<u32>().is_ok_and(|exponent| is_code || exponent >= 11);
        whole.len() == 1 && is_long && [whole, fraction, exponent].into_iter().all(is_digits)
    })
}

/// Full-width characters, and the digits of the Arabic, Persian, Devanagari and Thai scripts, as ASCII.
pub fn in_ascii(text: &str) -> String {
    let plain = |c: char| {
        let from = |first: char, to: char| char::from_u32(u32::from(c) - u32::from(first) + u32::from(to)).unwrap_or(c);
        match c {
            '！'..='～' => from('！', '!'),
            '٠'..='٩' => from('٠', '0'),
            '۰'..='۹' => from('۰', '0'),
            '०'..='९' => from('०', '0'),
            '๐'..='๙' => from('๐', '0'),
            '٫' => '.',
            '٬' => '\'',
            _ => c,
        }
    };
    text.chars().map(plain).collect()
}

/// `17850` for `17850.0`. Libraries such as pandas save whole numbers like that if their column has blanks.
pub fn whole_of_float(text: &str) -> Option<&str> {
    text.strip_suffix(".0").filter(|whole| !whole.is_empty() && is_digits(whole))
}
