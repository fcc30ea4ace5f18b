//! Works out what each column of an export holds.
//!
//! `headers` guesses from a header's words, with the vocabulary in `headers.txt`. `export` answers questions about a
//! column's values. `required` puts the two together to choose the key, date, account, product and quantity.

pub mod export;
pub mod headers;
pub mod required;
