//! Checks the types of a formula's tree, and builds the program that is evaluated for each row.
//!
//! A column has no type of its own, and is read as its place in the formula demands. The cell `007` is the number 7 in
//! `{Code} + 1`, and the text `007` in `concat({Code}, "-A")`.

use regex::{Regex, RegexBuilder};

use super::evaluate::{Cells, Node};
use super::mistake::Mistake;
use super::syntax::{Expr, Form, Op};
use super::value::{Kind, Value};

/// A formula whose types have been checked, ready to be evaluated.
#[derive(Debug)]
pub struct Program {
    root: Node,
    /// The columns that the formula reads, each with the kind that it is read as. A column that is read as two kinds is
    /// listed twice.
    pub inputs: Vec<(String, Kind)>,
    /// The formula compares texts with `<` or `>`, as `{Shipped} > {Ordered}` does. Its author may have meant numbers
    /// or dates, which sort differently.
    pub compares_text_order: bool,
}

/// The kind of value that an expression gives by itself, whatever its place demands. A column counts as text.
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

/// The kind in which values are compared or chosen among: the first that is not text. So `{Qty} > 0` compares numbers.
fn common_kind(exprs: &[Expr]) -> Kind {
    exprs.iter().map(own_kind).find(|&kind| kind != Kind::Text).unwrap_or(Kind::Text)
}

impl Program {
    pub(super) fn new(expr: &Expr, kind: Kind) -> Result<Self, Mistake> {
        let mut program = Self { root: Node::Constant(Value::Blank), inputs: Vec::new(), compares_text_order: false };
        program.root = program.result(expr, kind)?;
        Ok(program)
    }

    /// Evaluates the formula for one row.
    pub fn value<'a, C: Cells<'a>>(&'a self, cells: &C) -> Result<Value<'a>, C::Error> {
        self.root.value(cells)
    }

    /// Builds the result of the whole formula, of an `if` or of a `coalesce`. Only there may `""` stand for a blank
    /// number or date, as in `if({Qty} > 0, {Qty}, "")`.
    fn result(&mut self, expr: &Expr, kind: Kind) -> Result<Node, Mistake> {
        match (&expr.form, kind) {
            (Form::Text(text), Kind::Number | Kind::Date) if text.is_empty() => Ok(Node::Constant(Value::Blank)),
            _ => self.node(expr, kind),
        }
    }

    /// Builds a node that gives this kind of value, converting to or from text where that is allowed.
    fn node(&mut self, expr: &Expr, kind: Kind) -> Result<Node, Mistake> {
        let own = own_kind(expr);
        match (&expr.form, kind) {
            (Form::Apply(op @ (Op::If | Op::Coalesce), arguments), _) => {
                let mut nodes = Vec::new();
                for (position, argument) in arguments.iter().enumerate() {
                    let is_condition = *op == Op::If && position == 0;
                    nodes.push(if is_condition {
                        self.node(argument, Kind::Condition)?
                    } else {
                        self.result(argument, kind)?
                    });
                }
                Ok(Node::Apply(*op, nodes))
            }
            (Form::Column(name), Kind::Text | Kind::Number | Kind::Date) => Ok(self.input(name, kind)),
            (_, Kind::Text) if own != Kind::Text => Ok(Node::ToText(self.node(expr, own)?.into())),
            (Form::Apply(..), Kind::Number | Kind::Date) if own == Kind::Text => {
                Ok(Node::FromText(self.node(expr, own)?.into(), kind))
            }
            (Form::Number(number), Kind::Number) => Ok(Node::Constant(Value::Number(*number))),
            (Form::Text(text), Kind::Text) => Ok(Node::Constant(Value::Text(text.clone().into()))),
            (Form::Apply(op, arguments), _) if own == kind => self.application(*op, arguments),
            _ => Err(wrong_kind(expr, own, kind)),
        }
    }

    fn input(&mut self, name: &str, kind: Kind) -> Node {
        let input = (name.to_owned(), kind);
        if let Some(position) = self.inputs.iter().position(|known| *known == input) {
            return Node::Input(position);
        }
        self.inputs.push(input);
        Node::Input(self.inputs.len() - 1)
    }

    /// Builds an operator or a function. The parser has checked the number of its arguments.
    fn application(&mut self, op: Op, arguments: &[Expr]) -> Result<Node, Mistake> {
        use Op::*;
        let [kind_of_first, kind_of_others] = match op {
            Date => {
                return match &arguments[0].form {
                    Form::Text(text) => date_constant(text, arguments[0].bytes_left),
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
        if matches!(op, Less | AtMost | Greater | AtLeast) && kind_of_first == Kind::Text {
            self.compares_text_order = true;
        }
        let mut nodes = Vec::new();
        for (position, argument) in arguments.iter().enumerate() {
            nodes.push(self.node(argument, if position == 0 { kind_of_first } else { kind_of_others })?);
        }
        Ok(Node::Apply(op, nodes))
    }
}

fn wrong_kind(expr: &Expr, own: Kind, wanted: Kind) -> Mistake {
    let what = if matches!(expr.form, Form::Column(_)) { "a column" } else { own.noun() };
    let mistake = Mistake::new(expr.bytes_left, format!("this is {what}, where {} is needed", wanted.noun()));
    match (own, wanted) {
        (_, Kind::Condition) => mistake.hint("compare it with something, as in {Status} == \"open\""),
        (Kind::Text, Kind::Number) => mistake.hint("a number has no quotes; texts are joined with concat(a, b)"),
        (_, Kind::Date) => mistake.hint("a date is written date(\"2026-01-31\")"),
        _ => mistake,
    }
}

/// The date parser also takes forms such as `20260131`. Comparing with the text allows only `2026-01-31`.
fn date_constant(text: &str, bytes_left: usize) -> Result<Node, Mistake> {
    let day = text.parse().ok().filter(|day: &jiff::civil::Date| day.to_string() == text);
    let day = day.ok_or_else(|| Mistake::new(bytes_left, "this is not a day, written as YYYY-MM-DD"))?;
    Ok(Node::Constant(Value::Date(day)))
}

/// The second argument of `extract`. It must be a constant, so that it is compiled and checked once.
fn regex(expr: &Expr) -> Result<Regex, Mistake> {
    let Form::Text(pattern) = &expr.form else {
        return Err(Mistake::new(expr.bytes_left, "the regex must be a text in quotes"));
    };
    let regex = RegexBuilder::new(pattern).nest_limit(32).build().map_err(|error| {
        // The error draws the pattern over several lines, and gives the reason on the last.
        let why = error.to_string().lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned();
        Mistake::new(expr.bytes_left, format!("this is not a regex: {why}"))
    })?;
    if regex.captures_len() < 2 {
        return Err(
            Mistake::new(expr.bytes_left, "this regex has no group").hint("put brackets around the part to extract")
        );
    }
    Ok(regex)
}
