//! Finding how a file's own totals are made up: of its lines, shipping, fees, discounts and tax.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::pricing::Pricing;
use crate::mapping::draft::columns::export::{NEARLY_ALL, Sheet};

/// The search tries every choice of so many columns, on so many orders.
const MOST_TERMS: usize = 8;
const ORDERS_TRIED: usize = 100;

/// A column of amounts, as each order has it.
#[derive(Clone)]
pub struct Figure {
    /// `total`, `shipping`, `discount`, `fee` or `tax`.
    pub meaning: &'static str,
    /// Its place among the sheets, and its column there.
    pub sheet: usize,
    pub column: usize,
    /// Each row has a share of it. Otherwise the order gives it once, or repeats it.
    pub is_summed: bool,
    values: Vec<f64>,
}

/// `total` is the sum of the lines, by this way of pricing them, and of the terms.
pub struct Proof {
    pub way: usize,
    pub total: Figure,
    pub terms: Vec<Figure>,
    pub adding_up: usize,
}

/// The sheet of the lines, and perhaps that of their orders.
pub struct Books<'s, 't>(pub Vec<&'s Sheet<'t>>);

impl Books<'_, '_> {
    /// For each column of this meaning that is not all zero, the ways to gather it.
    fn figures(&self, meaning: &'static str) -> Vec<Vec<Figure>> {
        let mut all = Vec::new();
        for (place, sheet) in self.0.iter().enumerate() {
            let by_key: HashMap<&str, &[usize]> = sheet.orders.iter().map(|(key, rows)| (*key, &rows[..])).collect();
            for column in sheet.figures(meaning).into_iter().filter(|&column| !sheet.is_all_zero(column)) {
                let signed = |number: f64| if meaning == "discount" { -number.abs() } else { number };
                let numbers =
                    |key| by_key.get(key).into_iter().copied().flatten().filter_map(|&row| sheet.number(column, row));
                let figure = |is_summed| {
                    let value = |key| numbers(key).take(if is_summed { usize::MAX } else { 1 }).map(signed).sum();
                    let values = self.0[0].orders.iter().map(|(key, _)| value(key)).collect();
                    Figure { meaning, sheet: place, column, is_summed, values }
                };
                let once = (sheet.is_of_order(column) != Some(false)).then(|| figure(false));
                let has_shares = self.0[0].orders.iter().any(|(key, _)| numbers(key).nth(1).is_some());
                all.push(once.into_iter().chain(has_shares.then(|| figure(true))).collect());
            }
        }
        all
    }

    /// A grand total goes before a subtotal, and the likelier pricing before the other. Then the most orders decide,
    /// and last the fewest terms.
    pub fn prove(&self, ways: &[Pricing]) -> Option<Proof> {
        let orders = &self.0.first()?.orders;
        let kinds = ["shipping", "discount", "tax", "fee"].map(|meaning| self.figures(meaning));
        let by_turns = (0..MOST_TERMS).flat_map(|turn| kinds.iter().filter_map(move |kind| kind.get(turn)));
        let choices: Vec<&Vec<Figure>> = by_turns.take(MOST_TERMS).collect();
        let tolerances: Vec<f64> = orders.iter().map(|(_, rows)| 0.01 * rows.len() as f64 + 1e-6).collect();

        let mut totals: Vec<Figure> = self.figures("total").into_iter().flatten().collect();
        totals.sort_by_key(|total| self.0[total.sheet].meaning(total.column, "total").map(|meaning| meaning.rank));
        let attempt = |total: &Figure, (way, pricing): (usize, &Pricing)| {
            let lines = orders.iter().map(|(_, rows)| rows.iter().map(|&row| pricing.amounts[row]).sum::<f64>());
            let gaps: Vec<f64> = total.values.iter().zip(lines).map(|(total, lines)| total - lines).collect();
            let is_used = |figure: &Figure| figure.sheet == 0 && pricing.columns.contains(&figure.column);
            let free: Vec<&Vec<Figure>> = choices.iter().copied().filter(|ways| !ways.iter().any(is_used)).collect();
            let (_, Reverse(_), terms) = best_terms(&gaps[..gaps.len().min(ORDERS_TRIED)], &tolerances, &free);
            let rest = |order: usize| gaps[order] - terms.iter().map(|term| term.values[order]).sum::<f64>();
            let adding_up = (0..orders.len()).filter(|&order| rest(order).abs() <= tolerances[order]).count();
            let is_proof = !is_used(total) && adding_up > 0 && adding_up as f64 >= NEARLY_ALL * orders.len() as f64;
            is_proof.then(|| Proof {
                way,
                total: total.clone(),
                terms: terms.into_iter().cloned().collect(),
                adding_up,
            })
        };
        totals.iter().take(6).find_map(|total| {
            ways.iter().enumerate().filter_map(|way| attempt(total, way)).min_by_key(|proof| Reverse(proof.adding_up))
        })
    }
}

/// How many gaps the best choice of terms closes, how few terms it has, and which.
fn best_terms<'f>(
    gaps: &[f64],
    tolerances: &[f64],
    choices: &[&'f Vec<Figure>],
) -> (usize, Reverse<usize>, Vec<&'f Figure>) {
    let Some((ways, others)) = choices.split_first() else {
        return (gaps.iter().zip(tolerances).filter(|(gap, most)| gap.abs() <= **most).count(), Reverse(0), Vec::new());
    };
    let with = |figure: &'f Figure| {
        let gaps: Vec<f64> = gaps.iter().zip(&figure.values).map(|(gap, value)| gap - value).collect();
        let (closed, Reverse(count), mut terms) = best_terms(&gaps, tolerances, others);
        terms.insert(0, figure);
        (closed, Reverse(count + 1), terms)
    };
    let without = best_terms(gaps, tolerances, others);
    ways.iter()
        .rev()
        .map(with)
        .fold(without, |best, next| if (next.0, next.1) >= (best.0, best.1) { next } else { best })
}
