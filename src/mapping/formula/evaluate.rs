//! Evaluates a formula for one row. The types have been checked, so each operator gets the kinds of value that it
//! takes.

use std::borrow::Cow;

use regex::Regex;
use rust_decimal::prelude::ToPrimitive;
use rust_decimal::{Decimal, RoundingStrategy};

use super::syntax::Op;
use super::value::{Kind, Value};
use crate::input::limits::CELL_BYTES;
use crate::support::invisible::as_seen;

/// Why a formula has no value for a row, though its cells could be read.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("divides by zero")]
    DivisionByZero,
    #[error("gives a number of more than 28 digits")]
    Overflow,
    #[error("counts decimals or characters by a number that is negative or not whole")]
    InvalidCount,
    #[error("gives a text of more than 1 MiB")]
    TooLong,
}

/// The cells of one row. A cell is asked for only when its value is needed, so a bad cell in the branch of an `if` that
/// is not taken does no harm.
pub trait Cells<'a> {
    type Error: From<Fault>;

    /// `input` is a position in `Program::inputs`.
    fn get(&self, input: usize) -> Result<Value<'a>, Self::Error>;

    /// Parses a text that the formula has made, for example with `extract`, as a number or a date.
    fn read(&self, text: &str, kind: Kind) -> Result<Value<'static>, Self::Error>;
}

/// One step of a program.
#[derive(Debug)]
pub(super) enum Node {
    Constant(Value<'static>),
    /// A cell, by its position in `Program::inputs`.
    Input(usize),
    Apply(Op, Vec<Node>),
    /// `extract`, with its regex compiled.
    Extract(Box<Node>, Regex),
    /// Parses a text as a number or a date, in the same way as a cell.
    FromText(Box<Node>, Kind),
    /// Writes a number, a date or a condition as text.
    ToText(Box<Node>),
}

impl Node {
    pub(super) fn value<'a, C: Cells<'a>>(&'a self, cells: &C) -> Result<Value<'a>, C::Error> {
        let text_of = |node: &'a Self| node.value(cells).map(Value::into_text);
        match self {
            Self::Constant(Value::Text(text)) => Ok(Value::Text(Cow::Borrowed(text))),
            Self::Constant(value) => Ok(value.clone()),
            Self::Input(input) => cells.get(*input),
            Self::FromText(text, kind) => cells.read(&text_of(text)?, *kind),
            Self::ToText(value) => text_of(value).map(Value::Text),
            Self::Extract(text, regex) => {
                let text = text_of(text)?;
                let group = regex.captures(&text).and_then(|groups| groups.get(1));
                Ok(Value::Text(group.map_or("", |group| group.as_str()).to_owned().into()))
            }
            Self::Apply(op, arguments) => apply(*op, arguments, cells),
        }
    }
}

/// Arguments are evaluated from left to right, and only as far as the result needs them.
fn apply<'a, C: Cells<'a>>(op: Op, arguments: &'a [Node], cells: &C) -> Result<Value<'a>, C::Error> {
    let value = |position: usize| arguments[position].value(cells);
    let holds = |position: usize| value(position).map(|value| value.is_true());
    let text = |position: usize| value(position).map(Value::into_text);
    let owned_text = |text: String| Value::Text(text.into());
    Ok(match op {
        Op::Add | Op::Subtract | Op::Multiply | Op::Divide | Op::Negate | Op::Abs | Op::Round => {
            let first = value(0)?;
            // `round(x)` is `round(x, 0)`. `abs` and a leading `-` ignore the second number.
            let second = if arguments.len() > 1 { value(1)? } else { Value::Number(Decimal::ZERO) };
            match (first, second) {
                (Value::Number(a), Value::Number(b)) => Value::Number(compute(op, a, b)?),
                _ => Value::Blank,
            }
        }
        Op::Equal | Op::Unequal | Op::Less | Op::AtMost | Op::Greater | Op::AtLeast => {
            Value::Truth(compare(op, &value(0)?, &value(1)?))
        }
        Op::In | Op::NotIn => {
            let sought = value(0)?;
            // Every comparison with a blank is false, so `not in` is false too.
            if sought == Value::Blank {
                return Ok(Value::Truth(false));
            }
            for item in &arguments[1..] {
                if compare(Op::Equal, &sought, &item.value(cells)?) {
                    return Ok(Value::Truth(op == Op::In));
                }
            }
            Value::Truth(op == Op::NotIn)
        }
        Op::And => Value::Truth(holds(0)? && holds(1)?),
        Op::Or => Value::Truth(holds(0)? || holds(1)?),
        Op::Not => Value::Truth(!holds(0)?),
        Op::If => value(if holds(0)? { 1 } else { 2 })?,
        // `date` and `extract` never come here, since `program` turns them into other nodes.
        Op::Coalesce | Op::Date | Op::Extract => {
            let mut found = Value::Blank;
            for argument in arguments {
                found = argument.value(cells)?;
                if !found.is_blank() {
                    break;
                }
            }
            found
        }
        Op::Concat => {
            let mut all = String::new();
            for argument in arguments {
                all += &argument.value(cells)?.into_text();
                check_length(all.len())?;
            }
            owned_text(all)
        }
        Op::Upper => owned_text(text(0)?.to_uppercase()),
        Op::Lower => owned_text(text(0)?.to_lowercase()),
        Op::Left | Op::Right => {
            let whole = text(0)?;
            let Value::Number(wanted) = value(1)? else { return Ok(owned_text(String::new())) };
            let wanted = whole_number(wanted)? as usize;
            let before = if op == Op::Left { 0 } else { whole.chars().count().saturating_sub(wanted) };
            owned_text(whole.chars().skip(before).take(wanted).collect())
        }
        Op::Replace => match (text(0)?, text(1)?, text(2)?) {
            (whole, old, _) if old.is_empty() => Value::Text(whole),
            (whole, old, new) => {
                // Check before building the text, since nested calls can make it grow exponentially.
                check_length(whole.len() + whole.matches(&*old).count() * new.len().saturating_sub(old.len()))?;
                owned_text(whole.replace(&*old, &new))
            }
        },
        Op::Contains => Value::Truth(text(0)?.contains(&*text(1)?)),
    })
}

fn compute(op: Op, a: Decimal, b: Decimal) -> Result<Decimal, Fault> {
    let result = match op {
        Op::Add => a.checked_add(b),
        Op::Subtract => a.checked_sub(b),
        Op::Multiply => a.checked_mul(b),
        Op::Divide if b.is_zero() => return Err(Fault::DivisionByZero),
        Op::Divide => a.checked_div(b),
        Op::Round => Some(a.round_dp_with_strategy(whole_number(b)?, RoundingStrategy::MidpointAwayFromZero)),
        Op::Abs => Some(a.abs()),
        _ => Some(-a),
    };
    result.ok_or(Fault::Overflow)
}

/// Texts are compared as a reader sees them, so a no-break space equals a space. Any comparison with a blank number or
/// date is false.
fn compare(op: Op, a: &Value, b: &Value) -> bool {
    let order = match (a, b) {
        (Value::Blank, _) | (_, Value::Blank) => None,
        (Value::Text(a), Value::Text(b)) => Some(as_seen(a).cmp(&as_seen(b))),
        _ => a.partial_cmp(b),
    };
    order.is_some_and(|order| match op {
        Op::Equal => order.is_eq(),
        Op::Unequal => order.is_ne(),
        Op::Less => order.is_lt(),
        Op::AtMost => order.is_le(),
        Op::Greater => order.is_gt(),
        _ => order.is_ge(),
    })
}

fn whole_number(number: Decimal) -> Result<u32, Fault> {
    number.to_u32().filter(|_| number.is_integer()).ok_or(Fault::InvalidCount)
}

fn check_length(bytes: usize) -> Result<(), Fault> {
    if bytes > CELL_BYTES { Err(Fault::TooLong) } else { Ok(()) }
}
