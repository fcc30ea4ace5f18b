//! The character encodings that a text file can have.

use encoding_rs::{DecoderResult, UTF_8, UTF_16BE, UTF_16LE};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Encoding {
    /// An encoding that web browsers know, such as UTF-8, UTF-16, Windows-1252 or Shift JIS.
    Web(&'static encoding_rs::Encoding),
    /// A DOS code page, such as 850.
    Dos(u16),
}

impl Encoding {
    /// The encoding for a label in a mapping, such as `utf-8`, `latin-1` or `cp850`. Python's spellings work too.
    pub fn named(label: &str) -> Option<Self> {
        let label = label.trim().to_lowercase().replace('_', "-");
        let page = ["cp", "ibm", "dos"]
            .iter()
            .find_map(|prefix| label.strip_prefix(prefix)?.trim_start_matches('-').parse().ok());
        let label = match (page, label.as_str()) {
            (Some(page), _) if DECODING_TABLE_CP_MAP.get(&page).is_some() => return Some(Self::Dos(page)),
            (Some(932), _) => "shift_jis",
            (Some(936), _) => "gbk",
            (Some(949), _) => "euc-kr",
            (Some(950), _) => "big5",
            (_, "latin-1") => "latin1",
            (_, "utf-8-sig") => "utf-8",
            (_, other) => other,
        };
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).map(Self::Web)
    }

    pub(super) fn is_utf16(self) -> bool {
        self == Self::Web(UTF_16LE) || self == Self::Web(UTF_16BE)
    }

    /// The text, or the number of the line that holds the first bad byte.
    pub(super) fn decode(self, bytes: Vec<u8>) -> Result<String, usize> {
        let line_after = |good: &[u8]| {
            1 + memchr::memchr2_iter(b'\r', b'\n', good).filter(|&at| !good[at..].starts_with(b"\r\n")).count()
        };
        match self {
            Self::Web(encoding) if encoding == UTF_8 => String::from_utf8(bytes)
                .map_err(|error| line_after(&error.as_bytes()[..error.utf8_error().valid_up_to()])),
            Self::Web(encoding) => {
                let mut decoder = encoding.new_decoder_without_bom_handling();
                let mut text = String::with_capacity(bytes.len() + 16);
                let mut rest = &bytes[..];
                loop {
                    let (result, read) = decoder.decode_to_string_without_replacement(rest, &mut text, true);
                    rest = &rest[read..];
                    match result {
                        DecoderResult::InputEmpty => return Ok(text),
                        DecoderResult::OutputFull => text.reserve_exact(rest.len() * 2 + 16),
                        DecoderResult::Malformed(..) => return Err(line_after(text.as_bytes())),
                    }
                }
            }
            Self::Dos(page) => {
                let table = DECODING_TABLE_CP_MAP.get(&page).ok_or(1_usize)?;
                let decoded = bytes.iter().enumerate().map(|(at, &byte)| table.decode_char_checked(byte).ok_or(at));
                decoded.collect::<Result<_, _>>().map_err(|at| line_after(&bytes[..at]))
            }
        }
    }
}

impl std::fmt::Display for Encoding {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Web(encoding) => f.write_str(&encoding.name().to_lowercase()),
            Self::Dos(page) => write!(f, "cp{page}"),
        }
    }
}
