//! The checks of what the importing user may see and do.
//!
//! A permission that every import needs belongs in [`for_imports`], and one that only a flag needs in [`for_flags`].

use super::health::Health;
use crate::mapping::Schema;
use crate::model::{CreatableKind, CreateMissing};
use crate::reconcile::UpdateOptions;

use crate::salesforce::read::soql::{Literal, Record};
use crate::salesforce::{ApiError, Client};
use crate::support::failure::Failure;
use crate::support::text::first_few;

/// The standard objects that an import creates.
pub const WRITTEN: [&str; 3] = ["Order", "OrderItem", "Contract"];
/// The standard objects that an import looks records up in.
pub const READ: [&str; 4] = ["Account", "Pricebook2", "Product2", "PricebookEntry"];

/// The Salesforce Integration user licence gives no access to orders without a permission set licence. Returns None for
/// a user with another licence, and if the org does not tell which licence the user has.
pub async fn integration_licence(client: &Client, schema: &Schema) -> Result<Option<Health>, ApiError> {
    let user = Literal::from(client.identity().user);
    let profile =
        query_if_allowed(client, &format!("SELECT Profile.UserLicense.Name FROM User WHERE Id = {user}")).await?;
    if !profile.iter().flatten().any(|user| user.text("Profile.UserLicense.Name") == "Salesforce Integration") {
        return Ok(None);
    }
    let assigned =
        format!("SELECT PermissionSetLicense.DeveloperName FROM PermissionSetLicenseAssign WHERE AssigneeId = {user}");
    let is_needed =
        |assigned: &Record| assigned.text("PermissionSetLicense.DeveloperName") == "SalesforceAPIIntegrationPsl";
    // Without the permission set licence, the user sees no sales object at all. So seeing Account proves that it is
    // there.
    let has_it =
        schema.get("Account").is_some() || query_if_allowed(client, &assigned).await?.iter().flatten().any(is_needed);
    Ok(Some(if has_it {
        Health::Good("Salesforce Integration, with the Salesforce API Integration permission set licence".into())
    } else {
        let message = "this user has the Salesforce Integration licence, which alone gives no access to orders";
        Health::Bad(Failure::new(message).hint(
            "assign it the Salesforce API Integration permission set licence, then a permission set of that licence",
        ))
    }))
}

/// None if the org refuses the query.
async fn query_if_allowed(client: &Client, soql: &str) -> Result<Option<Vec<Record>>, ApiError> {
    match client.query(soql).await {
        Err(ApiError::Refused { .. }) => Ok(None),
        other => other.map(Some),
    }
}

/// Standard fields that an import can do without, and that field-level security may hide. None if all are visible.
pub fn hidden_fields(schema: &Schema) -> Option<Health> {
    let mut hidden = Vec::new();
    for (object, field, consequence) in [
        ("Contract", "Pricebook2Id", "a contract's orders get the standard price book, not the contract's"),
        ("Account", "AccountNumber", "accounts cannot be found by their number"),
        ("Product2", "ProductCode", "products cannot be found by their code"),
    ] {
        if schema.get(object).is_some_and(|describe| describe.field(field).is_none()) {
            hidden.push(format!("{object}.{field} is hidden, so {consequence}"));
        }
    }
    let fix = "give this user Read on these fields in a permission set";
    (!hidden.is_empty()).then(|| Health::Doubtful(Failure::new(hidden.join("; ")).hint(fix)))
}

/// The permissions on objects and fields that a plain import needs.
pub fn for_imports(schema: &Schema) -> Health {
    let mut lacking = Vec::new();
    for object in WRITTEN {
        if !schema.get(object).is_some_and(|describe| describe.createable) {
            lacking.push(format!("Create on {object}"));
        }
    }
    if schema.get("Order").is_some_and(|order| !order.updateable) {
        lacking.push("Edit on Order, without which no line can be created".into());
    }
    for object in READ {
        if schema.get(object).is_none() {
            lacking.push(format!("Read on {object}"));
        }
    }
    for (object, field) in [
        ("Order", "AccountId"),
        ("Order", "Pricebook2Id"),
        ("Order", "EffectiveDate"),
        ("Order", "Status"),
        ("Order", "ContractId"),
        ("OrderItem", "PricebookEntryId"),
        ("OrderItem", "Quantity"),
        ("OrderItem", "UnitPrice"),
    ] {
        if !schema.field(object, field).is_some_and(|def| def.createable) {
            lacking.push(format!("Edit on {object}.{field}"));
        }
    }

    if lacking.is_empty() {
        return Health::Good(
            "orders, lines and contracts can be created; accounts, products and prices can be read".into(),
        );
    }
    let failure = Failure::new(format!("this user lacks {}", first_few(&lacking, 12)))
        .hint("grant them in a permission set, and assign it to this user");
    // A file that has no contracts can be imported without the permissions for contracts.
    if lacking.iter().all(|what| what.contains("Contract")) { Health::Doubtful(failure) } else { Health::Bad(failure) }
}

/// Why `--update` cannot work, if the org has refused a call to the Composite resource.
pub fn composite_refusal(client: &Client) -> Option<Failure> {
    let failure = Failure::new("the org refuses calls to /composite, and every update is one");
    client.refuses_composite().then(|| failure.hint("check that no proxy or API policy blocks that resource"))
}

/// A permission that only some flags need.
struct FlagPermission {
    /// Its name in Setup, and the flags that need it.
    name: &'static str,
    is_lacking: bool,
    /// Whether the settings turn on one of those flags. If they do not, lacking the permission is only a warning.
    is_in_use: bool,
}

/// The permissions that `--update`, `--prune`, `--reopen`, `--activate` and `--create-missing` need.
pub async fn for_flags(
    client: &Client,
    schema: &Schema,
    updating: Option<UpdateOptions>,
    creating: CreateMissing,
) -> Result<Health, ApiError> {
    let soql = "SELECT PermissionsActivateOrder,PermissionsEditActivatedOrders FROM UserPermissionAccess";
    let access = query_if_allowed(client, soql).await?;
    let lacks = |permission: &str| access.iter().flatten().any(|access| !access.flag(permission));
    let reopens = updating.is_some_and(|updating| updating.reopen);
    let mut permissions = vec![
        FlagPermission {
            name: "Edit on Contract, for --update of contracts",
            is_lacking: schema.get("Contract").is_some_and(|contract| !contract.updateable),
            is_in_use: false,
        },
        FlagPermission {
            name: "Edit Activated Orders, for --update of activated orders and for --reopen",
            is_lacking: lacks("PermissionsEditActivatedOrders"),
            is_in_use: reopens,
        },
        FlagPermission {
            name: "Activate Orders, for --activate and --reopen",
            is_lacking: lacks("PermissionsActivateOrder"),
            is_in_use: reopens,
        },
        FlagPermission {
            name: "Delete on OrderItem, for --prune",
            is_lacking: !schema.get("OrderItem").is_some_and(|line| line.deletable),
            is_in_use: updating.is_some_and(|updating| updating.prune),
        },
    ];
    for kind in CreatableKind::all() {
        permissions.push(FlagPermission {
            name: match kind {
                CreatableKind::Account => "Create on Account, for --create-missing accounts",
                CreatableKind::Product => "Create on Product, for --create-missing products",
                CreatableKind::Price => "Edit on Price Book, for --create-missing prices",
            },
            is_lacking: !schema.get(kind.object()).is_some_and(|describe| describe.createable),
            is_in_use: creating.allows(kind),
        });
    }

    let lacking: Vec<&FlagPermission> = permissions.iter().filter(|permission| permission.is_lacking).collect();
    let names: Vec<&str> = lacking.iter().map(|permission| permission.name).collect();
    let failure = Failure::new(format!("this user lacks {}", names.join("; ")))
        .hint("grant in a permission set what you will use");
    Ok(if lacking.iter().any(|permission| permission.is_in_use) {
        Health::Bad(failure)
    } else if !lacking.is_empty() {
        Health::Doubtful(failure)
    } else if access.is_none() {
        Health::Doubtful(
            Failure::new("cannot tell whether this user has Activate Orders and Edit Activated Orders")
                .hint("--reopen takes both"),
        )
    } else {
        Health::Good("orders can be updated, pruned and reopened; accounts, products and prices can be created".into())
    })
}

/// Whether sharing rules can hide an order or a contract from this user. An import looks for each key in the org, so
/// it would import a hidden order a second time.
pub async fn sees_all_orders(client: &Client) -> Result<Health, ApiError> {
    let has_view_all_data = || Ok(Health::Good("this user has View All Data".into()));
    // This query needs no permission. All the others need View Setup and Configuration.
    let access = query_if_allowed(client, "SELECT PermissionsViewAllData FROM UserPermissionAccess").await?;
    if access.iter().flatten().any(|access| access.flag("PermissionsViewAllData")) {
        return has_view_all_data();
    }
    let soql = format!(
        "SELECT PermissionSetId,PermissionSet.PermissionsViewAllData FROM PermissionSetAssignment WHERE AssigneeId = {}",
        Literal::from(client.identity().user)
    );
    let assignments = client.query(&soql).await?;
    if assignments.iter().any(|assignment| assignment.flag("PermissionSet.PermissionsViewAllData")) {
        return has_view_all_data();
    }
    let hidden = partly_hidden_objects(client, &assignments).await?.join(" and ");
    if hidden.is_empty() {
        return Ok(Health::Good("this user can see every order and contract".into()));
    }
    let message = format!("this user may not see every {hidden}; one that it cannot see could be imported twice");
    Ok(Health::Bad(Failure::new(message).hint(format!("grant View All Records on {hidden} in a permission set"))))
}

/// Which of Order and Contract are neither public by their org-wide default, nor opened by View All Records in one of
/// the user's permission sets.
async fn partly_hidden_objects(client: &Client, assignments: &[Record]) -> Result<Vec<&'static str>, ApiError> {
    let objects = "('Account','Contract','Order')";
    let head = format!(
        "SELECT SobjectType,PermissionsViewAllRecords FROM ObjectPermissions WHERE SobjectType IN {objects} AND ParentId"
    );
    let permission_sets = assignments.iter().filter_map(|assignment| assignment.reference("PermissionSetId"));
    let grants = client.query_in(&head, permission_sets, Ok).await?;
    let soql = format!(
        "SELECT QualifiedApiName,InternalSharingModel FROM EntityDefinition WHERE QualifiedApiName IN {objects}"
    );
    let definitions = client.query(&soql).await?;

    let sharing_model = |object: &str| {
        let definition = definitions.iter().find(|definition| definition.text("QualifiedApiName") == object);
        definition.map_or("", |definition| definition.text("InternalSharingModel"))
    };
    let has_view_all = |object: &str| {
        grants.iter().any(|grant| grant.text("SobjectType") == object && grant.flag("PermissionsViewAllRecords"))
    };
    let is_open = |object: &str| sharing_model(object).starts_with("Read") || has_view_all(object);
    let is_open_by_account = |object: &str| sharing_model(object) == "ControlledByParent" && is_open("Account");
    Ok(["Order", "Contract"].into_iter().filter(|object| !is_open(object) && !is_open_by_account(object)).collect())
}
