//! What kind of value each part of a formula is. A column has no kind of its own: it is read as its place demands.

use regex::{Regex, RegexBuilder};

use super::mistake::Mistake;
use super::syntax::{Expr, Form, Op};
use super::value::Value;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Number,
    Date,
    Condition,
    Text,
}

/// A formula that is ready to be worked out.
#[derive(Debug)]
pub struct Program {
    pub(super) root: Node,
    /// The columns, each with a kind that it is read as. One column can be here with two.
    pub inputs: Vec<(String, Kind)>,
    /// Whether it asks which of two texts comes first, where numbers or dates may have been meant.
    pub orders_texts: bool,
}

#[derive(Debug)]
pub(super) enum Node {
    Constant(Value<'static>),
    /// A position in [`Program::inputs`].
    Input(usize),
    Apply(Op, Vec<Node>),
    Extract(Box<Node>, Regex),
    /// A text that the formula has made, read as a cell would be.
    Read(Box<Node>, Kind),
    Spell(Box<Node>),
}

impl Kind {
    fn noun(self) -> &'static str {
        ["a number", "a date", "a condition", "a text"][self as usize]
    }
}

/// The kind that a part has wherever it stands.
fn own_kind(expr: &Expr) -> Kind {
    use Op::*;
    match &expr.form {
        Form::Column(_) | Form::Text(_) => Kind::Text,
        Form::Number(_) => Kind::Number,
        Form::Apply(op, arguments) => match op {
            Add | Subtract | Multiply | Divide | Negate | Round | Abs => Kind::Number,
            Equal | Unequal | Less | AtMost | Greater | AtLeast | In | NotIn | And | Or | Not | Contains => {
                Kind::Condition
            }
            Concat | Upper | Lower | Left | Right | Replace | Extract => Kind::Text,
            Date => Kind::Date,
            If => common_kind(&arguments[1..]),
            Coalesce => common_kind(arguments),
        },
    }
}

fn common_kind(exprs: &[Expr]) -> Kind {
    exprs.iter().map(own_kind).find(|&kind| kind != Kind::Text).unwrap_or(Kind::Text)
}

impl Program {
    pub(super) fn new(expr: &Expr, kind: Kind) -> Result<Self, Mistake> {
        let mut program = Self { root: Node::Constant(Value::Blank), inputs: Vec::new(), orders_texts: false };
        program.root = program.result(expr, kind)?;
        Ok(program)
    }

    /// What a formula, an `if` or a `coalesce` gives. There, `""` is a blank of any kind.
    fn result(&mut self, expr: &Expr, kind: Kind) -> Result<Node, Mistake> {
        match (&expr.form, kind) {
            (Form::Text(text), Kind::Number | Kind::Date) if text.is_empty() => Ok(Node::Constant(Value::Blank)),
            _ => self.node(expr, kind),
        }
    }

    fn node(&mut self, expr: &Expr, kind: Kind) -> Result<Node, Mistake> {
        let own = own_kind(expr);
        match (&expr.form, kind) {
            (Form::Apply(op @ (Op::If | Op::Coalesce), arguments), _) => {
                let (condition, results) = arguments.split_at(usize::from(*op == Op::If));
                let mut nodes = self.nodes(condition, |_| Kind::Condition)?;
                for result in results {
                    nodes.push(self.result(result, kind)?);
                }
                Ok(Node::Apply(*op, nodes))
            }
            (Form::Column(name), Kind::Text | Kind::Number | Kind::Date) => Ok(self.input(name, kind)),
            (_, Kind::Text) if own != Kind::Text => Ok(Node::Spell(self.node(expr, own)?.into())),
            (Form::Apply(..), Kind::Number | Kind::Date) if own == Kind::Text => {
                Ok(Node::Read(self.node(expr, own)?.into(), kind))
            }
            (Form::Number(number), Kind::Number) => Ok(Node::Constant(Value::Number(*number))),
            (Form::Text(text), Kind::Text) => Ok(Node::Constant(Value::Text(text.clone().into()))),
            (Form::Apply(op, arguments), _) if own == kind => self.application(*op, arguments),
            _ => Err(misplaced(expr, own, kind)),
        }
    }

    fn nodes(&mut self, exprs: &[Expr], kind_at: impl Fn(usize) -> Kind) -> Result<Vec<Node>, Mistake> {
        exprs.iter().enumerate().map(|(at, expr)| self.node(expr, kind_at(at))).collect()
    }

    fn input(&mut self, name: &str, kind: Kind) -> Node {
        let known = self.inputs.iter().position(|input| input.0 == name && input.1 == kind);
        Node::Input(known.unwrap_or_else(|| {
            self.inputs.push((name.into(), kind));
            self.inputs.len() - 1
        }))
    }

    fn application(&mut self, op: Op, arguments: &[Expr]) -> Result<Node, Mistake> {
        use Op::*;
        let kinds = match op {
            Date => {
                return match &arguments[0].form {
                    Form::Text(text) => day(text, arguments[0].rest),
                    _ => self.node(&arguments[0], Kind::Date),
                };
            }
            Extract => return Ok(Node::Extract(self.node(&arguments[0], Kind::Text)?.into(), regex(&arguments[1])?)),
            Add | Subtract | Multiply | Divide | Negate | Round | Abs => [Kind::Number; 2],
            Equal | Unequal | Less | AtMost | Greater | AtLeast | In | NotIn => [common_kind(arguments); 2],
            And | Or | Not => [Kind::Condition; 2],
            Left | Right => [Kind::Text, Kind::Number],
            Concat | Upper | Lower | Replace | Contains | If | Coalesce => [Kind::Text; 2],
        };
        self.orders_texts |= matches!(op, Less | AtMost | Greater | AtLeast) && kinds[0] == Kind::Text;
        Ok(Node::Apply(op, self.nodes(arguments, |at| kinds[at.min(1)])?))
    }
}

fn misplaced(expr: &Expr, own: Kind, wanted: Kind) -> Mistake {
    let what = if matches!(expr.form, Form::Column(_)) { "a column" } else { own.noun() };
    let mistake = Mistake::new(expr.rest, format!("this is {what}, where {} is needed", wanted.noun()));
    match (own, wanted) {
        (_, Kind::Condition) => mistake.hint("compare it with something, as in {Status} == \"open\""),
        (Kind::Text, Kind::Number) => mistake.hint("a number has no quotes; texts are joined with concat(a, b)"),
        (_, Kind::Date) => mistake.hint("a date is written date(\"2026-01-31\")"),
        _ => mistake,
    }
}

fn day(text: &str, rest: usize) -> Result<Node, Mistake> {
    let day = text.parse().ok().filter(|day: &jiff::civil::Date| day.to_string() == text);
    let day = day.ok_or_else(|| Mistake::new(rest, "this is not a day, written as YYYY-MM-DD"))?;
    Ok(Node::Constant(Value::Date(day)))
}

fn regex(expr: &Expr) -> Result<Regex, Mistake> {
    let Form::Text(pattern) = &expr.form else {
        return Err(Mistake::new(expr.rest, "the regex must be a text in quotes"));
    };
    let regex = RegexBuilder::new(pattern).nest_limit(32).build().map_err(|error| {
        let why = error.to_string().lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned();
        Mistake::new(expr.rest, format!("this is not a regex: {why}"))
    })?;
    if regex.captures_len() < 2 {
        return Err(Mistake::new(expr.rest, "this regex has no group").hint("put brackets around the part to extract"));
    }
    Ok(regex)
}
