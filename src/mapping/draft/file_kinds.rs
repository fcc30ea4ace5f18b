//! The kinds of file that a draft is for, and how they bear on one another.

use super::columns::export::{NEARLY_ALL, Sheet, share};
use super::columns::required::{ACCOUNT_NAME, ACCOUNT_NUMBER, Lookup, PRODUCT_CODE, PRODUCT_NAME, Roles};
use super::sdl::Sdl;
use super::toml_text::{rule, string};
use super::{read_files, skip_rules};
use crate::input::Table;
use crate::mapping::names::position_of;

/// One kind of file.
pub(super) struct Part<'a, 't> {
    pub sheet: Sheet<'t>,
    pub roles: Roles,
    pub skips: skip_rules::Skips,
    pub sdls: Vec<&'a Sdl>,
    /// For a file of lines: the place of the file of their orders.
    pub head: Option<usize>,
}

/// Files with the same headers are one kind. Each Data Loader mapping goes to the file that has most of its columns.
pub(super) fn parts<'a, 't>(tables: &'t [Table], sdls: &'a [Sdl]) -> Vec<Part<'a, 't>> {
    static NO_FILE: std::sync::LazyLock<Table> = std::sync::LazyLock::new(Table::default);
    let is_first =
        |&(at, table): &(usize, &Table)| !tables[..at].iter().any(|earlier| read_files::are_alike(earlier, table));
    let mut kinds: Vec<(&Table, Vec<&Sdl>)> =
        tables.iter().enumerate().filter(is_first).map(|(_, table)| (table, Vec::new())).collect();
    for sdl in sdls {
        let known = |table: &Table| sdl.entries.iter().filter(|(key, _)| position_of(table, key).is_some()).count();
        match kinds.iter_mut().rev().filter(|(table, _)| known(table) > 0).max_by_key(|(table, _)| known(table)) {
            Some((_, own)) => own.push(sdl),
            None => kinds.push((&NO_FILE, vec![sdl])),
        }
    }
    let part = |(table, sdls): (&'t Table, Vec<&'a Sdl>)| {
        let mut sheet = Sheet::new(table);
        let mut skips = sheet.drop_other_kinds();
        let is_key =
            |sdl: &Sdl, fields: &[String]| fields.iter().any(|field| sdl.target(field).as_deref() == Some("order_key"));
        let keys = sdls.iter().flat_map(|sdl| sdl.entries.iter().filter(|(_, fields)| is_key(sdl, fields)));
        let key = keys.map(|(key, _)| key.as_str()).chain(["order_key"]).find_map(|key| position_of(table, key));
        let roles = sheet.guess_roles(key);
        skips.find_cancelled(&sheet);
        Part { sheet, roles, skips, sdls, head: None }
    };
    kinds.into_iter().map(part).collect()
}

/// Whether nearly all values of a column are among those of another file's, where they are unique.
fn leads_to(sheet: &Sheet, column: usize, other: &Sheet, unique: usize) -> bool {
    let (known, own) = (other.distinct(unique), sheet.distinct(column));
    known.len() == other.rows.len() && !own.is_empty() && share(own, |value| known.contains(value)) >= NEARLY_ALL
}

/// Finds for each file of lines the file of their orders, and the columns on which the two meet.
pub(super) fn meet(parts: &mut [Part]) {
    for lines in 0..parts.len() {
        let heads =
            (0..parts.len()).filter(|&head| parts[head].roles.quantity.is_none() && parts[head].roles.date.is_some());
        let mut meetings = heads.filter(|_| parts[lines].roles.quantity.is_some()).flat_map(|head| {
            let (own, other) = (&parts[lines].sheet, &parts[head].sheet);
            let keys = move |sheet: &Sheet, guessed: Option<usize>| {
                Vec::from_iter(guessed.into_iter().chain(sheet.named("key")))
            };
            let uniques = keys(other, parts[head].roles.key);
            let pairs = keys(own, parts[lines].roles.key)
                .into_iter()
                .flat_map(move |key| uniques.clone().into_iter().map(move |unique| (head, key, unique)));
            pairs.filter(move |&(_, key, unique)| leads_to(own, key, other, unique))
        });
        let Some((head, key, unique)) = meetings.next() else { continue };
        drop(meetings);
        parts[head].roles = parts[head].sheet.guess_roles(Some(unique));
        let roles = parts[lines].sheet.guess_roles(Some(key));
        (parts[lines].roles, parts[lines].head) = (Roles { date: None, account: None, ..roles }, Some(head));
    }
}

/// A file of accounts or products, by which Salesforce's Ids become numbers, codes or names.
pub(super) fn translation(sheet: &Sheet, lookup: Lookup, other: &Sheet) -> Option<(String, &'static str)> {
    let is_usable = lookup.target.ends_with("Id") && other.table.layout.sheet.is_none();
    let from = (0..other.table.columns.len()).find(|&from| is_usable && leads_to(sheet, lookup.column, other, from))?;
    let by = if lookup.target.starts_with("Order.") {
        [("account number", ACCOUNT_NUMBER), ("account name", ACCOUNT_NAME)]
    } else {
        [("product code", PRODUCT_CODE), ("product name", PRODUCT_NAME)]
    };
    let named =
        by.into_iter().flat_map(|(meaning, target)| other.named(meaning).into_iter().map(move |to| (to, target)));
    let (to, target) = named
        .chain(position_of(other.table, "Name").map(|to| (to, by[1].1)))
        .find(|&(to, _)| to != from && other.filled(to) >= NEARLY_ALL)?;
    let spec = [("path", &*other.table.name), ("from", other.name(from)), ("to", other.name(to))];
    Some((rule(&spec.map(|(key, value)| (key, string(value)))), target))
}
