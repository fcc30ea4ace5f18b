//! From a formula's text to its tree.

use rust_decimal::Decimal;
use winnow::Parser;
use winnow::ascii::{digit0, digit1, multispace0};
use winnow::combinator::{alt, delimited, opt, preceded, repeat};
use winnow::error::EmptyError;
use winnow::token::{take_till, take_while};

use super::mistake::Mistake;
use crate::support::text::{count, did_you_mean, thousands};

pub const LONGEST: usize = 4000;
pub const DEEPEST: usize = 64;

#[derive(Debug)]
pub struct Expr {
    pub form: Form,
    /// How many bytes of the formula are left from its start on.
    pub rest: usize,
    depth: usize,
}

#[derive(Debug)]
pub enum Form {
    Column(String),
    Number(Decimal),
    Text(String),
    Apply(Op, Vec<Expr>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Op {
    Add,
    Subtract,
    Multiply,
    Divide,
    Negate,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    /// The value, then the items of the list.
    In,
    NotIn,
    And,
    Or,
    Not,
    If,
    Coalesce,
    Round,
    Abs,
    Concat,
    Upper,
    Lower,
    Left,
    Right,
    Replace,
    Contains,
    Date,
    Extract,
}

/// Each with the fewest and the most arguments that it takes, and how it is called.
const FUNCTIONS: [(Op, usize, usize, &str); 13] = [
    (Op::If, 3, 3, "if(condition, then, else)"),
    (Op::Coalesce, 1, usize::MAX, "coalesce(a, b, ...)"),
    (Op::Round, 1, 2, "round(number, decimals)"),
    (Op::Abs, 1, 1, "abs(number)"),
    (Op::Concat, 1, usize::MAX, "concat(a, b, ...)"),
    (Op::Upper, 1, 1, "upper(text)"),
    (Op::Lower, 1, 1, "lower(text)"),
    (Op::Left, 2, 2, "left(text, characters)"),
    (Op::Right, 2, 2, "right(text, characters)"),
    (Op::Replace, 3, 3, "replace(text, old, new)"),
    (Op::Contains, 2, 2, "contains(text, part)"),
    (Op::Date, 1, 1, "date(\"2026-01-31\")"),
    (Op::Extract, 2, 2, "extract(text, regex)"),
];
const COMPARISONS: [(&str, Op); 6] = [
    ("==", Op::Equal),
    ("!=", Op::Unequal),
    ("<=", Op::AtMost),
    (">=", Op::AtLeast),
    ("<", Op::Less),
    (">", Op::Greater),
];

type Parsed<T = Expr> = Result<T, Mistake>;

pub fn parse(text: &str) -> Parsed {
    if text.chars().count() > LONGEST {
        return Err(Mistake::new(
            text.len(),
            format!("it is longer than the limit of {} characters", thousands(LONGEST)),
        ));
    }
    let mut reader = Reader { rest: text.trim_start(), nesting: 0 };
    let expr = reader.either()?;
    if reader.rest.is_empty() { Ok(expr) } else { Err(reader.expected("an operator")) }
}

/// One method for each level of binding, from the loosest to the tightest.
struct Reader<'t> {
    rest: &'t str,
    nesting: usize,
}

fn word<'t>(text: &mut &'t str) -> Result<&'t str, EmptyError> {
    take_while(1.., |c: char| c.is_alphanumeric() || c == '_').parse_next(text)
}

fn too_deep(rest: usize) -> Mistake {
    Mistake::new(rest, format!("it goes deeper than the limit of {DEEPEST} levels"))
}

fn apply(op: Op, arguments: Vec<Expr>, rest: usize) -> Parsed {
    let depth = 1 + arguments.iter().map(|argument| argument.depth).max().unwrap_or(0);
    if depth > DEEPEST { Err(too_deep(rest)) } else { Ok(Expr { form: Form::Apply(op, arguments), rest, depth }) }
}

impl<'t> Reader<'t> {
    /// Takes a token and the spaces after it, if it comes next.
    fn take<T>(&mut self, token: impl Parser<&'t str, T, EmptyError>) -> Option<T> {
        opt((token, multispace0)).parse_next(&mut self.rest).ok().flatten().map(|(token, _)| token)
    }

    fn takes(&mut self, sign: &'static str) -> bool {
        match sign.starts_with(char::is_alphabetic) {
            true => self.take(word.verify(|word: &str| word.eq_ignore_ascii_case(sign))).is_some(),
            false => self.take(sign).is_some(),
        }
    }

    fn operator(&mut self, operators: &[(&'static str, Op)]) -> Option<Op> {
        operators.iter().find(|(sign, _)| self.takes(sign)).map(|(_, op)| *op)
    }

    fn expected(&self, what: &str) -> Mistake {
        let hint = match self.rest.as_bytes() {
            [b'=', b'=', ..] | [b'<' | b'>' | b'!', b'=', ..] => "join two comparisons with `and`",
            [b'=', ..] => "equality is written `==`",
            [b'>', ..] if what == "a value" => "inequality is written `!=`",
            [b'&', b'&', ..] | [b'|', b'|', ..] | [b'!', ..] => "write `and`, `or` and `not`",
            [b'&', ..] => "texts are joined with concat(a, b)",
            [b'\'', ..] => "a text stands in double quotes",
            [b'%', ..] => "write a percentage as `/ 100`",
            [b';', ..] => "arguments are separated by commas",
            _ => return Mistake::new(self.rest.len(), format!("expected {what}")),
        };
        Mistake::new(self.rest.len(), format!("expected {what}")).hint(hint)
    }

    fn chain(&mut self, operators: &[(&'static str, Op)], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let (start, mut left) = (self.rest.len(), operand(self)?);
        while let Some(op) = self.operator(operators) {
            left = apply(op, vec![left, operand(self)?], start)?;
        }
        Ok(left)
    }

    fn nested(&mut self, inner: fn(&mut Self) -> Parsed) -> Parsed {
        self.nesting += 1;
        let expr = if self.nesting > DEEPEST { Err(too_deep(self.rest.len())) } else { inner(self) };
        self.nesting -= 1;
        expr
    }

    fn either(&mut self) -> Parsed {
        self.chain(&[("or", Op::Or)], Self::both)
    }

    fn both(&mut self) -> Parsed {
        self.chain(&[("and", Op::And)], Self::negation)
    }

    fn negation(&mut self) -> Parsed {
        let start = self.rest.len();
        if self.takes("not") { apply(Op::Not, vec![self.nested(Self::negation)?], start) } else { self.comparison() }
    }

    fn comparison(&mut self) -> Parsed {
        let (start, left) = (self.rest.len(), self.sum()?);
        if let Some(op) = self.operator(&COMPARISONS) {
            return apply(op, vec![left, self.sum()?], start);
        }
        let is_negated = self.takes("not");
        if !self.takes("in") {
            return if is_negated { Err(self.expected("`in`")) } else { Ok(left) };
        }
        if !self.takes("[") {
            return Err(self.expected("a list, such as [\"a\", \"b\"]"));
        }
        apply(if is_negated { Op::NotIn } else { Op::In }, [left].into_iter().chain(self.list("]")?).collect(), start)
    }

    fn sum(&mut self) -> Parsed {
        self.chain(&[("+", Op::Add), ("-", Op::Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain(&[("*", Op::Multiply), ("/", Op::Divide)], Self::value)
    }

    fn value(&mut self) -> Parsed {
        let rest = self.rest.len();
        let leaf = |form| Ok(Expr { form, rest, depth: 0 });
        if self.takes("-") {
            return apply(Op::Negate, vec![self.nested(Self::value)?], rest);
        }
        if self.takes("(") {
            let inner = self.nested(Self::either)?;
            return if self.takes(")") { Ok(inner) } else { Err(self.expected("`)`")) };
        }
        if let Some(name) = self.take(delimited('{', take_till(1.., '}'), '}')) {
            return leaf(Form::Column(name.trim().into()));
        }
        // Two quotes in a text stand for one.
        let piece = delimited('"', take_till(0.., '"'), '"');
        if let Some(pieces) = self.take::<Vec<&str>>(repeat(1.., piece)) {
            return leaf(Form::Text(pieces.join("\"")));
        }
        if let Some(digits) = self.take(alt(((digit1, opt(('.', digit0))).take(), preceded('.', digit1).take()))) {
            let too_long = |_| Mistake::new(rest, "this number has more than 28 digits");
            return leaf(Form::Number(Decimal::from_str_exact(digits).map_err(too_long)?));
        }
        match (self.take(word), self.rest.chars().next()) {
            (Some(name), _) => self.call(name, rest),
            (None, Some('{')) => Err(Mistake::new(rest, "this needs a column's name, and then `}`")),
            (None, Some('"')) => Err(Mistake::new(rest, "this text is not closed by `\"`")),
            (None, _) => Err(self.expected("a value")),
        }
    }

    fn call(&mut self, name: &str, rest: usize) -> Parsed {
        let name_of = |usage: &'static str| usage.split('(').next().unwrap_or_default();
        if !self.takes("(") {
            let hint = format!("a column is written {{{name}}}, and a text \"{name}\"");
            return Err(Mistake::new(rest, format!("`{name}` means nothing by itself")).hint(hint));
        }
        let Some(&(op, fewest, most, usage)) =
            FUNCTIONS.iter().find(|(.., usage)| name_of(usage).eq_ignore_ascii_case(name))
        else {
            let names = FUNCTIONS.map(|(.., usage)| name_of(usage));
            let hint = did_you_mean(name, names).unwrap_or_else(|| format!("the functions are {}", names.join(", ")));
            return Err(Mistake::new(rest, format!("there is no function `{name}`")).hint(hint));
        };
        let arguments = self.list(")")?;
        if !(fewest..=most).contains(&arguments.len()) {
            let message = format!("`{name}` cannot take {}", count(arguments.len(), "argument"));
            return Err(Mistake::new(rest, message).hint(format!("write {usage}")));
        }
        apply(op, arguments, rest)
    }

    fn list(&mut self, end: &'static str) -> Parsed<Vec<Expr>> {
        let mut items = Vec::new();
        while !self.takes(end) {
            if !items.is_empty() && !self.takes(",") {
                return Err(self.expected(&format!("`,` or `{end}`")));
            }
            items.push(self.nested(Self::either)?);
        }
        Ok(items)
    }
}
