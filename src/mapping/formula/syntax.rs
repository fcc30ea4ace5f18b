//! Parses the text of a formula into a tree. The tree has no types yet: `program` adds them.

use std::ops::RangeInclusive;

use rust_decimal::Decimal;
use winnow::Parser;
use winnow::ascii::{digit0, digit1, multispace0};
use winnow::combinator::{alt, delimited, opt, preceded, repeat};
use winnow::error::EmptyError;
use winnow::token::{take_till, take_while};

use super::mistake::Mistake;
use crate::support::text::{count, did_you_mean, thousands};

/// The most characters that a formula may have.
pub const LONGEST: usize = 4000;
/// The most levels that a formula may have. Parsing and evaluating are recursive, so this limit protects the stack.
pub const DEEPEST: usize = 64;

#[derive(Debug)]
pub struct Expr {
    pub form: Form,
    /// Where the expression starts, counted in bytes back from the end of the formula.
    pub bytes_left: usize,
    /// The number of levels below this expression. A column or a constant has 0.
    depth: usize,
}

#[derive(Debug)]
pub enum Form {
    Column(String),
    Number(Decimal),
    Text(String),
    /// An operator or a function, with its arguments.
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
    /// The arguments are the value to look for, then the items of the list.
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

struct Function {
    op: Op,
    /// How many arguments it takes.
    arguments: RangeInclusive<usize>,
    /// A call as a hint shows it. The function's name is what stands before the bracket.
    usage: &'static str,
}

impl Function {
    fn name(&self) -> &'static str {
        self.usage.split('(').next().unwrap_or_default()
    }
}

static FUNCTIONS: [Function; 13] = [
    Function { op: Op::If, arguments: 3..=3, usage: "if(condition, then, else)" },
    Function { op: Op::Coalesce, arguments: 1..=usize::MAX, usage: "coalesce(a, b, ...)" },
    Function { op: Op::Round, arguments: 1..=2, usage: "round(number, decimals)" },
    Function { op: Op::Abs, arguments: 1..=1, usage: "abs(number)" },
    Function { op: Op::Concat, arguments: 1..=usize::MAX, usage: "concat(a, b, ...)" },
    Function { op: Op::Upper, arguments: 1..=1, usage: "upper(text)" },
    Function { op: Op::Lower, arguments: 1..=1, usage: "lower(text)" },
    Function { op: Op::Left, arguments: 2..=2, usage: "left(text, characters)" },
    Function { op: Op::Right, arguments: 2..=2, usage: "right(text, characters)" },
    Function { op: Op::Replace, arguments: 3..=3, usage: "replace(text, old, new)" },
    Function { op: Op::Contains, arguments: 2..=2, usage: "contains(text, part)" },
    Function { op: Op::Date, arguments: 1..=1, usage: "date(\"2026-01-31\")" },
    Function { op: Op::Extract, arguments: 2..=2, usage: "extract(text, regex)" },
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
    let expr = reader.or()?;
    if reader.rest.is_empty() { Ok(expr) } else { Err(reader.expected("an operator")) }
}

/// A recursive-descent parser. It has one method for each level of precedence, from `or`, which binds most loosely, to
/// `value`.
struct Reader<'t> {
    /// The text that is still to be read. It never starts with a space.
    rest: &'t str,
    /// How many brackets, calls and prefix operators are open.
    nesting: usize,
}

fn word<'t>(text: &mut &'t str) -> Result<&'t str, EmptyError> {
    take_while(1.., |c: char| c.is_alphanumeric() || c == '_').parse_next(text)
}

fn too_deep(bytes_left: usize) -> Mistake {
    Mistake::new(bytes_left, format!("it goes deeper than the limit of {DEEPEST} levels"))
}

fn apply(op: Op, arguments: Vec<Expr>, bytes_left: usize) -> Parsed {
    let depth = 1 + arguments.iter().map(|argument| argument.depth).max().unwrap_or(0);
    if depth > DEEPEST {
        return Err(too_deep(bytes_left));
    }
    Ok(Expr { form: Form::Apply(op, arguments), bytes_left, depth })
}

impl<'t> Reader<'t> {
    /// Takes a token and the spaces after it, if it comes next.
    fn take<T>(&mut self, token: impl Parser<&'t str, T, EmptyError>) -> Option<T> {
        opt((token, multispace0)).parse_next(&mut self.rest).ok().flatten().map(|(token, _)| token)
    }

    /// Takes a sign such as `<=` or a keyword such as `and`, if it comes next. A keyword must be a whole word, in any
    /// case.
    fn takes(&mut self, sign: &'static str) -> bool {
        if sign.starts_with(char::is_alphabetic) {
            self.take(word.verify(|word: &str| word.eq_ignore_ascii_case(sign))).is_some()
        } else {
            self.take(sign).is_some()
        }
    }

    fn operator(&mut self, operators: &[(&'static str, Op)]) -> Option<Op> {
        operators.iter().find(|(sign, _)| self.takes(sign)).map(|(_, op)| *op)
    }

    /// The hints are for what people write out of habit from Excel, SQL or Apex.
    fn expected(&self, what: &str) -> Mistake {
        let mistake = Mistake::new(self.rest.len(), format!("expected {what}"));
        let hint = match self.rest.as_bytes() {
            [b'=', b'=', ..] | [b'<' | b'>' | b'!', b'=', ..] => "join two comparisons with `and`",
            [b'=', ..] => "equality is written `==`",
            [b'>', ..] if what == "a value" => "inequality is written `!=`",
            [b'&', b'&', ..] | [b'|', b'|', ..] | [b'!', ..] => "write `and`, `or` and `not`",
            [b'&', ..] => "texts are joined with concat(a, b)",
            [b'\'', ..] => "a text stands in double quotes",
            [b'%', ..] => "write a percentage as `/ 100`",
            [b';', ..] => "arguments are separated by commas",
            _ => return mistake,
        };
        mistake.hint(hint)
    }

    /// Reads operands with these operators between them, grouping from the left: `a - b - c` is `(a - b) - c`.
    fn chain(&mut self, operators: &[(&'static str, Op)], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let start = self.rest.len();
        let mut left = operand(self)?;
        while let Some(op) = self.operator(operators) {
            left = apply(op, vec![left, operand(self)?], start)?;
        }
        Ok(left)
    }

    /// Reads one level deeper. Brackets add no level to the tree, so `apply` alone would not stop `((((...`.
    fn nested(&mut self, inner: fn(&mut Self) -> Parsed) -> Parsed {
        self.nesting += 1;
        let expr = if self.nesting > DEEPEST { Err(too_deep(self.rest.len())) } else { inner(self) };
        self.nesting -= 1;
        expr
    }

    fn or(&mut self) -> Parsed {
        self.chain(&[("or", Op::Or)], Self::and)
    }

    fn and(&mut self) -> Parsed {
        self.chain(&[("and", Op::And)], Self::not)
    }

    fn not(&mut self) -> Parsed {
        let start = self.rest.len();
        if self.takes("not") { apply(Op::Not, vec![self.nested(Self::not)?], start) } else { self.comparison() }
    }

    fn comparison(&mut self) -> Parsed {
        let start = self.rest.len();
        let left = self.sum()?;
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
        let mut arguments = vec![left];
        arguments.extend(self.list("]")?);
        apply(if is_negated { Op::NotIn } else { Op::In }, arguments, start)
    }

    fn sum(&mut self) -> Parsed {
        self.chain(&[("+", Op::Add), ("-", Op::Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain(&[("*", Op::Multiply), ("/", Op::Divide)], Self::value)
    }

    fn value(&mut self) -> Parsed {
        let start = self.rest.len();
        let leaf = |form| Ok(Expr { form, bytes_left: start, depth: 0 });
        if self.takes("-") {
            return apply(Op::Negate, vec![self.nested(Self::value)?], start);
        }
        if self.takes("(") {
            let inner = self.nested(Self::or)?;
            return if self.takes(")") { Ok(inner) } else { Err(self.expected("`)`")) };
        }
        if let Some(name) = self.take(delimited('{', take_till(1.., '}'), '}')) {
            return leaf(Form::Column(name.trim().into()));
        }
        // In a text, `""` stands for one quote. So `"5"" pipe"` is read as two quoted pieces, joined by a quote.
        let piece = delimited('"', take_till(0.., '"'), '"');
        if let Some(pieces) = self.take::<Vec<&str>>(repeat(1.., piece)) {
            return leaf(Form::Text(pieces.join("\"")));
        }
        // `5`, `5.`, `5.25` or `.25`.
        let number = alt(((digit1, opt(('.', digit0))).take(), preceded('.', digit1).take()));
        if let Some(digits) = self.take(number) {
            let too_long = |_| Mistake::new(start, "this number has more than 28 digits");
            return leaf(Form::Number(Decimal::from_str_exact(digits).map_err(too_long)?));
        }
        match (self.take(word), self.rest.chars().next()) {
            (Some(name), _) => self.call(name, start),
            (None, Some('{')) => Err(Mistake::new(start, "this needs a column's name, and then `}`")),
            (None, Some('"')) => Err(Mistake::new(start, "this text is not closed by `\"`")),
            (None, _) => Err(self.expected("a value")),
        }
    }

    fn call(&mut self, name: &str, start: usize) -> Parsed {
        if !self.takes("(") {
            let hint = format!("a column is written {{{name}}}, and a text \"{name}\"");
            return Err(Mistake::new(start, format!("`{name}` means nothing by itself")).hint(hint));
        }
        let Some(function) = FUNCTIONS.iter().find(|function| function.name().eq_ignore_ascii_case(name)) else {
            let names = FUNCTIONS.each_ref().map(Function::name);
            let hint = did_you_mean(name, names).unwrap_or_else(|| format!("the functions are {}", names.join(", ")));
            return Err(Mistake::new(start, format!("there is no function `{name}`")).hint(hint));
        };
        let arguments = self.list(")")?;
        if !function.arguments.contains(&arguments.len()) {
            let message = format!("`{name}` cannot take {}", count(arguments.len(), "argument"));
            return Err(Mistake::new(start, message).hint(format!("write {}", function.usage)));
        }
        apply(function.op, arguments, start)
    }

    /// Reads expressions with commas between them, up to and including the closing bracket `end`.
    fn list(&mut self, end: &'static str) -> Parsed<Vec<Expr>> {
        let mut items = Vec::new();
        while !self.takes(end) {
            if !items.is_empty() && !self.takes(",") {
                return Err(self.expected(&format!("`,` or `{end}`")));
            }
            items.push(self.nested(Self::or)?);
        }
        Ok(items)
    }
}
