//! Whether an org and its user are set up for imports, whatever the file.

use serde::Deserialize;

use super::defaults::price_books;
use crate::mapping::{CONTRACT, Entity, ORDER, Schema};
use crate::orders::keys::KeySettings;
use crate::salesforce::soql::Literal;
use crate::salesforce::{ApiError, Client};
use crate::support::failure::Failure;
use crate::support::text::{first_few, thousands};

const WRITTEN: [&str; 3] = ["Order", "OrderItem", "Contract"];
const READ: [&str; 4] = ["Account", "Pricebook2", "Product2", "PricebookEntry"];

pub struct Check {
    pub name: &'static str,
    pub health: Health,
}

pub enum Health {
    Good(String),
    /// Imports can work, but something is weaker than it could be, or could not be told.
    Doubtful(Failure),
    Bad(Failure),
}

#[derive(Deserialize)]
struct Version {
    version: String,
}

/// Adds a check for each thing, and ends early where the later ones could only repeat a failure.
pub async fn examine(client: &Client, keys: &KeySettings, checks: &mut Vec<Check>) -> Result<(), ApiError> {
    let mut add = |name, health: Health| {
        let is_bad = matches!(health, Health::Bad(_));
        checks.push(Check { name, health });
        is_bad
    };
    if add("API version", version(client).await?) {
        return Ok(());
    }
    let mut schema = Schema::of_org();
    for object in WRITTEN.into_iter().chain(READ) {
        schema.insert(object, client.describe(object).await?);
    }
    if add("Orders", orders(&schema)) {
        return Ok(());
    }
    add("permissions", permissions(&schema));
    add("order key", key_field(ORDER, keys, &schema));
    if schema.get("Contract").is_some() {
        add("contract key", key_field(CONTRACT, keys, &schema));
    }
    add("sight", unless_refused(sight(client).await, "make sure that this user has View All on Order and Contract")?);
    add("price book", unless_refused(price_book(client).await, "give this user Read on price books")?);
    add("allowance", allowance(client));
    Ok(())
}

fn unless_refused(health: Result<Health, ApiError>, fix: &str) -> Result<Health, ApiError> {
    match health {
        Err(ApiError::Refused { error, .. }) => {
            Ok(Health::Doubtful(Failure::new(format!("cannot tell: {error}")).hint(fix)))
        }
        other => other,
    }
}

async fn version(client: &Client) -> Result<Health, ApiError> {
    let offered: Vec<Version> = client.get("/services/data/").await?;
    let ours = format!("{}.0", client.options.api_version);
    let newest = offered.last().map_or("", |newest| &newest.version);
    Ok(if offered.iter().any(|offered| offered.version == ours) {
        Health::Good(format!("{ours}; the org's newest is {newest}"))
    } else {
        Health::Bad(
            Failure::new(format!("the org does not offer version {ours}"))
                .hint(format!("set `api_version` to {newest}")),
        )
    })
}

fn orders(schema: &Schema) -> Health {
    match schema.get("Order").and(schema.get("OrderItem")) {
        Some(_) => Health::Good("enabled".into()),
        None => Health::Bad(
            Failure::new("this user has no Order object")
                .hint("in Setup, under Order Settings, select Enable Orders; then give this user access to orders"),
        ),
    }
}

fn permissions(schema: &Schema) -> Health {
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

fn key_field(entity: Entity, keys: &KeySettings, schema: &Schema) -> Health {
    let fix = format!("make a unique, case-sensitive External Id text field, and name it in `{}`", keys.of(entity).0);
    match keys.field(entity, schema) {
        Ok(Some(field)) if field.unique => Health::Good(format!("{}, which is unique", field.name)),
        Ok(Some(field)) => Health::Doubtful(
            Failure::new(format!("{} is not unique, so two machines could both import one key", field.name)).hint(fix),
        ),
        Ok(None) => Health::Doubtful(
            Failure::new("none is set, so without the journal a contract is found only through its orders").hint(fix),
        ),
        Err(failure) => Health::Bad(failure),
    }
}

/// A key that is in use on an order which this user cannot see would be imported again.
async fn sight(client: &Client) -> Result<Health, ApiError> {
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

async fn price_book(client: &Client) -> Result<Health, ApiError> {
    let books = price_books(client).await?;
    let fix = "activate it, or name another in each file with a column such as Order.Pricebook2.Name";
    Ok(match books.values().find(|book| book.is_standard && book.is_active) {
        Some(standard) => Health::Good(format!("{} is active", standard.name)),
        None if books.values().any(|book| book.is_active) => {
            Health::Doubtful(Failure::new("the standard price book is not active").hint(fix))
        }
        None => Health::Bad(Failure::new("no price book is active").hint("activate the standard price book")),
    })
}

fn allowance(client: &Client) -> Health {
    let (usage, reserve) = (client.usage(), client.options.reserve_percent);
    match (usage.allowance, usage.spare(reserve), client.may_begin(1)) {
        (_, _, Err(error)) => Health::Bad(error.failure()),
        (Some(day), Some(spare), _) => Health::Good(format!(
            "{} of {} calls are used; {} are left above the reserve of {reserve}%",
            thousands(day.used),
            thousands(day.max),
            thousands(spare)
        )),
        _ => Health::Doubtful(
            Failure::new("the org does not tell how much is used, so no reserve can be kept")
                .hint("check that no proxy removes the Sforce-Limit-Info header"),
        ),
    }
}
