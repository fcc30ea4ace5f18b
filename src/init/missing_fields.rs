//! Adds a TODO for each thing that every order needs and that no column was found for.

use super::columns::export::Export;
use super::columns::headers::Meaning;
use super::columns::required::{ACCOUNT_NUMBER, PRODUCT_CODE};
use super::file_kinds::FileKinds;
use super::toml_text::{Setting, TableDraft, rule, string};
use crate::model::Target;

const UNIT_PRICE: &str = "OrderItem.UnitPrice";

/// What every order needs: the TODO's word for it, and the target that usually gives it.
const NEEDED: [(&str, &str); 6] = [
    ("key", "order_key"),
    ("date", "Order.EffectiveDate"),
    ("account", ACCOUNT_NUMBER),
    ("product", PRODUCT_CODE),
    ("quantity", "OrderItem.Quantity"),
    ("price", UNIT_PRICE),
];

/// Checks the draft at index `lines`, together with the draft of its orders if they are in another file. A field that
/// is commented out counts as found, since it has a TODO of its own.
pub fn add_todos(drafts: &mut [TableDraft], kinds: &FileKinds, lines: usize) {
    let orders = kinds.all[lines].orders_file.unwrap_or(lines);
    // A field of the contract, such as its account, counts as the same field of the order.
    let job = |key: &str| Target::parse(key).map(|target| target.what_it_fills().replace("contract.", "order."));
    for (noun, target) in NEEDED {
        let mut fields = drafts[lines].fields.iter().chain(&drafts[orders].fields);
        if !fields.any(|field| job(&field.key) == job(target)) {
            let index = if target.starts_with("Order.") { orders } else { lines };
            drafts[index].fields.push(placeholder(noun, target, &kinds.all[orders].export));
        }
    }
}

/// An empty setting, commented out, for the user to fill in.
fn placeholder(noun: &str, target: &str, export: &Export) -> Setting {
    let value = if target == ACCOUNT_NUMBER { rule(&[("value", string(""))]) } else { string("") };
    let setting = Setting::new(target, value).off();
    let todo = format!("no column was recognised for the {noun}; {}", advice(target, export));
    if target == UNIT_PRICE { setting.money_todo(todo) } else { setting.todo(todo) }
}

fn advice(target: &str, export: &Export) -> String {
    match target {
        ACCOUNT_NUMBER => match export.candidates(Meaning::Email).first() {
            Some(&email) => format!(
                "look it up by your own e-mail field with \"{}\", or name one account for all",
                export.header(email)
            ),
            None => "name its column, or one account for all".into(),
        },
        UNIT_PRICE => "without it, lines get their list price".into(),
        PRODUCT_CODE if has_numbered_columns(export) => {
            "for lines in numbered columns, see the recipe for wide rows".into()
        }
        _ => "this is needed".into(),
    }
}

/// Whether there are headers such as `Product 1` and `Product 2`.
fn has_numbered_columns(export: &Export) -> bool {
    let headers = || export.columns().map(|column| export.header(column));
    headers().any(|first| first.contains('1') && headers().any(|second| second == first.replacen('1', "2", 1)))
}
