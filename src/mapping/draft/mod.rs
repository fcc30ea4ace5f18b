//! Drafting a mapping for a file, from its headers and its values.

use std::fmt::Write;

use super::convention::Subject;
use super::evidence::Conventions;
use super::file::Format;
use super::target::Target;
use super::value::Type;
use crate::input::{Column, Encoding, Table};
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::text::{printable, quoted, squash};

/// Each target with the headers that usually mean it, the likeliest first. Targets of one group do the same job.
const GUESSES: [(&str, &str, &str); 23] = [
    (
        "key",
        "order_key",
        "orderkey ordernumber orderno ordernr orderid salesordernumber invoiceno invoicenumber invoice order bestellnummer bestellnr auftragsnummer auftrag name",
    ),
    ("contract", "contract_key", "contractkey contractnumber contractno contractid contract vertragsnummer"),
    ("date", "Order.EffectiveDate", "effectivedate orderdate invoicedate createdat date startdate datum bestelldatum"),
    (
        "account",
        "Order.Account.AccountNumber",
        "accountnumber accountno customerid customernumber customerno kundennummer kundennr",
    ),
    ("account", "Order.Account.Name", "accountname customername account customer company kunde"),
    (
        "product",
        "OrderItem.Product2.ProductCode",
        "productcode sku lineitemsku stockcode productid itemcode itemno itemnumber artikelnummer artikelnr",
    ),
    ("product", "OrderItem.Product2.Name", "productname lineitemname product item artikel"),
    ("quantity", "OrderItem.Quantity", "quantity qty lineitemquantity orderqty units menge anzahl"),
    ("price", "OrderItem.UnitPrice", "unitprice price lineitemprice einzelpreis preis"),
    ("price", "line_total", "linetotal lineamount extendedprice totalprice"),
    ("", "OrderItem.Description", "linedescription description beschreibung"),
    ("", "Order.PoNumber", "ponumber po purchaseorder purchaseordernumber"),
    ("", "Order.Pricebook2.Name", "pricebook pricebookname pricelist"),
    ("", "Order.ShippingStreet", "shippingstreet shipstreet shipaddressstreet shippingaddress1"),
    ("", "Order.ShippingCity", "shippingcity shipcity shipaddresscity"),
    ("", "Order.ShippingState", "shippingstate shipstate shipregion shipaddressregion shippingprovince"),
    ("", "Order.ShippingPostalCode", "shippingpostalcode shippingzip shippostalcode shipaddresspostalcode"),
    ("", "Order.ShippingCountry", "shippingcountry shipcountry shipaddresscountry"),
    ("", "Order.BillingStreet", "billingstreet billingaddress1"),
    ("", "Order.BillingCity", "billingcity"),
    ("", "Order.BillingState", "billingstate billingprovince"),
    ("", "Order.BillingPostalCode", "billingpostalcode billingzip"),
    ("", "Order.BillingCountry", "billingcountry"),
];
const NEEDED: [&str; 6] = ["key", "date", "account", "product", "quantity", "price"];

/// A nested column is known by its name below the array of lines.
fn plain_name(column: &str) -> String {
    squash(column.rsplit("[].").next().unwrap_or(column))
}

pub fn is_familiar(column: &str) -> bool {
    let name = plain_name(column);
    Target::parse(column).is_some()
        || GUESSES.iter().any(|(_, _, headers)| headers.split(' ').any(|header| header == name))
}

/// A commented mapping, and how many of its lines are marked TODO.
pub fn draft(table: &Table) -> (String, usize) {
    let guessed = guess(table);
    let mut out = format!(
        "# A draft mapping for {}. Check each line, and settle each TODO.\n\n[format]\n",
        printable(&table.name)
    );
    write_format(&mut out, table, &guessed);
    out.push_str("\n[fields]\n");
    for (target, column) in &guessed {
        let name = toml::Value::from(column.name.as_str());
        let is_float_code = |text: &str| super::whole_of_float(text).is_some();
        let is_code = target.ends_with("_key") || target.matches('.').count() == 2;
        let _ = if is_code && column.values.len() > 1 && column.values.iter().all(|(_, text)| is_float_code(text)) {
            writeln!(out, "\"{target}\" = {{ column = {name}, type = \"integer\" }}{}", example(column))
        } else {
            writeln!(out, "\"{target}\" = {name}{}", example(column))
        };
    }
    for group in NEEDED.into_iter().filter(|group| !guessed.iter().any(|(target, _)| group_of(target) == *group)) {
        let target = GUESSES.iter().find(|guess| guess.0 == group).map_or("", |guess| guess.1);
        let note = if group == "price" { "without it, lines get their list price" } else { "this is needed" };
        let _ = writeln!(out, "# TODO: no column was recognised for the {group}; {note}\n# \"{target}\" = \"\"");
    }
    let unused: Vec<&Column> =
        table.columns.iter().filter(|column| !guessed.iter().any(|(_, used)| used.name == column.name)).collect();
    if !unused.is_empty() {
        out.push_str("\n# These columns were not guessed. They are ignored unless you give them a target.\n");
        for column in unused {
            let _ = writeln!(out, "# \"?\" = \"{}\"{}", printable(&column.name), example(column));
        }
    }
    let open = out.matches("# TODO").count();
    (out, open)
}

fn example(column: &Column) -> String {
    column.values.iter().next().map_or_else(String::new, |(_, text)| format!("  # such as {}", quoted(text)))
}

/// The job that a target does, where it is one that every order needs done.
fn group_of(target: &str) -> &'static str {
    let by_start = [
        ("Order.Account", "account"),
        ("Contract.Account", "account"),
        ("OrderItem.Product2", "product"),
        ("OrderItem.PricebookEntry", "product"),
    ];
    let listed = GUESSES.iter().find(|guess| guess.1.eq_ignore_ascii_case(target)).map(|guess| guess.0);
    listed.or(by_start.iter().find(|(start, _)| target.starts_with(start)).map(|(_, group)| *group)).unwrap_or_default()
}

fn guess(table: &Table) -> Vec<(String, &Column)> {
    let mut guessed: Vec<(String, &Column)> =
        table.columns.iter().filter_map(|column| Some((Target::parse(&column.name)?.to_string(), column))).collect();
    for (group, target, headers) in GUESSES {
        let is_free = |column: &&Column| !guessed.iter().any(|(_, used)| used.name == column.name);
        let is_done =
            guessed.iter().any(|(other, _)| other == target || (!group.is_empty() && group_of(other) == group));
        let column = headers
            .split(' ')
            .find_map(|header| table.columns.iter().filter(is_free).find(|column| plain_name(&column.name) == header));
        if let (false, Some(column)) = (is_done, column) {
            guessed.push((target.into(), column));
        }
    }
    guessed
}

fn write_format(out: &mut String, table: &Table, guessed: &[(String, &Column)]) {
    let layout = &table.layout;
    let mut setting = |key: &str, value: Option<String>| {
        out.extend(value.map(|value| format!("{key} = {}\n", toml::Value::from(value))))
    };
    setting("encoding", layout.encoding.as_ref().map(Encoding::to_string));
    setting("delimiter", layout.delimiter.map(|delimiter| char::from(delimiter).into()));
    setting("sheet", layout.sheet.clone());

    let (number, day) = (FieldDef::named("", FieldKind::Double), FieldDef::named("", FieldKind::Date));
    let typed = guessed.iter().filter_map(|(target, column)| {
        let is_number = matches!(group_of(target), "quantity" | "price");
        let def = is_number.then_some(&number).or(target.ends_with("Date").then_some(&day))?;
        Some((*column, Type { def, read_as: None, id_prefix: None, is_code: false }))
    });
    let conventions = Conventions::of(table, &Format::default(), typed);
    for subject in [Subject::Decimal, Subject::DateOrder] {
        let (key, names) = (subject.setting(), subject.ways());
        let _ = match conventions.on(subject).decided() {
            Some(Some(way)) => writeln!(out, "{key} = \"{way}\""),
            Some(None) => {
                writeln!(out, "# TODO: the values do not show which of {names:?} this is\n# {key} = \"{}\"", names[0])
            }
            None => Ok(()),
        };
    }
    let holds = |word: &&str| table.columns.iter().any(|column| column.values.iter().any(|(_, text)| text == *word));
    let nulls: Vec<&str> = ["NULL", "null", "\\N"].into_iter().filter(holds).collect();
    if !nulls.is_empty() {
        let _ = writeln!(out, "null = {}", toml::Value::from(nulls));
    }
}
