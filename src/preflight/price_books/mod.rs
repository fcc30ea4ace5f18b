//! The org's price books.

pub mod entry_query;
pub mod line_entries;
mod product_column;

use foldhash::HashMap;

use crate::salesforce::{ApiError, Client, Id};

pub struct PriceBook {
    pub name: String,
    pub is_active: bool,
    pub is_standard: bool,
}

pub type PriceBooks = HashMap<Id, PriceBook>;

pub async fn price_books(client: &Client) -> Result<PriceBooks, ApiError> {
    let records = client.query("SELECT Id,Name,IsActive,IsStandard FROM Pricebook2").await?;
    let book = |record: &crate::salesforce::read::soql::Record| {
        Ok((
            record.id()?,
            PriceBook {
                name: record.text("Name").into(),
                is_active: record.flag("IsActive"),
                is_standard: record.flag("IsStandard"),
            },
        ))
    };
    records.iter().map(book).collect()
}
