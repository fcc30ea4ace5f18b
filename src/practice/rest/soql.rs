//! Parses the part of SOQL that the practice org understands, and compares its literals with stored values:
//!
//! `SELECT fields | COUNT() FROM object [WHERE condition AND ...] [LIMIT n]`

use std::cmp::Ordering;
use std::iter::Peekable;
use std::str::{Chars, FromStr};

use rust_decimal::Decimal;

use crate::practice::http::{Denied, Handled};
use crate::practice::org::schema::Field;
use crate::practice::org::store::{format_time, is_valid_id, to_18_characters};

pub struct Query {
    /// Empty for `COUNT()`.
    pub fields: Vec<String>,
    pub object: String,
    pub conditions: Vec<Condition>,
    pub limit: Option<usize>,
}

pub struct Condition {
    pub field: String,
    /// `IN` is held as `=` with several values.
    pub operator: String,
    pub values: Vec<Literal>,
}

/// A value in a condition. The parser gives `Null`, `Text` or `Bare`. [`Literal::typed_for`] then converts the value to
/// its field's type.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Literal {
    Null,
    /// Written in quotes. `typed_for` puts it in lower case, since SOQL compares text without regard to case.
    Text(String),
    /// Written without quotes, and not yet converted.
    Bare(String),
    /// An Id, a date, a time or a boolean, in the form in which it is stored.
    Exact(String),
    Number(Decimal),
}

#[derive(Debug, PartialEq)]
enum Token {
    Word(String),
    Text(String),
}

fn malformed(what: &str) -> Denied {
    Denied::new("MALFORMED_QUERY", what)
}

fn tokens(text: &str) -> Handled<Vec<Token>> {
    let mut chars = text.chars().peekable();
    let mut tokens = Vec::new();
    while let Some(c) = chars.next() {
        // Which characters may follow `c` in the same token.
        let continues: fn(&char) -> bool = match c {
            ' ' | '\n' => continue,
            '\'' => {
                tokens.push(Token::Text(string(&mut chars)?));
                continue;
            }
            '(' | ')' | ',' | '=' => |_| false,
            '<' | '>' | '!' => |c| *c == '=',
            c if c.is_ascii_alphanumeric() || c == '-' => |c| c.is_ascii_alphanumeric() || "_.:+-".contains(*c),
            _ => return Err(malformed(&format!("unexpected token: '{c}'"))),
        };
        let rest = std::iter::from_fn(|| chars.next_if(continues));
        tokens.push(Token::Word(std::iter::once(c).chain(rest).collect()));
    }
    Ok(tokens)
}

/// Reads a quoted text whose opening quote has been read.
fn string(chars: &mut Peekable<Chars>) -> Handled<String> {
    let mut text = String::new();
    loop {
        let c = match chars.next() {
            Some('\'') => return Ok(text),
            None | Some('\n' | '\r') => None,
            Some('\\') => match chars.next() {
                Some(c @ ('\\' | '\'' | '"')) => Some(c),
                Some('u') => u32::from_str_radix(&chars.take(4).collect::<String>(), 16).ok().and_then(char::from_u32),
                Some('n') => Some('\n'),
                Some('r') => Some('\r'),
                Some('t') => Some('\t'),
                Some('b') => Some('\x08'),
                Some('f') => Some('\x0c'),
                _ => None,
            },
            other => other,
        };
        text.push(c.ok_or_else(|| malformed("Invalid string literal"))?);
    }
}

struct Parser {
    tokens: Peekable<std::vec::IntoIter<Token>>,
}

impl Parser {
    fn new(text: &str) -> Handled<Self> {
        Ok(Self { tokens: tokens(text)?.into_iter().peekable() })
    }

    /// Consumes the next token if it is `word`.
    fn accept(&mut self, word: &str) -> bool {
        self.tokens.next_if(|token| matches!(token, Token::Word(next) if next.eq_ignore_ascii_case(word))).is_some()
    }

    fn require(&mut self, word: &str) -> Handled<()> {
        if self.accept(word) { Ok(()) } else { Err(malformed(&format!("expecting '{word}'"))) }
    }

    fn word(&mut self) -> Handled<String> {
        match self.tokens.next() {
            Some(Token::Word(word)) => Ok(word),
            _ => Err(malformed("expecting a name")),
        }
    }

    fn literal(&mut self) -> Handled<Literal> {
        match self.tokens.next().ok_or_else(|| malformed("expecting a value"))? {
            Token::Text(text) => Ok(Literal::Text(text)),
            Token::Word(word) if word.eq_ignore_ascii_case("null") => Ok(Literal::Null),
            Token::Word(word) => Ok(Literal::Bare(word)),
        }
    }

    fn list<T>(&mut self, separator: &str, item: fn(&mut Self) -> Handled<T>) -> Handled<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.accept(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn condition(&mut self) -> Handled<Condition> {
        let field = self.word()?;
        if self.accept("IN") {
            self.require("(")?;
            let values = self.list(",", Self::literal)?;
            self.require(")")?;
            return Ok(Condition { field, operator: "=".into(), values });
        }
        let operator = self.word()?;
        if !["=", "!=", "<", "<=", ">", ">="].contains(&operator.as_str()) {
            return Err(malformed(&format!("unexpected token: '{operator}'")));
        }
        Ok(Condition { field, operator, values: vec![self.literal()?] })
    }

    fn end(&mut self) -> Handled<()> {
        self.tokens.next().map_or(Ok(()), |token| Err(malformed(&format!("unexpected token: {token:?}"))))
    }
}

pub fn parse(text: &str) -> Handled<Query> {
    let mut parser = Parser::new(text)?;
    parser.require("SELECT")?;
    let mut fields = Vec::new();
    if parser.accept("COUNT") {
        parser.require("(")?;
        parser.require(")")?;
    } else {
        fields = parser.list(",", Parser::word)?;
    }
    for (at, field) in fields.iter().enumerate() {
        if fields[..at].iter().any(|earlier| earlier.eq_ignore_ascii_case(field)) {
            return Err(Denied::new("INVALID_FIELD", format!("duplicate field selected: {field}")));
        }
    }
    parser.require("FROM")?;
    let object = parser.word()?;
    let conditions = if parser.accept("WHERE") { parser.list("AND", Parser::condition)? } else { Vec::new() };
    let limit =
        if parser.accept("LIMIT") { Some(parser.word()?.parse().map_err(|_| malformed("bad LIMIT"))?) } else { None };
    parser.end()?;
    Ok(Query { fields, object, conditions, limit })
}

/// Parses a text that is one literal and nothing else, such as the value of a Place Order filter.
pub fn literal(text: &str) -> Handled<Literal> {
    let mut parser = Parser::new(text)?;
    let literal = parser.literal()?;
    parser.end().map(|()| literal)
}

impl Literal {
    /// Converts the literal to the type of `field`. Fails if it is not of that type, or if the field is not filterable.
    pub fn typed_for(self, field: &Field) -> Handled<Self> {
        let typed = match (self, field.kind.as_str()) {
            _ if !field.filterable => None,
            (Self::Null, _) => Some(Self::Null),
            (Self::Text(id), _) if field.is_id() => is_valid_id(&id).then(|| Self::Exact(to_18_characters(&id[..15]))),
            (Self::Bare(number), _) if field.is_number() => Decimal::from_str(&number).ok().map(Self::Number),
            (Self::Bare(flag), "boolean") => {
                flag.to_lowercase().parse::<bool>().ok().map(|flag| Self::Exact(flag.to_string()))
            }
            (Self::Bare(day), "date") => jiff::civil::Date::strptime("%Y-%m-%d", &day).ok().map(|_| Self::Exact(day)),
            (Self::Bare(time), "datetime") => jiff::Timestamp::from_str(&time).ok().map(format_time).map(Self::Exact),
            (Self::Text(text), "string" | "textarea" | "picklist" | "email" | "phone") => {
                Some(Self::Text(text.to_lowercase()))
            }
            _ => None,
        };
        typed.ok_or_else(|| {
            Denied::new("INVALID_FIELD", format!("field '{}' cannot be filtered by this value", field.name))
        })
    }

    /// Converts a stored value to the same variant as this literal, so that the two can be compared.
    pub fn like(&self, stored: Option<&str>) -> Self {
        match (self, stored) {
            (_, None) => Self::Null,
            (Self::Number(_), Some(text)) => Decimal::from_str(text).map_or(Self::Null, Self::Number),
            (Self::Text(_), Some(text)) => Self::Text(text.to_lowercase()),
            (_, Some(text)) => Self::Exact(text.into()),
        }
    }

    pub fn equals(&self, stored: Option<&str>) -> bool {
        self.like(stored) == *self
    }

    /// Whether a stored value is less or greater than this literal. `None` if either is null.
    pub fn order(&self, stored: Option<&str>) -> Option<Ordering> {
        match (self.like(stored), self) {
            (Self::Number(stored), Self::Number(own)) => Some(stored.cmp(own)),
            (Self::Text(stored), Self::Text(own)) | (Self::Exact(stored), Self::Exact(own)) => Some(stored.cmp(own)),
            _ => None,
        }
    }
}
