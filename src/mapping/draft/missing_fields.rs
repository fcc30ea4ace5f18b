//! The last touches to a table's draft: what it lacks, its format, and the columns that it leaves unused.

use super::columns::export::Sheet;
use super::columns::required::{ACCOUNT_NUMBER, PRODUCT_CODE};
use super::format;
use super::toml_text::{Drafted, Setting, rule, string};
use crate::mapping::Target;
use crate::mapping::formula::Kind;

/// What every order needs, with the target that usually gives it.
const NEEDED: [(&str, &str); 6] = [
    ("key", "order_key"),
    ("date", "Order.EffectiveDate"),
    ("account", ACCOUNT_NUMBER),
    ("product", PRODUCT_CODE),
    ("quantity", "OrderItem.Quantity"),
    ("price", "OrderItem.UnitPrice"),
];

/// `places` are those of a file of lines and of its orders, and `sheet` is the last of them.
pub(super) fn mark_what_is_missing(drafts: &mut [Drafted], places: &[usize], sheet: &Sheet) {
    let job = |key: &str| Target::parse(key).map(|target| target.job().replace("contract.", "order."));
    for (what, target) in NEEDED {
        if places.iter().flat_map(|&place| &drafts[place].fields).any(|field| job(&field.key) == job(target)) {
            continue;
        }
        let advice = match (what, sheet.named("email").first()) {
            ("account", Some(&email)) => format!(
                "look it up by your own e-mail field with \"{}\", or name one account for all",
                sheet.name(email)
            ),
            ("account", None) => "name its column, or one account for all".into(),
            ("price", _) => "without it, lines get their list price".into(),
            ("product", _) if has_numbered_columns(sheet) => {
                "for lines in numbered columns, see the recipe for wide rows".into()
            }
            _ => "this is needed".into(),
        };
        let value = if what == "account" { rule(&[("value", string(""))]) } else { string("") };
        let place = if target.starts_with("Order.") { places[places.len() - 1] } else { places[0] };
        let setting = Setting { is_of_money: what == "price", ..Setting::new(target, value) };
        drafts[place].fields.push(setting.off().todo(format!("no column was recognised for the {what}; {advice}")));
    }
}

/// Adds `[format]`, which depends on the columns that are read, and lists the others.
pub(super) fn finish(drafted: &mut Drafted, sheet: &Sheet, used: &[usize], header_row: Option<u32>) {
    let settings = || drafted.fields.iter().chain(&drafted.rows).chain(drafted.extra_lines.iter().flatten());
    let is_named = |column: usize| {
        let spellings = [string(sheet.name(column)), format!("{{{}}}", sheet.name(column))];
        settings().any(|setting| spellings.iter().any(|spelling| setting.value.contains(spelling)))
    };
    let (read, unused): (Vec<usize>, Vec<usize>) =
        (0..sheet.table.columns.len()).partition(|&column| used.contains(&column) || is_named(column));
    let kind = |&column: &usize| {
        let is_target = |ending| Target::parse(sheet.name(column)).is_some_and(|target| target.job().ends_with(ending));
        let means = |names: &[&str]| names.iter().any(|name| sheet.meaning(column, name).is_some());
        let is_number = means(&["quantity", "price", "amount", "total", "shipping", "fee", "discount", "tax"]);
        let kind =
            if is_target("date") || means(&["date"]) { Kind::Date } else { is_number.then_some(Kind::Number)? };
        Some((column, kind))
    };
    let figures: Vec<(usize, Kind)> = read.iter().filter_map(kind).collect();
    drafted.format = format::draft(sheet, &figures, header_row);
    let listed = |column| Setting::new("?", string(sheet.name(column))).off().remark(sheet.sort_of(column));
    drafted.unused = unused.into_iter().map(listed).collect();
}

fn has_numbered_columns(sheet: &Sheet) -> bool {
    let names = || sheet.table.columns.iter().map(|column| &column.name);
    names().any(|first| first.contains('1') && names().any(|second| *second == first.replacen('1', "2", 1)))
}
