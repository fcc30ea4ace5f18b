//! What spreadsheets and databases leave in a cell in place of a value, or around one.

use crate::input::UNCALCULATED;

/// `#N/A` in the languages of Excel and LibreOffice.
const NOT_AVAILABLE: [&str; 20] = [
    "#N/A",
    "#NV",
    "#N/D",
    "#N/B",
    "#N/V",
    "#I/T",
    "#N.D.",
    "#N/DISP",
    "#N/DISPONIBILE",
    "#SAKNAS!",
    "#PUUTTUU!",
    "#YOK",
    "#HIÁNYZIK",
    "#NENÍ_K_DISPOZICI",
    "#NEDOSTUPNÝ",
    "#N/D!",
    "#Н/Д",
    "#Δ/Υ",
    "#Δ/Υ!",
    "#IT",
];
/// The other errors, without their signs, which differ by language too.
const ERRORS: &str = "REF VALUE DIV/0 NAME NUM NULL SPILL CALC ERROR BEZUG WERT ZAHL ÜBERLAUF VALEUR NOM NOMBRE NUL VALOR \
    NULO NOME RIF VALORE NULLO VERW WAARDE DEEL/0 NAAM GETAL LEEG REFERENS VÄRDEFEL DIVISION/0 NAMN OGILTIGT REFERENCE \
    VÆRDI NAVN VERDI VIITTAUS ARVO JAKO/0 NIMI LUKU ADR ARG DZIEL/0 NAZWA LICZBA ODKAZ HODNOTA DĚLENÍ_NULOU NÁZEV ČÍSLO \
    HIV ÉRTÉK ZÉRÓOSZTÓ NÉV SZÁM BAŞV DEĞER SAYI/0 AD SAYI ССЫЛКА ЗНАЧ ДЕЛ/0 ИМЯ ЧИСЛО ПУСТО NÚM";
const NULL_WORDS: [&str; 11] =
    ["null", "(null)", "[null]", "<null>", "\\n", "nan", "nat", "<na>", "n/a", "none", "undefined"];

/// A failed lookup. Data Loader also writes `#N/A` for "no value", so in a plain field it is a blank.
pub fn is_not_available(text: &str) -> bool {
    text.starts_with('#') && NOT_AVAILABLE.contains(&text)
}

/// Any other error of a formula, and the row of `#` that a narrow column shows.
pub fn is_formula_error(text: &str) -> bool {
    let is_calcs = |code: &str| code.len() == 3 && code.bytes().all(|c| c.is_ascii_digit());
    match text.strip_prefix('#') {
        Some(rest) => {
            let word = rest.strip_suffix(['!', '?']).map(|word| word.trim_start_matches(['¡', '¿']));
            word.is_some_and(|word| ERRORS.split_whitespace().any(|error| error == word))
                || (rest.len() >= 4 && rest.bytes().all(|c| c == b'#'))
        }
        None => text.strip_prefix("Err:").is_some_and(is_calcs),
    }
}

/// Whether a cell that must say something holds a spreadsheet's error, also in a language that is not listed.
pub fn is_failed_formula(text: &str) -> bool {
    let is_shouted =
        |word: &str| word.contains(char::is_uppercase) && !word.contains(|c: char| c.is_lowercase() || c == ' ');
    is_not_available(text)
        || is_formula_error(text)
        || text == UNCALCULATED
        || text.strip_prefix('#').and_then(|rest| rest.strip_suffix(['!', '?'])).is_some_and(is_shouted)
}

/// How a database or a program prints that it has no value.
pub fn is_null_word(text: &str) -> bool {
    text.len() <= 9 && NULL_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// `0010` of `="0010"`, which is how exports keep a spreadsheet from taking a code for a number.
pub fn unprotected(text: &str) -> &str {
    let code = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    code.filter(|code| !code.is_empty() && !code.contains('"')).unwrap_or(text)
}

/// An apostrophe does the same job. It is kept where it may be part of the words: `'t Hooft`, `'90s range`.
pub fn without_apostrophe(text: &str, is_code: bool) -> &str {
    let Some(rest) = text.strip_prefix('\'') else { return text };
    let has_no_words =
        |text: &str| text.contains(char::is_numeric) && !text.contains(|c: char| c.is_alphabetic() || c == '\'');
    let is_a_code = |text: &str| {
        !text.is_empty()
            && !text.contains('\'')
            && (is_code || text.contains(char::is_numeric))
            && !text.starts_with(char::is_lowercase)
            && (is_code || !text.contains(char::is_lowercase))
    };
    match rest.strip_suffix('\'') {
        Some(inner) if has_no_words(inner) => inner.trim(),
        None if has_no_words(rest) || is_a_code(rest) => rest.trim_start(),
        _ => text,
    }
}
