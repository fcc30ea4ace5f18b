//! The experiments on products and price book entries, which `--create-missing` creates.

use crate::doctor::probe::cleanup::NAME;
use crate::doctor::probe::lab::{Lab, confirmed_if, created};
use crate::salesforce::ApiError;
use crate::salesforce::describe::FieldKind::{Boolean, Currency, Reference, Text};
use crate::salesforce::write::{Node, Outcome};

const FIRST_PRICE: &str = "A product and its standard price can be created";

pub async fn try_prices(lab: &mut Lab<'_>) -> Result<(), ApiError> {
    let books = lab.client.query("SELECT Id FROM Pricebook2 WHERE IsStandard = true").await?;
    let fields = vec![("Name", Text, NAME), ("IsActive", Boolean, "true")];
    let outcomes = lab.create(Node { sobject: "Product2", id: None, fields, children: Vec::new() }).await?;
    let (Some(product), Some(book)) = (created(&outcomes), books.first()) else {
        lab.note(FIRST_PRICE, confirmed_if(false, &outcomes));
        return Ok(());
    };

    let mut fields = vec![
        ("Product2Id", Reference, product.as_str()),
        ("Pricebook2Id", Reference, book.text("Id")),
        ("UnitPrice", Currency, "1"),
        ("UseStandardPrice", Boolean, "false"),
        ("IsActive", Boolean, "true"),
    ];
    if let Some(code) = &lab.samples.materials.currency {
        fields.push(("CurrencyIsoCode", Text, code));
    }
    let price = || Node { sobject: "PricebookEntry", id: None, fields: fields.clone(), children: Vec::new() };
    let first = lab.create(price()).await?;
    let second = lab.create(price()).await?;
    lab.note(FIRST_PRICE, confirmed_if(created(&first).is_some(), &first));
    let is_a_duplicate = match &second[..] {
        [Outcome::Refused(refusal)] => matches!(&*refusal.error.code, "FIELD_INTEGRITY_EXCEPTION" | "DUPLICATE_VALUE"),
        _ => false,
    };
    lab.note("A second price in one price book is refused", confirmed_if(is_a_duplicate, &second));
    Ok(())
}
