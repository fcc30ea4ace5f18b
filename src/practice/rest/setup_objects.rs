//! Queries of the objects that describe the org's setup, such as `OrderStatus` and `Organization`.
//!
//! Their records are not stored, but made up from the org's behaviour. A query gets all of them with all their fields,
//! whatever it selects and whatever its conditions are.

use serde_json::{Value, json};

use super::soql::Query;
use crate::practice::behaviour::Licence;
use crate::practice::org::Org;

/// The objects that only a user with View Setup and Configuration may query.
const NEED_VIEW_SETUP: [&str; 4] =
    ["PermissionSetAssignment", "PermissionSetLicenseAssign", "ObjectPermissions", "EntityDefinition"];

/// `None` if the query is of any other object, or of one that the user may not read.
pub fn records(org: &Org, query: &Query) -> Option<Vec<Value>> {
    let behaviour = &org.behaviour;
    let object = query.object.as_str();
    let shared = ["Account", "Contract", "Order"];
    Some(match object {
        _ if !behaviour.shows_object(object) && behaviour.licence == Licence::Full => return None,
        _ if behaviour.lacks_view_setup && NEED_VIEW_SETUP.contains(&object) => return None,
        "OrderStatus" | "ContractStatus" => {
            let statuses = behaviour.statuses(object.trim_end_matches("Status"));
            // In reverse, to catch a client that relies on the order of a query's result.
            let numbered = statuses.iter().enumerate().rev().map(|(position, status)| {
                json!({
                    "ApiName": status.name,
                    "MasterLabel": status.label.as_ref().unwrap_or(&status.name),
                    "StatusCode": status.category,
                    "IsDefault": status.default,
                    "SortOrder": position + 1,
                })
            });
            numbered.collect()
        }
        "Organization" => {
            vec![json!({ "IsSandbox": !behaviour.production, "OrganizationType": "Enterprise Edition" })]
        }
        "User" if query.fields.iter().any(|field| field.starts_with("Profile.")) => {
            let name = if behaviour.licence == Licence::Full { "Salesforce" } else { "Salesforce Integration" };
            vec![json!({ "Profile": { "UserLicense": { "Name": name } } })]
        }
        "PermissionSetLicenseAssign" => {
            let assigned = json!({ "PermissionSetLicense": { "DeveloperName": "SalesforceAPIIntegrationPsl" } });
            if behaviour.licence == Licence::Integration { vec![assigned] } else { Vec::new() }
        }
        "UserPermissionAccess" => vec![json!({
            "PermissionsViewAllData": behaviour.view_all_data,
            "PermissionsActivateOrder": !behaviour.lacks_activate,
            "PermissionsEditActivatedOrders": !behaviour.lacks_edit_activated,
        })],
        "PermissionSetAssignment" => {
            let set = json!({ "PermissionsViewAllData": behaviour.view_all_data });
            vec![json!({ "PermissionSetId": "0PS000000000001", "PermissionSet": set })]
        }
        "ObjectPermissions" => {
            let sees_all = !behaviour.private_sharing;
            shared.map(|name| json!({ "SobjectType": name, "PermissionsViewAllRecords": sees_all })).into()
        }
        "EntityDefinition" => {
            shared.map(|name| json!({ "QualifiedApiName": name, "InternalSharingModel": "Private" })).into()
        }
        _ => return None,
    })
}
