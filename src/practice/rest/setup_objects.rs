//! Queries of the objects that describe the org's setup. Their records are few, and come whole, whatever the conditions.

use serde_json::{Value, json};

use super::soql::Query;
use crate::practice::behaviour::Licence;
use crate::practice::org::Org;

const NEED_VIEW_SETUP: [&str; 4] =
    ["PermissionSetAssignment", "PermissionSetLicenseAssign", "ObjectPermissions", "EntityDefinition"];

/// None for any other object, and for one that the user may not read.
pub fn records(org: &Org, query: &Query) -> Option<Vec<Value>> {
    let (behaviour, object) = (&org.behaviour, query.object.as_str());
    let shared = ["Account", "Contract", "Order"];
    Some(match object {
        _ if !behaviour.shows_object(object) && behaviour.licence == Licence::Full => return None,
        _ if behaviour.lacks_view_setup && NEED_VIEW_SETUP.contains(&object) => return None,
        "OrderStatus" | "ContractStatus" => {
            let statuses = behaviour.statuses(object.trim_end_matches("Status"));
            // Last first, since a query promises no order.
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
            (behaviour.licence == Licence::Integration).then_some(assigned).into_iter().collect()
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
