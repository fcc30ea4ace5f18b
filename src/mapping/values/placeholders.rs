//! What spreadsheets and databases leave in place of a value (`#N/A`, `#REF!`, `NULL`), or around it (`="0010"`).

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
/// The other errors of a formula, without the `#` before them and the `!` or `?` after them.
const ERRORS: &str = "REF VALUE DIV/0 NAME NUM NULL SPILL CALC ERROR BEZUG WERT ZAHL ÜBERLAUF VALEUR NOM NOMBRE NUL VALOR \
    NULO NOME RIF VALORE NULLO VERW WAARDE DEEL/0 NAAM GETAL LEEG REFERENS VÄRDEFEL DIVISION/0 NAMN OGILTIGT REFERENCE \
    VÆRDI NAVN VERDI VIITTAUS ARVO JAKO/0 NIMI LUKU ADR ARG DZIEL/0 NAZWA LICZBA ODKAZ HODNOTA DĚLENÍ_NULOU NÁZEV ČÍSLO \
    HIV ÉRTÉK ZÉRÓOSZTÓ NÉV SZÁM BAŞV DEĞER SAYI/0 AD SAYI ССЫЛКА ЗНАЧ ДЕЛ/0 ИМЯ ЧИСЛО ПУСТО NÚM";
const NULL_WORDS: [&str; 11] =
    ["null", "(null)", "[null]", "<null>", "\\n", "nan", "nat", "<na>", "n/a", "none", "undefined"];

/// `#N/A` is a spreadsheet's failed lookup. Data Loader also writes it for "no value", so it is usually a blank.
pub fn is_not_available(text: &str) -> bool {
    text.starts_with('#') && NOT_AVAILABLE.contains(&text)
}

/// An error such as `#REF!` or LibreOffice's `Err:502`, or the `####` that a narrow column shows. Not `#N/A`.
pub fn is_formula_error(text: &str) -> bool {
    let is_error_number = |code: &str| code.len() == 3 && code.bytes().all(|c| c.is_ascii_digit());
    match text.strip_prefix('#') {
        Some(rest) => {
            let word = rest.strip_suffix(['!', '?']).map(|word| word.trim_start_matches(['¡', '¿']));
            word.is_some_and(|word| ERRORS.split_whitespace().any(|error| error == word))
                || (rest.len() >= 4 && rest.bytes().all(|c| c == b'#'))
        }
        None => text.strip_prefix("Err:").is_some_and(is_error_number),
    }
}

/// The stricter test, for a key, a lookup or any other cell where a blank would matter. It also takes `#N/A`, and
/// anything that looks like an error in a language that is not listed, such as `#FEIL!`.
pub fn is_failed_formula(text: &str) -> bool {
    let is_in_capitals =
        |word: &str| word.contains(char::is_uppercase) && !word.contains(|c: char| c.is_lowercase() || c == ' ');
    is_not_available(text)
        || is_formula_error(text)
        || text == UNCALCULATED
        || text.strip_prefix('#').and_then(|rest| rest.strip_suffix(['!', '?'])).is_some_and(is_in_capitals)
}

/// How a database or a program prints that it has no value.
pub fn is_null_word(text: &str) -> bool {
    text.len() <= 9 && NULL_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// `0010` for `="0010"`. Exports write that to keep a spreadsheet from taking a code for a number.
pub fn unprotected(text: &str) -> &str {
    let code = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    code.filter(|code| !code.is_empty() && !code.contains('"')).unwrap_or(text)
}

/// `0010` for `'0010`, where the apostrophe guards a code from spreadsheets. An apostrophe that may be part of the
/// words is kept: `'t Hooft`, `'90s range`.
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
