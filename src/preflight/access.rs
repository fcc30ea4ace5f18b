//! What the importing user may see and do.

use super::health::Health;
use crate::mapping::Schema;
use crate::salesforce::soql::Literal;
use crate::salesforce::{ApiError, Client};
use crate::support::failure::Failure;
use crate::support::text::first_few;

pub const WRITTEN: [&str; 3] = ["Order", "OrderItem", "Contract"];
pub const READ: [&str; 4] = ["Account", "Pricebook2", "Product2", "PricebookEntry"];

pub fn orders(schema: &Schema) -> Health {
    match schema.get("Order").and(schema.get("OrderItem")) {
        Some(_) => Health::Good("enabled".into()),
        None => Health::Bad(
            Failure::new("this user has no Order object")
                .hint("in Setup, under Order Settings, select Enable Orders; then give this user access to orders"),
        ),
    }
}

pub fn permissions(schema: &Schema) -> Health {
    let uncreatable =
        WRITTEN.into_iter().filter(|object| !schema.get(object).is_some_and(|describe| describe.createable));
    let unreadable = READ.into_iter().filter(|object| schema.get(object).is_none());
    let needed = [
        ("Order", "AccountId"),
        ("Order", "Pricebook2Id"),
        ("Order", "EffectiveDate"),
        ("Order", "Status"),
        ("Order", "ContractId"),
        ("OrderItem", "PricebookEntryId"),
        ("OrderItem", "Quantity"),
        ("OrderItem", "UnitPrice"),
    ];
    let uneditable =
        needed.into_iter().filter(|(object, field)| !schema.field(object, field).is_some_and(|def| def.createable));
    let lacking: Vec<String> = uncreatable
        .map(|object| format!("Create on {object}"))
        .chain(unreadable.map(|object| format!("Read on {object}")))
        .chain(uneditable.map(|(object, field)| format!("Edit on {object}.{field}")))
        .collect();
    let failure = Failure::new(format!("this user lacks {}", first_few(&lacking, 12)))
        .hint("grant them in a permission set, and assign it to this user");
    match &lacking[..] {
        [] => {
            Health::Good("orders, lines and contracts can be created; accounts, products and prices can be read".into())
        }
        // Files without contracts import all the same.
        _ if lacking.iter().all(|what| what.contains("Contract")) => Health::Doubtful(failure),
        _ => Health::Bad(failure),
    }
}

/// A key that is in use on an order which this user cannot see would be imported again.
pub async fn sight(client: &Client) -> Result<Health, ApiError> {
    let assigned = format!(
        "SELECT PermissionSetId,PermissionSet.PermissionsViewAllData FROM PermissionSetAssignment WHERE AssigneeId = {}",
        Literal::from(client.identity().user)
    );
    let assigned = client.query(&assigned).await?;
    if assigned.iter().any(|set| set.flag("PermissionSet.PermissionsViewAllData")) {
        return Ok(Health::Good("this user has View All Data".into()));
    }
    let objects = "('Account','Contract','Order')";
    let head = format!(
        "SELECT SobjectType,PermissionsViewAllRecords FROM ObjectPermissions WHERE SobjectType IN {objects} AND ParentId"
    );
    let granted =
        client.query_in(&head, assigned.iter().filter_map(|set| set.reference("PermissionSetId")), Ok).await?;
    let sharing = client
        .query(&format!(
            "SELECT QualifiedApiName,InternalSharingModel FROM EntityDefinition WHERE QualifiedApiName IN {objects}"
        ))
        .await?;
    let model = |object: &str| {
        sharing
            .iter()
            .find(|entity| entity.text("QualifiedApiName") == object)
            .map_or("", |entity| entity.text("InternalSharingModel"))
    };
    let is_open = |object: &str| {
        model(object).starts_with("Read")
            || granted
                .iter()
                .any(|grant| grant.text("SobjectType") == object && grant.flag("PermissionsViewAllRecords"))
    };
    let hidden: Vec<&str> = ["Order", "Contract"]
        .into_iter()
        .filter(|object| !(is_open(object) || (model(object) == "ControlledByParent" && is_open("Account"))))
        .collect();
    Ok(match &hidden[..] {
        [] => Health::Good("this user can see every order and contract".into()),
        _ => Health::Bad(
            Failure::new(format!(
                "this user may not see every {}; one that it cannot see could be imported twice",
                hidden.join(" and ")
            ))
            .hint(format!("grant View All Records on {} in a permission set", hidden.join(" and "))),
        ),
    })
}
