//! What the importing user may see and do.

use crate::mapping::Schema;
use crate::model::{CreatableKind, CreateMissing};
use crate::reconcile::Updating;
use crate::salesforce::describe::Describe;
use crate::salesforce::read::soql::{Literal, Record};
use crate::salesforce::{ApiError, Client};
use crate::support::failure::Failure;
use crate::support::text::first_few;

pub const WRITTEN: [&str; 3] = ["Order", "OrderItem", "Contract"];
pub const READ: [&str; 4] = ["Account", "Pricebook2", "Product2", "PricebookEntry"];

/// None for a user with another licence, and where the org does not tell.
pub async fn integration_licence(client: &Client, schema: &Schema) -> Result<Option<Health>, ApiError> {
    let user = Literal::from(client.identity().user);
    let profile = if_allowed(client, &format!("SELECT Profile.UserLicense.Name FROM User WHERE Id = {user}")).await?;
    if !profile.iter().flatten().any(|user| user.text("Profile.UserLicense.Name") == "Salesforce Integration") {
        return Ok(None);
    }
    let assigned =
        format!("SELECT PermissionSetLicense.DeveloperName FROM PermissionSetLicenseAssign WHERE AssigneeId = {user}");
    let is_needed =
        |assigned: &Record| assigned.text("PermissionSetLicense.DeveloperName") == "SalesforceAPIIntegrationPsl";
    // Without that licence, the user has no sales object at all.
    let has_it =
        schema.get("Account").is_some() || if_allowed(client, &assigned).await?.iter().flatten().any(is_needed);
    Ok(Some(if has_it {
        Health::Good("Salesforce Integration, with the Salesforce API Integration permission set licence".into())
    } else {
        let message = "this user has the Salesforce Integration licence, which alone gives no access to orders";
        Health::Bad(Failure::new(message).hint(
            "assign it the Salesforce API Integration permission set licence, then a permission set of that licence",
        ))
    }))
}

async fn if_allowed(client: &Client, soql: &str) -> Result<Option<Vec<Record>>, ApiError> {
    match client.query(soql).await {
        Err(ApiError::Refused { .. }) => Ok(None),
        other => other.map(Some),
    }
}

/// None where nothing is hidden.
pub fn hidden_fields(schema: &Schema) -> Option<Health> {
    let relied_on = [
        ("Contract", "Pricebook2Id", "a contract's orders get the standard price book, not the contract's"),
        ("Account", "AccountNumber", "accounts cannot be found by their number"),
        ("Product2", "ProductCode", "products cannot be found by their code"),
    ];
    let is_hidden =
        |(object, field, _): &(&str, &str, &str)| schema.get(object).is_some_and(|own| own.field(field).is_none());
    let hidden: Vec<String> = relied_on
        .into_iter()
        .filter(is_hidden)
        .map(|(object, field, so)| format!("{object}.{field} is hidden, so {so}"))
        .collect();
    let fix = "give this user Read on these fields in a permission set";
    (!hidden.is_empty()).then(|| Health::Doubtful(Failure::new(hidden.join("; ")).hint(fix)))
}

pub fn orders(schema: &Schema) -> Health {
    match schema.get("Order").and(schema.get("OrderItem")) {
        Some(_) => Health::Good("enabled".into()),
        None => Health::Bad(
            Failure::new("this user has no Order object")
                .hint("in Setup, under Order Settings, select Enable Orders; then give this user access to orders, which with the Integration licence takes the Salesforce API Integration permission set licence"),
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
    let cannot_edit = schema.get("Order").is_some_and(|order| !order.updateable);
    let lacking: Vec<String> = uncreatable
        .map(|object| format!("Create on {object}"))
        .chain(cannot_edit.then(|| "Edit on Order, without which no line can be created".into()))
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

/// None where the org takes Composite calls.
pub fn lack_of_composite(client: &Client) -> Option<Failure> {
    let failure = Failure::new("the org refuses calls to /composite, and every update is one");
    client.refuses_composite().then(|| failure.hint("check that no proxy or API policy blocks that resource"))
}

/// What `--update`, `--reopen` and `--create-missing` take. A lack is a fault only where the settings ask for that.
pub async fn further_permissions(
    client: &Client,
    schema: &Schema,
    updating: Option<Updating>,
    creating: CreateMissing,
) -> Result<Health, ApiError> {
    let own =
        if_allowed(client, "SELECT PermissionsActivateOrder,PermissionsEditActivatedOrders FROM UserPermissionAccess")
            .await?;
    let lacks = |permission: &str| own.iter().flatten().any(|access| !access.flag(permission));
    let cannot = |object: &str, can: fn(&Describe) -> bool| !schema.get(object).is_some_and(can);
    let reopens = updating.is_some_and(|it| it.reopen);
    let mut needs = vec![
        ("Edit on Contract, for --update of contracts", schema.get("Contract").is_some_and(|it| !it.updateable), false),
        (
            "Edit Activated Orders, for --update of activated orders and for --reopen",
            lacks("PermissionsEditActivatedOrders"),
            reopens,
        ),
        ("Activate Orders, for --activate and --reopen", lacks("PermissionsActivateOrder"), reopens),
        (
            "Delete on OrderItem, for --prune",
            cannot("OrderItem", |it| it.deletable),
            updating.is_some_and(|it| it.prune),
        ),
    ];
    for kind in CreatableKind::all() {
        let permission = match kind {
            CreatableKind::Account => "Create on Account, for --create-missing accounts",
            CreatableKind::Product => "Create on Product, for --create-missing products",
            CreatableKind::Price => "Edit on Price Book, for --create-missing prices",
        };
        needs.push((permission, cannot(kind.object(), |it| it.createable), creating.allows(kind)));
    }
    let lacking: Vec<&str> = needs.iter().filter(|(_, is_lacking, _)| *is_lacking).map(|(what, ..)| *what).collect();
    let failure = Failure::new(format!("this user lacks {}", lacking.join("; ")))
        .hint("grant in a permission set what you will use");
    Ok(match (&lacking[..], &own) {
        _ if needs.iter().any(|(_, is_lacking, is_asked)| *is_lacking && *is_asked) => Health::Bad(failure),
        ([_, ..], _) => Health::Doubtful(failure),
        ([], Some(_)) => Health::Good(
            "orders can be updated, pruned and reopened; accounts, products and prices can be created".into(),
        ),
        ([], None) => Health::Doubtful(
            Failure::new("cannot tell whether this user has Activate Orders and Edit Activated Orders")
                .hint("--reopen takes both"),
        ),
    })
}

/// A key that is in use on an order which this user cannot see would be imported again.
pub async fn sight(client: &Client) -> Result<Health, ApiError> {
    // This needs no permission. All the rest needs View Setup and Configuration.
    let own = if_allowed(client, "SELECT PermissionsViewAllData FROM UserPermissionAccess").await?;
    let sees_all = || Ok(Health::Good("this user has View All Data".into()));
    if own.iter().flatten().any(|access| access.flag("PermissionsViewAllData")) {
        return sees_all();
    }
    let assigned = format!(
        "SELECT PermissionSetId,PermissionSet.PermissionsViewAllData FROM PermissionSetAssignment WHERE AssigneeId = {}",
        Literal::from(client.identity().user)
    );
    let assigned = client.query(&assigned).await?;
    if assigned.iter().any(|set| set.flag("PermissionSet.PermissionsViewAllData")) {
        return sees_all();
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

pub enum Health {
    Good(String),
    /// Imports can work, but something is weaker than it could be, or could not be told.
    Doubtful(Failure),
    Bad(Failure),
}
