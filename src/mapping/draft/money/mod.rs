//! Drafting the money: prices, the control total, and extra lines. Only what the file proves is switched on.

mod choose_pricing;
mod lines;
mod price_column;
mod pricing;
pub mod total_proof;

use crate::mapping::draft::columns::export::Sheet;
use crate::mapping::draft::columns::required::PRODUCT_CODE;
use crate::mapping::draft::toml_text::{Setting, rule, string};
use crate::support::text::{count, thousands};
use choose_pricing::Pricings;
use pricing::Pricing;
use total_proof::{Books, Figure, Proof};

/// What goes into the drafts of a sheet of lines and of its sheet of orders. Each setting comes with its sheet's place.
#[derive(Default)]
pub struct Money {
    pub fields: Vec<(usize, Setting)>,
    pub extra_lines: Vec<(usize, Vec<Setting>)>,
    /// How many orders add up, as a sentence.
    pub verdict: Option<String>,
}

pub fn draft(books: &Books, pricings: Pricings) -> Money {
    let (mut money, lines) = (Money::default(), books.0[0]);
    let proof = books.prove(&pricings.ways);
    let Some(way) = pricings.ways.get(proof.as_ref().map_or(0, |proof| proof.way)) else { return money };
    let setting = way.setting.clone();
    let is_settled = proof.is_some() && (pricings.has_several_units || !setting.is_off);
    money.fields.push((0, if is_settled { Setting { todo: None, is_off: false, ..setting } } else { setting }));
    if proof.as_ref().is_some_and(|proof| proof.way > 0) {
        money.fields[0].1.remark = Some("only so do the lines add up to the total; check whether tax is in it".into());
    }
    let terms = proof.as_ref().map_or(&[][..], |proof| &proof.terms);
    for term in terms.iter().filter(|term| term.meaning != "tax") {
        money
            .extra_lines
            .push((term.sheet, extra_line(books.0[term.sheet], term.meaning, term.column, term.is_summed)));
    }

    for meaning in ["shipping", "discount", "fee"] {
        let is_done = terms.iter().any(|term| term.meaning == meaning)
            || (meaning == "discount" && (pricings.is_proven || way.columns.len() > 1));
        let columns = (0..)
            .zip(&books.0)
            .flat_map(|(place, sheet)| sheet.figures(meaning).into_iter().map(move |column| (place, *sheet, column)));
        let Some((place, sheet, column)) =
            columns.filter(|_| !is_done).min_by_key(|(_, sheet, column)| sheet.is_all_zero(*column))
        else {
            continue;
        };
        let why = match sheet.is_all_zero(column) {
            true => format!("\"{}\" is zero throughout, so nothing shows how it counts", sheet.name(column)),
            false => format!("no total shows how \"{}\" counts", sheet.name(column)),
        };
        let is_of_lines = place == 0 && sheet.is_of_order(column) == Some(false);
        let is_less_it = |way: &&Pricing| meaning == "discount" && is_of_lines && way.columns.get(1) == Some(&column);
        let mut offers: Vec<Setting> =
            pricings.ways.iter().filter(is_less_it).map(|way| way.setting.clone().off()).collect();
        if let Some(first) = offers.first_mut() {
            first.todo = Some(format!("{why}; if it is still to be taken off, use one of these in place of the price"));
            money.fields.extend(offers.into_iter().map(|offer| (0, offer)));
            continue;
        }
        let mut line = extra_line(sheet, meaning, column, is_of_lines);
        line[0] = line[0].clone().off().todo(format!("{why}; if it belongs in the org's total, switch this on"));
        line[0].is_of_money = !sheet.is_all_zero(column);
        money.extra_lines.push((place, line));
    }

    let first_total = (0..).zip(&books.0).find_map(|(place, sheet)| {
        let is_one = |column: &usize| {
            sheet.filled(*column) > 0.0
                && sheet.is_of_order(*column) != Some(false)
                && !way.columns.contains(column)
                && !lines.orders.is_empty()
        };
        Some((place, sheet.name(sheet.figures("total").into_iter().find(is_one)?)))
    });
    match (&proof, first_total) {
        (Some(proof), _) => {
            money.fields.extend(order_total(books, proof).map(|setting| (proof.total.sheet, setting)));
            let name = |figure: &Figure| format!("\"{}\"", books.0[figure.sheet].name(figure.column));
            let taxes: Vec<String> = taxes(proof).map(name).collect();
            let less = if taxes.is_empty() { String::new() } else { format!(" less {}", taxes.join(" and ")) };
            let (good, all) = (thousands(proof.adding_up), count(lines.orders.len(), "order"));
            money.verdict = Some(format!("{good} of {all} add up to {}{less}", name(&proof.total)));
        }
        (None, Some((place, name))) => {
            let todo = "the lines do not add up to this; map what else is in it, take any tax off with a formula, and switch it on";
            money.fields.push((place, Setting::new("order_total", string(name)).off().todo(todo)));
            money.verdict =
                Some(format!("0 of {} are shown to add up to \"{name}\"", count(lines.orders.len(), "order")));
        }
        (None, None) => {}
    }
    // A price that is off is a list price in the org, and a discount that is off is not given.
    money.fields.iter_mut().for_each(|(_, setting)| setting.is_of_money = true);
    money
}

fn taxes(proof: &Proof) -> impl Iterator<Item = &Figure> {
    proof.terms.iter().filter(|term| term.meaning == "tax")
}

/// None where the total is given once and its tax for each line: a formula sees one row at a time.
fn order_total(books: &Books, proof: &Proof) -> Option<Setting> {
    let (total, sheet) = (&proof.total, books.0[proof.total.sheet]);
    let mut formula = sheet.operand(total.column);
    let mut gathering = total.is_summed.then_some("sum");
    for tax in taxes(proof) {
        (tax.sheet == total.sheet && tax.is_summed == total.is_summed).then_some(())?;
        formula += &format!(" - coalesce({}, 0)", sheet.operand(tax.column));
        gathering = gathering.or((sheet.filled(tax.column) < sheet.filled(total.column)).then_some("first"));
    }
    let input = if taxes(proof).next().is_some() {
        ("formula", string(&formula))
    } else {
        ("column", string(sheet.name(total.column)))
    };
    let options: Vec<_> = [input].into_iter().chain(gathering.map(|how| ("per_order", string(how)))).collect();
    Some(Setting::new("order_total", rule(&options)).remark("an order that does not add up to this stays out"))
}

fn extra_line(sheet: &Sheet, meaning: &str, column: usize, is_summed: bool) -> Vec<Setting> {
    let (cell, name) = (sheet.operand(column), string(sheet.name(column)));
    let input = if meaning == "discount" { ("formula", string(&format!("-abs({cell})"))) } else { ("column", name) };
    let price: Vec<_> = [input].into_iter().chain(is_summed.then(|| ("per_order", string("sum")))).collect();
    vec![
        Setting::new("per", string("order")),
        Setting::new("when", string(&format!("{cell} != 0"))),
        Setting::new(PRODUCT_CODE, rule(&[("value", string(&meaning.to_uppercase()))]))
            .remark("the org needs such a product"),
        Setting::new("OrderItem.Quantity", "{ value = 1 }"),
        Setting::new("OrderItem.UnitPrice", rule(&price)),
    ]
}
