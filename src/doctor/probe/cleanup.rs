//! Creates the account that owns the probe's contracts and orders, and deletes all that the probe has created.

use serde_json::json;

use super::finding::without_data;
use crate::salesforce::read::soql::{Literal, Record};
use crate::salesforce::write::collections::Collection;
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;

/// The name of the probe's account and product. It never varies, so that a probe finds what a killed probe has left.
pub const NAME: &str = "placeorder probe (safe to delete)";

pub async fn create_account(client: &Client) -> Result<Id, Failure> {
    client.create("Account", &json!({ "Name": NAME })).await.map_err(|error| {
        let failure = without_data(error);
        Failure { message: format!("cannot create the probe's account: {failure}"), ..failure }
            .hint("this user needs Create and Delete on Account, and an account must need no more than a name")
    })
}

/// Deletes the accounts and products called [`NAME`] that this user created, with the accounts' orders and contracts.
pub async fn clean(client: &Client) -> Result<(), Failure> {
    delete_all(client).await.map_err(|error| {
        let failure = without_data(error);
        Failure { message: format!("cannot delete the probe's records: {failure}"), ..failure }.hint(format!(
            "run the probe again, or delete the product and the account `{NAME}`, with its orders and contracts"
        ))
    })
}

async fn delete_all(client: &Client) -> Result<(), ApiError> {
    let name = Literal::text(NAME);
    let user = Literal::from(client.identity().user);
    let own = async |object: &str| {
        let records =
            client.query(&format!("SELECT Id FROM {object} WHERE Name = {name} AND CreatedById = {user}")).await?;
        records.iter().map(Record::id).collect::<Result<Vec<Id>, _>>()
    };
    let accounts = own("Account").await?;
    let products = own("Product2").await?;
    for (object, field, parents) in [
        ("Order", "AccountId", &accounts),
        ("Contract", "AccountId", &accounts),
        ("Account", "Id", &accounts),
        ("Product2", "Id", &products),
    ] {
        let head = format!("SELECT Id FROM {object} WHERE {field}");
        let ids = client.query_in(&head, parents.iter().copied(), |record| record.id()).await?;
        match Collection::new(client).delete(&ids).await?.into_iter().flatten().next() {
            Some(error) if error.is_temporary() => return Err(ApiError::StillUnavailable(error)),
            Some(error) => return Err(ApiError::Refused { status: 200, error }),
            None => {}
        }
    }
    Ok(())
}
