//! Tests of the formula language, on one row that needs no file.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::syntax::{DEEPEST, LONGEST};
use super::*;

const ROW: [(&str, &str); 6] =
    [("Price", "19.99"), ("Code", "007"), ("None", ""), ("Item", "Pump, SKU P20"), ("Day", "2026-03-14"), ("Bad", "x")];

struct Row<'p>(&'p Program);

#[derive(Debug)]
struct Wrong(String);

impl From<Fault> for Wrong {
    fn from(fault: Fault) -> Self {
        Self(fault.to_string())
    }
}

impl<'a> Cells<'a> for Row<'_> {
    type Error = Wrong;

    fn get(&self, input: usize) -> Result<Value<'a>, Wrong> {
        let (name, kind) = &self.0.inputs[input];
        self.read(ROW.iter().find(|(column, _)| column == name).map_or("1", |(_, cell)| cell), *kind)
    }

    fn read(&self, text: &str, kind: Kind) -> Result<Value<'static>, Wrong> {
        let value = match kind {
            Kind::Text => Some(Value::Text(text.to_owned().into())),
            _ if text.is_empty() => Some(Value::Blank),
            Kind::Number => text.parse().ok().map(Value::Number),
            _ => text.parse().ok().map(Value::Date),
        };
        value.ok_or_else(|| Wrong(format!("{text} is no {kind:?}")))
    }
}

/// The formula's value for [`ROW`], or the error's message.
fn result(text: &str) -> String {
    match Formula::parse(text).and_then(|formula| formula.program(Kind::Text)) {
        Ok(program) => program.value(&Row(&program)).map_or_else(|wrong| wrong.0, |value| value.into_text().into()),
        Err(failure) => format!("{failure}; {}", failure.hint.as_deref().unwrap_or_default()),
    }
}

#[test]
fn each_operator_and_function() {
    for (formula, value) in [
        ("0.1 + 0.2 == 0.3", "true"),
        ("1 + 2 * 3 - 4 / 8 - -.5", "7"),
        ("(1 + 2) * -{Price}", "-59.97"),
        ("15 / 100", "0.15"),
        ("concat(round(2.5), round(-2.5), round(1.005, 2), abs(-4))", "3-31.014"),
        ("{Code} + {Code}", "14"),
        ("concat({Code} == 7, {Code} == \"7\", coalesce({Code}, 0))", "truefalse007"),
        ("{None} + 1", ""),
        ("concat({None} != 0, {None} == 0, {None} in [0], {None} == \"\", not {None} > 0)", "falsefalsefalsetruetrue"),
        ("{Price} * (1 - coalesce({None}, 0))", "19.99"),
        ("if({None} == \"\", \"\", 1) + 1", ""),
        ("1 < 2 or 1 > 2 and 1 > 2", "true"),
        ("NOT 1 >= 2 AND 2 <= 2", "true"),
        ("concat({Code} in [1, 7], {Code} in [\"7\"], {Code} not in [])", "truefalsetrue"),
        ("{Day} > date(\"2026-01-31\") and {None} < date(\"2026-01-31\")", "false"),
        ("date({Day}) == date(left(\"2026-03-14 10:00\", 10))", "true"),
        ("concat(upper(\"ß\"), lower(\"É\"), left(\"äbc\", 2), right(\"abç\", 1), right(\"a\", 5))", "SSéäbça"),
        ("replace(\"a\\b\\\", \"\\\", \"\"\"\")", "a\"b\""),
        ("contains({Item}, \"SKU\")", "true"),
        ("extract({Item}, \"SKU (\\w+)\")", "P20"),
        ("concat(extract({Item}, \"(\\d+)\") * 2, extract({Bad}, \"(\\d+)\") * 2)", "40"),
        ("\"a b\" == \"a\u{a0}b\"", "true"),
        ("{Price} / 0", "divides by zero"),
        ("{Bad} * 2", "x is no Number"),
        ("if(1 > 2 and {Bad} > 0, {Bad} / 0, coalesce(5, {Bad} + 1))", "5"),
        ("9999999999999999999999999999 * 10", "gives a number of more than 28 digits"),
        ("left({Item}, -1)", "counts decimals or characters by a number that is negative or not whole"),
    ] {
        assert_eq!(result(formula), value, "{formula}");
    }
}

#[test]
fn a_mistake_has_its_place_and_a_hint() {
    for (formula, words) in [
        (
            "1 + coalese({A}, 0)",
            "character 5 of the formula (`coalese({A}, 0)`): there is no function `coalese`; did you mean `coalesce`?",
        ),
        ("{A} = 1", "equality is written `==`"),
        ("{A} <> 1", "inequality is written `!=`"),
        ("\"a\" + {B}", "joined with concat"),
        ("Price * 2", "a column is written {Price}"),
        ("{A} *", "at the end of the formula: expected a value"),
        ("if({A}, 1, 2)", "this is a column, where a condition is needed"),
        ("if(1 > 2, 1)", "write if(condition, then, else)"),
        ("1 < {A} < 3", "expected an operator"),
        ("extract({A}, \"a+\")", "this regex has no group"),
        ("extract({A}, \"(a\")", "this is not a regex: unclosed group"),
        ("date(\"31.01.2026\")", "YYYY-MM-DD"),
        ("date(\"2026-01-31\") + 1", "this is a date, where a number is needed"),
        ("\"open", "not closed"),
    ] {
        assert!(result(formula).contains(words), "{formula}: {}", result(formula));
    }
}

#[test]
fn the_limits_hold_exactly() {
    let shapes: [fn(usize) -> String; 4] = [
        |levels| format!("{}1{}", "(".repeat(levels), ")".repeat(levels)),
        |levels| format!("{}1{}", "abs(".repeat(levels), ")".repeat(levels)),
        |levels| format!("{}1", "-".repeat(levels)),
        |levels| format!("1{}", "*1".repeat(levels)),
    ];
    for shape in shapes {
        assert_eq!(result(&shape(DEEPEST)), "1");
        assert!([DEEPEST + 1, 700].iter().all(|&levels| result(&shape(levels)).contains("64 levels")));
    }
    assert_eq!(result(&format!("{:>LONGEST$}", "1")), "1");
    assert!(result(&format!("{:>LONGEST$} ", "1")).contains("4,000 characters"));
    let growing = (0..30).fold("\"a\"".to_owned(), |inner, _| format!("replace({inner}, \"a\", \"aaaa\")"));
    assert_eq!(result(&growing), "gives a text of more than 1 MiB");
}

const TOKENS: &str = "{Price} {None} {Bad} {Day} { } ( ) ( ) [ ] , , \" \"é\" \"(\\d)\" \"\" 0 1.5 . 79228162514264337593543950335 \
    0.0000000000000000000000000001 + - * / == != < >= and or not in if( coalesce( round( abs( concat( upper( left( right( \
    replace( contains( date( extract( é \u{2003}";

/// Formulas with correct brackets and operators. Their types and their numbers of arguments may be wrong.
fn well_formed() -> impl Strategy<Value = String> {
    let leaves = TOKENS.split(' ').filter(|token| Formula::parse(token).is_ok()).map(String::from).collect::<Vec<_>>();
    let functions: Vec<&str> = TOKENS.split(' ').filter(|token| token.len() > 2 && token.ends_with('(')).collect();
    let operators = vec!["+", "-", "*", "/", "==", "<", "and", "or"];
    prop::sample::select(leaves).prop_recursive(4, 24, 3, move |inner| {
        prop_oneof![
            (inner.clone(), prop::sample::select(operators.clone()), inner.clone())
                .prop_map(|(a, sign, b)| format!("({a} {sign} {b})")),
            (prop::sample::select(functions.clone()), prop::collection::vec(inner, 1..4))
                .prop_map(|(name, arguments)| format!("{name}{})", arguments.join(", "))),
        ]
    })
}

proptest! {
    #![proptest_config(Config { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_text_gives_a_value_or_a_mistake_with_its_place(
        text in prop_oneof![
            any::<String>(),
            prop::collection::vec(prop::sample::select(TOKENS.split(' ').collect::<Vec<_>>()), 0..12).prop_map(|all| all.concat()),
            well_formed(),
        ]
    ) {
        match Formula::parse(&text) {
            Ok(_) => prop_assert_eq!(result(&text), result(&format!(" ({text}) "))),
            Err(failure) => prop_assert!(failure.message.starts_with("at "), "{failure}"),
        }
    }

    #[test]
    fn arithmetic_agrees_with_whole_cents(a in -100_000..100_000_i64, b in -100_000..100_000_i64, units in 0..1000_i64) {
        let money = |cents| rust_decimal::Decimal::new(cents, 2).normalize();
        let formula = format!("{} * {units} - {} + 100 * {} / 100", money(a), money(b), money(a));
        prop_assert_eq!(result(&formula), money(a * units - b + a).to_string());
    }
}
