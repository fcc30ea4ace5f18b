//! Rows that are no lines of an order, and orders that were cancelled.

use std::collections::BTreeSet;

use super::columns::export::{NEARLY_ALL, Sheet, share};
use super::toml_text::{Setting, string};
use crate::mapping::{is_plainly_cancelled, reads_as_cancellation};

/// A column with more different values than this tells no kinds apart, and may hold anything.
const MOST_KINDS: usize = 20;

/// Conditions, each with whether it is certain enough to be switched on.
#[derive(Default)]
pub struct Skips {
    rows: Vec<(String, bool)>,
    orders: Vec<(String, bool)>,
}

/// A value such as `Refund to ...` may go on with a name, so only its beginning is used.
fn is_among(column: &str, values: Vec<&str>) -> String {
    let literal = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
    let beginning = |value: &str| {
        let ends = [" by ", " to ", " for ", " from ", " von ", " par ", " por ", ": ", " - "]
            .map(|word| Some(value.find(word)? + word.len()));
        ends.into_iter()
            .flatten()
            .min()
            .map(|end| format!("contains({{{column}}}, {})", literal(value[..end].trim_end())))
    };
    let whole: BTreeSet<String> =
        values.iter().filter(|value| beginning(value).is_none()).map(|value| literal(value)).collect();
    let listed = (!whole.is_empty()).then(|| format!("{{{column}}} in [{}]", Vec::from_iter(whole).join(", ")));
    let begun: BTreeSet<String> = values.into_iter().filter_map(beginning).collect();
    Vec::from_iter(listed.into_iter().chain(begun)).join(" or ")
}

impl Sheet<'_> {
    fn kinds(&self, meaning: &str) -> Vec<usize> {
        let is_short = |column: usize| self.texts(column).all(|text| text.len() <= 40 && !text.contains('@'));
        self.named(meaning)
            .into_iter()
            .filter(|&column| self.distinct(column).len() <= MOST_KINDS && is_short(column))
            .collect()
    }

    /// Leaves out the kinds of row that never have a quantity, where the others always do. The kinds are listed, so
    /// that a new one is an error and not a silent skip.
    pub fn drop_other_kinds(&mut self) -> Skips {
        let mut skips = Skips::default();
        let Some(&quantity) = self.named("quantity").first() else { return skips };
        for kind in self.kinds("kind") {
            let groups = self.grouped_by(kind, false);
            let counted =
                |rows: &[usize]| share(rows, |&row| self.number(quantity, row).is_some_and(|units| units != 0.0));
            let (others, lines): (Vec<_>, Vec<_>) = groups.iter().partition(|(_, rows)| counted(rows) == 0.0);
            let is_a_refund = |name: &&str| {
                ["refund", "return", "credit", "gutschrift"].iter().any(|word| name.to_lowercase().contains(word))
            };
            let refunds: Vec<&str> = lines.iter().map(|(name, _)| *name).filter(is_a_refund).collect();
            skips.rows.extend((!refunds.is_empty()).then(|| (is_among(self.name(kind), refunds), false)));
            if !others.is_empty() && lines.iter().any(|(_, rows)| counted(rows) >= NEARLY_ALL) {
                let others: Vec<&str> = others.iter().map(|(name, _)| *name).collect();
                self.rows = self.rows.iter().copied().filter(|&row| !others.contains(&self.text(kind, row))).collect();
                skips.rows.push((is_among(self.name(kind), others), true));
            }
        }
        skips
    }
}

impl Skips {
    /// Needs the sheet's orders.
    pub fn find_cancelled(&mut self, sheet: &Sheet) {
        let dated =
            sheet.named("cancelled").into_iter().find(|&column| sheet.holds_days(column) && sheet.filled(column) < 1.0);
        self.orders.extend(dated.map(|column| (format!("{{{}}} != \"\"", sheet.name(column)), true)));
        for column in sheet.kinds("status") {
            let with = |wanted: &dyn Fn(&str) -> bool| {
                Vec::from_iter(sheet.distinct(column).into_iter().filter(|value| wanted(value)))
            };
            let cancelled = with(&is_plainly_cancelled);
            let doubtful = with(&|value| {
                let may_be_off = reads_as_cancellation(value)
                    || ["refund", "fail", "return"].iter().any(|word| value.to_lowercase().contains(word));
                may_be_off && !is_plainly_cancelled(value)
            });
            let is_of_lines =
                sheet.is_of_order(column) == Some(false) || sheet.name(column).to_lowercase().contains("item");
            let list = if is_of_lines { &mut self.rows } else { &mut self.orders };
            let conditions =
                [(cancelled, true), (doubtful, false)].into_iter().filter(|(values, _)| !values.is_empty());
            list.extend(conditions.map(|(values, is_on)| (is_among(sheet.name(column), values), is_on)));
        }
        if let Some(&column) = sheet.kinds("status").first().filter(|_| self.orders.is_empty() && self.rows.is_empty())
        {
            let is_an_address =
                sheet.name(column).to_lowercase().ends_with("state") && sheet.texts(column).any(|text| text.len() == 2);
            self.orders.extend((!is_an_address).then(|| (is_among(sheet.name(column), vec!["Cancelled"]), false)));
        }
    }

    pub fn settings(&self) -> Vec<Setting> {
        let mut settings = Vec::new();
        for (key, conditions, what) in [("skip", &self.rows, "rows"), ("skip_order", &self.orders, "orders")] {
            let joined = |all: bool| {
                let chosen =
                    conditions.iter().filter(|(_, is_on)| all || *is_on).map(|(condition, _)| condition.as_str());
                string(&Vec::from_iter(chosen).join(" or "))
            };
            let has = |wanted: bool| conditions.iter().any(|(_, is_on)| *is_on == wanted);
            settings.extend(has(true).then(|| Setting::new(key, joined(false))));
            let instead = if has(true) {
                " too, use this in place of the line above"
            } else {
                ", switch this on, in the export's own words"
            };
            settings
                .extend(has(false).then(|| {
                    Setting::new(key, joined(true)).off().todo(format!("to leave these {what} out{instead}"))
                }));
        }
        settings
    }
}
