//! Uses an export of accounts or products as a `map_file`.
//!
//! Orders that were exported from another org name their account by an Id such as `001...`, which means nothing in the
//! new org. If the user also gives `Account.csv`, with the columns `Id` and `AccountNumber`, the mapping can turn each
//! Id into an account number and look the account up by that.

use super::columns::export::{Export, NEARLY_ALL};
use super::columns::headers::Meaning;
use super::columns::required::{ACCOUNT_NAME, ACCOUNT_NUMBER, Lookup, PRODUCT_CODE, PRODUCT_NAME};
use super::toml_text::{rule, string};
use crate::mapping::spec::column_names::position_of;

pub struct MapFile {
    /// The value of the `map_file` option: `{ path = "Account.csv", from = "Id", to = "AccountNumber" }`.
    pub option: String,
    /// The target that takes the translated values, such as `Order.Account.AccountNumber`.
    pub target: &'static str,
}

/// Finds the first of `others` that translates the Ids in the lookup's column.
pub fn find(export: &Export, lookup: Lookup, others: &[&Export]) -> Option<MapFile> {
    if !lookup.is_by_id() {
        return None;
    }
    // The `map_file` option has no way to name a sheet of a workbook.
    let mut usable = others.iter().filter(|other| other.table.layout.sheet.is_none());
    usable.find_map(|other| translate_with(export, lookup, other))
}

fn translate_with(export: &Export, lookup: Lookup, other: &Export) -> Option<MapFile> {
    let from = other.columns().find(|&from| export.refers_to(lookup.column, other, from))?;
    let (code, code_target, name, name_target) = if lookup.target.starts_with("Order.") {
        (Meaning::AccountNumber, ACCOUNT_NUMBER, Meaning::AccountName, ACCOUNT_NAME)
    } else {
        (Meaning::ProductCode, PRODUCT_CODE, Meaning::ProductName, PRODUCT_NAME)
    };
    let codes = other.candidates(code).into_iter().map(|to| (to, code_target));
    let names = other.candidates(name).into_iter().chain(position_of(other.table, "Name")).map(|to| (to, name_target));
    let (to, target) = codes.chain(names).find(|&(to, _)| to != from && other.filled_share(to) >= NEARLY_ALL)?;
    let option = rule(&[
        ("path", string(&other.table.name)),
        ("from", string(other.header(from))),
        ("to", string(other.header(to))),
    ]);
    Some(MapFile { option, target })
}
