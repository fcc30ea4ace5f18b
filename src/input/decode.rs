//! Detects a file's encoding, and turns its bytes into text. A byte that is not valid in the encoding is an error. It
//! never becomes a replacement character, which would put a garbled name into the org.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::encoding::Encoding;
use super::options::SET_IN_MAPPING;
use crate::support::failure::Failure;
use crate::support::text::quoted;

const SETTING_HINT: &str = "save the file as UTF-8, or set `encoding` under [format] in a mapping file";

pub struct Decoded {
    pub text: String,
    pub encoding: Encoding,
    /// Why this encoding was chosen.
    pub evidence: String,
    pub warning: Option<String>,
}

/// A byte-order mark decides the encoding. Without one, the mapping's `encoding` does, and without that it is detected.
pub fn decode(mut bytes: Vec<u8>, given: Option<Encoding>) -> Result<Decoded, Failure> {
    let mut marked = None;
    if let Some((encoding, mark_length)) = encoding_rs::Encoding::for_bom(&bytes) {
        bytes.drain(..mark_length);
        marked = Some(Encoding::Web(encoding));
    }
    let is_utf8 = std::str::from_utf8(&bytes).is_ok();
    // A header has ASCII in it, so a file without a zero byte is not UTF-16, whatever the mapping says.
    let given = given.filter(|given| !given.is_utf16() || bytes.contains(&0));
    let certain = marked.or(given).or_else(|| unmarked_utf16(&bytes));
    let encoding =
        certain.unwrap_or_else(|| if is_utf8 || is_mostly_utf8(&bytes) { Encoding::Web(UTF_8) } else { guess(&bytes) });
    let is_legacy = encoding != Encoding::Web(UTF_8) && !encoding.is_utf16();
    let looks_like_utf8 = is_legacy && is_utf8 && !bytes.is_ascii();

    let text = encoding.decode(bytes).map_err(|line| {
        Failure::new(format!("line {line} holds bytes that are not {encoding}"))
            .hint(format!("correct that line, or {SETTING_HINT}"))
    })?;
    let example =
        || quoted(text.split([',', ';', '\t', '|', '"', '\r', '\n']).find(|cell| !cell.is_ascii()).unwrap_or_default());
    let warning = if is_legacy && certain.is_none() {
        Some(format!(
            "the encoding is guessed to be {encoding}, which reads {}; if that is wrong, {SETTING_HINT}",
            example()
        ))
    } else if looks_like_utf8 {
        Some(format!(
            "the mapping's `encoding` is {encoding}, which reads {}, but the file looks like UTF-8",
            example()
        ))
    } else {
        None
    };
    let evidence = if marked.is_some() {
        "its byte-order mark".into()
    } else if given.is_some() {
        SET_IN_MAPPING.into()
    } else if certain.is_some() {
        "every other byte is zero".into()
    } else if is_legacy {
        format!("guessed; it reads {}", example())
    } else {
        "every byte is valid in it".into()
    };
    Ok(Decoded { text, encoding, evidence, warning })
}

/// Recognises UTF-16 that has no byte-order mark. Each ASCII character then has a zero byte before or after it.
fn unmarked_utf16(bytes: &[u8]) -> Option<Encoding> {
    let head = &bytes[..bytes.len().min(200)];
    let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0) * 4 > head.len(), zeros(1) * 4 > head.len()) {
        (false, true) => Some(Encoding::Web(UTF_16LE)),
        (true, false) => Some(Encoding::Web(UTF_16BE)),
        _ => None,
    }
}

/// Whether this is a UTF-8 file with a few stray bytes. Such a file must be refused with the line of the first stray
/// byte. If we read it as a code page instead, all its other accents would be garbled.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let mut good = 0;
    let mut bad = 0;
    for chunk in bytes.utf8_chunks() {
        good += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        if !chunk.invalid().is_empty() {
            bad += 1;
        }
    }
    good >= bad
}

/// Guesses the encoding of a file that is neither UTF-8 nor UTF-16.
fn guess(bytes: &[u8]) -> Encoding {
    // In DOS code pages these bytes are é, ü, ä, ö, ç, ñ and the like. In Windows code pages they are symbols, which do
    // not occur inside words.
    let is_dos_letter = |three: &[u8]| match *three {
        [before, 0x82, after] => before.is_ascii_lowercase() && after.is_ascii(),
        [before, 0x81 | 0x84 | 0x86..=0x89 | 0x94 | 0xa2 | 0xa4, after] => {
            before.is_ascii_alphabetic() && after.is_ascii_lowercase()
        }
        _ => false,
    };
    let high = bytes.iter().filter(|byte| !byte.is_ascii()).count();
    if bytes.windows(3).filter(|three| is_dos_letter(three)).count() * 5 > high {
        return Encoding::Dos(850);
    }
    // The detector goes by words, and would take the sign in `£5` for a Polish letter.
    let is_letter = |byte: u8| byte.is_ascii_alphabetic() || !byte.is_ascii();
    if !bytes.windows(2).any(|two| !two.is_ascii() && is_letter(two[0]) && is_letter(two[1])) {
        return Encoding::Web(WINDOWS_1252);
    }
    // The detector is slow, and learns nothing from ASCII lines.
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for line in bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| !line.is_ascii()).take(5000) {
        detector.feed(line, false);
    }
    detector.feed(&[], true);
    Encoding::Web(detector.guess(None, Utf8Detection::Deny))
}
