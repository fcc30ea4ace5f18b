//! The account below which the probe makes all its records.

use serde_json::json;

use super::without_data;
use crate::salesforce::collections::Collection;
use crate::salesforce::soql::{Literal, Record};
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;

/// Always the same, so that the next probe finds what a killed one has left.
const ACCOUNT_NAME: &str = "placeorder probe (safe to delete)";

pub async fn create_account(client: &Client) -> Result<Id, Failure> {
    client.create("Account", &json!({ "Name": ACCOUNT_NAME })).await.map_err(|error| {
        let failure = without_data(error);
        Failure { message: format!("cannot create the probe's account: {failure}"), ..failure }
            .hint("this user needs Create and Delete on Account, and an account must need no more than a name")
    })
}

/// Deletes this user's probe accounts, after their orders and contracts.
pub async fn clean(client: &Client) -> Result<(), Failure> {
    delete_all(client).await.map_err(|error| {
        let failure = without_data(error);
        Failure { message: format!("cannot delete the probe's records: {failure}"), ..failure }
            .hint(format!("run the probe again, or delete the account `{ACCOUNT_NAME}` with its orders and contracts"))
    })
}

async fn delete_all(client: &Client) -> Result<(), ApiError> {
    let (name, user) = (Literal::text(ACCOUNT_NAME), Literal::from(client.identity().user));
    let accounts =
        client.query(&format!("SELECT Id FROM Account WHERE Name = {name} AND CreatedById = {user}")).await?;
    let accounts: Vec<Id> = accounts.iter().map(Record::id).collect::<Result<_, _>>()?;
    for (object, field) in [("Order", "AccountId"), ("Contract", "AccountId"), ("Account", "Id")] {
        let head = format!("SELECT Id FROM {object} WHERE {field}");
        let ids = client.query_in(&head, accounts.iter().copied(), |record| record.id()).await?;
        match Collection::new(client).delete(&ids).await?.into_iter().flatten().next() {
            Some(error) if error.passes() => return Err(ApiError::PutOff(error)),
            Some(error) => return Err(ApiError::Refused { status: 200, error }),
            None => {}
        }
    }
    Ok(())
}
