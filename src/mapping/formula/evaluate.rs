//! Working a formula out for one row.

use std::borrow::Cow;

use rust_decimal::prelude::ToPrimitive;
use rust_decimal::{Decimal, RoundingStrategy};

use super::program::{Kind, Node, Program};
use super::syntax::Op;
use super::value::Value;
use crate::input::limits::CELL_BYTES;
use crate::support::unseen::as_seen;

/// Why a formula has no value for a row, though its cells could be read.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("divides by zero")]
    DivisionByZero,
    #[error("gives a number of more than 28 digits")]
    Overflow,
    #[error("counts decimals or characters by a number that is negative or not whole")]
    NoCount,
    #[error("gives a text of more than 1 MiB")]
    TooLong,
}

/// One row. A cell is asked for only when it is needed, so a mistake in any other does not count.
pub trait Cells<'a> {
    type Error: From<Fault>;

    /// `input` is a position in [`Program::inputs`].
    fn get(&self, input: usize) -> Result<Value<'a>, Self::Error>;

    /// Reads a text that the formula has made as a number or a date.
    fn read(&self, text: &str, kind: Kind) -> Result<Value<'static>, Self::Error>;
}

impl Program {
    pub fn value<'a, C: Cells<'a>>(&'a self, cells: &C) -> Result<Value<'a>, C::Error> {
        self.root.value(cells)
    }
}

impl Node {
    fn value<'a, C: Cells<'a>>(&'a self, cells: &C) -> Result<Value<'a>, C::Error> {
        let text_of = |node: &'a Self| node.value(cells).map(Value::into_text);
        match self {
            Self::Constant(Value::Text(text)) => Ok(Value::Text(Cow::Borrowed(text))),
            Self::Constant(value) => Ok(value.clone()),
            Self::Input(input) => cells.get(*input),
            Self::Read(text, kind) => cells.read(&text_of(text)?, *kind),
            Self::Spell(value) => text_of(value).map(Value::Text),
            Self::Extract(text, regex) => {
                let text = text_of(text)?;
                let group = regex.captures(&text).and_then(|groups| groups.get(1));
                Ok(Value::Text(group.map_or("", |group| group.as_str()).to_owned().into()))
            }
            Self::Apply(op, arguments) => apply(*op, arguments, cells),
        }
    }
}

fn apply<'a, C: Cells<'a>>(op: Op, arguments: &'a [Node], cells: &C) -> Result<Value<'a>, C::Error> {
    let value = |at: usize| arguments[at].value(cells);
    let holds = |at: usize| value(at).map(|value| value.is_true());
    let text = |at: usize| value(at).map(Value::into_text);
    let made = |text: String| Value::Text(text.into());
    Ok(match op {
        Op::Add | Op::Subtract | Op::Multiply | Op::Divide | Op::Negate | Op::Abs | Op::Round => {
            match (value(0)?, if arguments.len() > 1 { value(1)? } else { Value::Number(Decimal::ZERO) }) {
                (Value::Number(a), Value::Number(b)) => Value::Number(compute(op, a, b)?),
                _ => Value::Blank,
            }
        }
        Op::Equal | Op::Unequal | Op::Less | Op::AtMost | Op::Greater | Op::AtLeast => {
            Value::Truth(compare(op, &value(0)?, &value(1)?))
        }
        Op::In | Op::NotIn => {
            let sought = value(0)?;
            let is_found = |found: bool, at| Ok::<_, C::Error>(found || compare(Op::Equal, &sought, &value(at)?));
            Value::Truth(sought != Value::Blank && (1..arguments.len()).try_fold(false, is_found)? == (op == Op::In))
        }
        Op::And => Value::Truth(holds(0)? && holds(1)?),
        Op::Or => Value::Truth(holds(0)? || holds(1)?),
        Op::Not => Value::Truth(!holds(0)?),
        Op::If => value(if holds(0)? { 1 } else { 2 })?,
        Op::Coalesce | Op::Date | Op::Extract => {
            let first_given = |found: Value<'a>, at| if found.is_blank() { value(at) } else { Ok(found) };
            (0..arguments.len()).try_fold(Value::Blank, first_given)?
        }
        Op::Concat => {
            let mut all = String::new();
            for at in 0..arguments.len() {
                all += &text(at)?;
                check_length(all.len())?;
            }
            made(all)
        }
        Op::Upper => made(text(0)?.to_uppercase()),
        Op::Lower => made(text(0)?.to_lowercase()),
        Op::Left | Op::Right => {
            let whole = text(0)?;
            let Value::Number(wanted) = value(1)? else { return Ok(made(String::new())) };
            let wanted = whole_number(wanted)? as usize;
            let before = if op == Op::Left { 0 } else { whole.chars().count().saturating_sub(wanted) };
            made(whole.chars().skip(before).take(wanted).collect())
        }
        Op::Replace => match (text(0)?, text(1)?, text(2)?) {
            (whole, old, _) if old.is_empty() => Value::Text(whole),
            (whole, old, new) => {
                check_length(whole.len() + whole.matches(&*old).count() * new.len().saturating_sub(old.len()))?;
                made(whole.replace(&*old, &new))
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

/// Two texts that look the same are the same.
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
    number.to_u32().filter(|_| number.is_integer()).ok_or(Fault::NoCount)
}

fn check_length(bytes: usize) -> Result<(), Fault> {
    if bytes > CELL_BYTES { Err(Fault::TooLong) } else { Ok(()) }
}
