//! Drafting a mapping from the headers and the values of some files. A wrong guess is worse than none.
//!
//! The draft holds no cell but a date and the kinds and statuses of rows, since it is often shared.

mod fields;
mod format;
mod headers;
mod kinds;
mod money;
mod money_columns;
mod pricing;
mod proof;
mod roles;
mod sdl;
mod sheet;
mod sources;
mod text;
mod units;
mod ways;

pub use sdl::Sdl;
pub use sources::read;
pub use text::unsettled_money;

use super::formula::Kind;
use super::names::position_of;
use super::{Schema, Target};
use crate::input::Table;
use crate::support::text::{first_few, printable};
use fields::Fields;
use proof::Books;
use roles::{ACCOUNT_NAME, ACCOUNT_NUMBER, Lookup, PRODUCT_CODE, PRODUCT_NAME, Roles};
use sheet::{NEARLY_ALL, Sheet, share};
use text::{Drafted, Setting, rule, string};

/// What every order needs, with the target that usually gives it.
const NEEDED: [(&str, &str); 6] = [
    ("key", "order_key"),
    ("date", "Order.EffectiveDate"),
    ("account", ACCOUNT_NUMBER),
    ("product", PRODUCT_CODE),
    ("quantity", "OrderItem.Quantity"),
    ("price", "OrderItem.UnitPrice"),
];

pub struct Draft {
    pub text: String,
    pub todos: usize,
    /// How many orders add up to the files' own totals, as sentences.
    pub verdicts: Vec<String>,
    /// The names of the files that hold orders or lines, and are not just there to translate.
    pub files: Vec<String>,
}

/// One kind of file.
struct Part<'a, 't> {
    sheet: Sheet<'t>,
    roles: Roles,
    skips: kinds::Skips,
    sdls: Vec<&'a Sdl>,
    /// For a file of lines: the place of the file of their orders.
    head: Option<usize>,
}

/// `schema` is the org's, or else the standard one. `header_row` is what the user has said.
pub fn draft(tables: &[Table], sdls: &[Sdl], schema: &Schema, header_row: Option<u32>) -> Draft {
    let mut parts = parts(tables, sdls);
    meet(&mut parts);
    let is_of_orders = |at: usize| {
        let Part { roles, sdls, .. } = &parts[at];
        let has_lines_elsewhere = parts.iter().any(|other| other.head == Some(at));
        let stands_alone = roles.date.is_some() && parts.iter().all(|other| other.roles.quantity.is_none());
        roles.quantity.is_some() || has_lines_elsewhere || stands_alone || !sdls.is_empty()
    };
    let (mut mapped, others): (Vec<usize>, Vec<usize>) = (0..parts.len()).partition(|&at| is_of_orders(at));
    mapped.extend(mapped.is_empty().then_some(0));
    let translator = |sheet: &Sheet, lookup: Lookup| {
        others.iter().find_map(|&other| translation(sheet, lookup, &parts[other].sheet))
    };

    let (mut drafts, mut used): (Vec<Drafted>, Vec<Vec<usize>>) = parts.iter().map(|_| Default::default()).unzip();
    for &at in &mapped {
        let (Part { sheet, roles, skips, sdls, head }, drafted) = (&parts[at], &mut drafts[at]);
        let filled = roles.key.filter(|_| roles.fills_down).map(|key| format!("[{}]", string(sheet.name(key))));
        drafted.rows = filled.map(|key| Setting::new("fill_down", key)).into_iter().chain(skips.settings()).collect();
        let mut fields = Fields { sheet, roles, schema, translator: &translator, drafted, used: Vec::new() };
        sdls.iter().for_each(|sdl| fields.add_sdl(sdl, head.is_some()));
        fields.add_targets();
        fields.add_roles();
        fields.add_optional(head.is_none());
        used[at] = fields.used;
    }
    let mut verdicts = Vec::new();
    for &at in &mapped {
        let places: Vec<usize> = [at].into_iter().chain(parts[at].head).collect();
        let has_lines = !parts.iter().any(|other| other.head == Some(at));
        let pricings = if has_lines { parts[at].sheet.pricings(&parts[at].roles) } else { continue };
        let money = money::draft(&Books(places.iter().map(|&place| &parts[place].sheet).collect()), pricings);
        for (place, setting) in money.fields {
            fields::add(&mut drafts[places[place]], setting);
        }
        money.extra_lines.into_iter().for_each(|(place, line)| drafts[places[place]].extra_lines.push(line));
        verdicts.extend(money.verdict);
        mark_what_is_missing(&mut drafts, &places, &parts[places[places.len() - 1]].sheet);
    }
    for &at in &mapped {
        finish(&mut drafts[at], &parts[at].sheet, &used[at], header_row);
    }

    let is_mapped = |table: &&Table| mapped.iter().any(|&at| sources::are_alike(table, parts[at].sheet.table));
    let mut files: Vec<String> = tables.iter().filter(is_mapped).map(|table| table.name.clone()).collect();
    files.dedup();
    let sources = if files.is_empty() { sdls.iter().map(|sdl| sdl.name.clone()).collect() } else { files.clone() };
    let mut text = format!(
        "# A draft mapping for {}. Check each line, and settle each TODO.\n",
        printable(&first_few(&sources, 4))
    );
    text.extend(verdicts.iter().map(|verdict| format!("# {}.\n", printable(verdict))));
    let mut names: Vec<String> = Vec::new();
    for &at in &mapped {
        let name = if drafts[at].has(|key| key == "Order.EffectiveDate") {
            "orders"
        } else if drafts[at].has(|key| key.starts_with("Contract.")) {
            "contracts"
        } else {
            "lines"
        };
        let earlier = names.iter().filter(|known| known.starts_with(name)).count();
        names.push(if earlier == 0 { name.into() } else { format!("{name}{}", earlier + 1) });
        drafts[at].write(
            &if mapped.len() > 1 { format!("tables.{}.", names[names.len() - 1]) } else { String::new() },
            &mut text,
        );
    }
    Draft { todos: text.lines().filter(|line| line.starts_with("# TODO")).count(), text, verdicts, files }
}

/// Files with the same headers are one kind. Each Data Loader mapping goes to the file that has most of its columns.
fn parts<'a, 't>(tables: &'t [Table], sdls: &'a [Sdl]) -> Vec<Part<'a, 't>> {
    static NO_FILE: std::sync::LazyLock<Table> = std::sync::LazyLock::new(Table::default);
    let is_first =
        |&(at, table): &(usize, &Table)| !tables[..at].iter().any(|earlier| sources::are_alike(earlier, table));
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
fn meet(parts: &mut [Part]) {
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
fn translation(sheet: &Sheet, lookup: Lookup, other: &Sheet) -> Option<(String, &'static str)> {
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

/// `places` are those of a file of lines and of its orders, and `sheet` is the last of them.
fn mark_what_is_missing(drafts: &mut [Drafted], places: &[usize], sheet: &Sheet) {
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
fn finish(drafted: &mut Drafted, sheet: &Sheet, used: &[usize], header_row: Option<u32>) {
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
