//! Drafts `skip` and `skip_order`, for rows that are not order lines and for orders that were cancelled.

use std::collections::BTreeSet;

use super::columns::export::{Blanks, Export, NEARLY_ALL, share};
use super::columns::headers::Meaning;
use super::toml_text::{Setting, string};
use crate::mapping::{is_plainly_cancelled, reads_as_cancellation};

/// A column with more distinct values than this is not a list of types or statuses, whatever its header says.
const MAX_DISTINCT_VALUES: usize = 20;

#[derive(Default)]
pub struct SkipRules {
    rows: Vec<Condition>,
    orders: Vec<Condition>,
}

struct Condition {
    formula: String,
    /// A certain condition is switched on. Any other is only offered, under a TODO.
    is_certain: bool,
}

impl Condition {
    fn certain(formula: String) -> Self {
        Self { formula, is_certain: true }
    }

    fn doubtful(formula: String) -> Self {
        Self { formula, is_certain: false }
    }
}

impl SkipRules {
    /// A marketplace's report mixes rows of the types `Order`, `Transfer` and `Service Fee`. If some type nearly always
    /// has a quantity, the types that never have one are skipped. Their rows are also dropped from `export.rows`, so
    /// that they mislead no later guess.
    ///
    /// The rule lists the types to skip, and not the types to keep. So a new type in a later export is an error, and is
    /// not skipped in silence.
    pub fn drop_rows_that_are_no_lines(&mut self, export: &mut Export) {
        let Some(&quantity) = export.candidates(Meaning::Quantity).first() else { return };
        for column in quotable_columns(export, Meaning::RowType) {
            let mut types_without_quantity = Vec::new();
            let mut refund_types = Vec::new();
            let mut has_type_of_lines = false;
            for group in export.group_by(column, Blanks::Ignore) {
                let with_quantity =
                    share(&group.rows, |&row| export.number(quantity, row).is_some_and(|units| units != 0.0));
                if with_quantity == 0.0 {
                    types_without_quantity.push(group.key);
                } else if contains_any(group.key, &["refund", "return", "credit", "gutschrift"]) {
                    refund_types.push(group.key);
                }
                has_type_of_lines |= with_quantity >= NEARLY_ALL;
            }
            if !refund_types.is_empty() {
                self.rows.push(Condition::doubtful(is_one_of(export.header(column), &refund_types)));
            }
            if has_type_of_lines && !types_without_quantity.is_empty() {
                let is_kept = |&row: &usize| !types_without_quantity.contains(&export.text(column, row));
                export.rows = export.rows.iter().copied().filter(is_kept).collect();
                self.rows.push(Condition::certain(is_one_of(export.header(column), &types_without_quantity)));
            }
        }
    }

    /// Finds cancellations by a date such as `Cancelled at`, and by statuses. The export's rows must have been grouped
    /// into orders, since a status may be the order's or the line's.
    pub fn add_cancellations(&mut self, export: &Export) {
        let is_dated_at_times = |&column: &usize| export.holds_dates(column) && export.filled_share(column) < 1.0;
        if let Some(column) = export.candidates(Meaning::Cancelled).into_iter().find(is_dated_at_times) {
            self.orders.push(Condition::certain(format!("{{{}}} != \"\"", export.header(column))));
        }
        let statuses = quotable_columns(export, Meaning::Status);
        for &column in &statuses {
            self.add_cancelled_statuses(export, column);
        }
        // This export has nothing to skip, but the next one may. So offer a rule on the status column.
        if self.orders.is_empty()
            && self.rows.is_empty()
            && let Some(&column) = statuses.first()
            && !is_state_of_address(export, column)
        {
            self.orders.push(Condition::doubtful(is_one_of(export.header(column), &["Cancelled"])));
        }
    }

    fn add_cancelled_statuses(&mut self, export: &Export, column: usize) {
        let mut cancelled = Vec::new();
        let mut doubtful = Vec::new();
        for status in export.distinct_texts(column) {
            if is_plainly_cancelled(status) {
                cancelled.push(status);
            } else if reads_as_cancellation(status) || contains_any(status, &["refund", "fail", "return"]) {
                doubtful.push(status);
            }
        }
        let header = export.header(column);
        let is_status_of_line = export.is_same_within_orders(column) == Some(false) || contains_any(header, &["item"]);
        let conditions = if is_status_of_line { &mut self.rows } else { &mut self.orders };
        if !cancelled.is_empty() {
            conditions.push(Condition::certain(is_one_of(header, &cancelled)));
        }
        if !doubtful.is_empty() {
            conditions.push(Condition::doubtful(is_one_of(header, &doubtful)));
        }
    }

    /// For each of `skip` and `skip_order`: a line with the certain conditions, and a commented-out line that has the
    /// doubtful conditions as well.
    pub fn settings(&self) -> Vec<Setting> {
        let mut settings = Vec::new();
        for (key, conditions, noun) in [("skip", &self.rows, "rows"), ("skip_order", &self.orders, "orders")] {
            let all: Vec<&str> = conditions.iter().map(|condition| &*condition.formula).collect();
            let certain: Vec<&str> = conditions
                .iter()
                .filter(|condition| condition.is_certain)
                .map(|condition| &*condition.formula)
                .collect();
            if !certain.is_empty() {
                settings.push(Setting::new(key, string(&certain.join(" or "))));
            }
            if all.len() > certain.len() {
                let todo = if certain.is_empty() {
                    format!("to leave these {noun} out, switch this on, in the export's own words")
                } else {
                    format!("to leave these {noun} out too, use this in place of the line above")
                };
                settings.push(Setting::new(key, string(&all.join(" or "))).off().todo(todo));
            }
        }
        settings
    }
}

/// The columns with this meaning whose values the draft may quote: a few short texts, and no e-mail address.
fn quotable_columns(export: &Export, meaning: Meaning) -> Vec<usize> {
    let mut columns = export.candidates(meaning);
    columns.retain(|&column| {
        export.distinct_texts(column).len() <= MAX_DISTINCT_VALUES
            && export.texts(column).all(|text| text.len() <= 40 && !text.contains('@'))
    });
    columns
}

/// `State` is an order's status in some exports, and holds `CA` or `NY` in others.
fn is_state_of_address(export: &Export, column: usize) -> bool {
    export.header(column).to_lowercase().ends_with("state") && export.texts(column).any(|text| text.len() == 2)
}

fn contains_any(text: &str, lower_case_words: &[&str]) -> bool {
    let text = text.to_lowercase();
    lower_case_words.iter().any(|word| text.contains(word))
}

/// A formula that holds where a column has one of these values, such as `{Status} in ["Cancelled", "Void"]`.
///
/// The value `Cancelled by Acme` ends in a customer's name, which the draft must not quote. It becomes
/// `contains({Status}, "Cancelled by")`.
fn is_one_of(header: &str, values: &[&str]) -> String {
    let literal = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
    let mut whole_values = BTreeSet::new();
    let mut partial_matches = BTreeSet::new();
    for value in values {
        match words_before_a_name(value) {
            Some(words) => partial_matches.insert(format!("contains({{{header}}}, {})", literal(words))),
            None => whole_values.insert(literal(value)),
        };
    }
    let mut conditions = Vec::new();
    if !whole_values.is_empty() {
        let list: Vec<String> = whole_values.into_iter().collect();
        conditions.push(format!("{{{header}}} in [{}]", list.join(", ")));
    }
    conditions.extend(partial_matches);
    conditions.join(" or ")
}

/// `Refund to` of `Refund to Jane Doe`. None if the value has no word that a name could follow.
fn words_before_a_name(value: &str) -> Option<&str> {
    let links = [" by ", " to ", " for ", " from ", " von ", " par ", " por ", ": ", " - "];
    let end = links.into_iter().filter_map(|link| Some(value.find(link)? + link.len())).min()?;
    Some(value[..end].trim_end())
}
