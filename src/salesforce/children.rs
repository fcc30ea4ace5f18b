//! Which children of a record may hold someone's work, so that it must not be deleted from under them.

use super::describe::{ChildRelationship, Describe};

/// After an object's name, these name those in which the org keeps its own notes: `OrderShare`, `Shipment__History`.
const BOOKKEEPING: [&str; 4] = ["History", "Share", "Feed", "ChangeEvent"];
/// What else the org makes by itself, or shows as a view of other children.
const MADE_BY_THE_ORG: [&str; 14] = [
    "ActivityHistory",
    "ProcessInstanceHistory",
    "AIInsightValue",
    "AIRecordInsight",
    "AppUsageAssignment",
    "AttachedContentDocument",
    "AttachedContentNote",
    "CombinedAttachment",
    "DuplicateRecordItem",
    "EntitySubscription",
    "NoteAndAttachment",
    "OpenActivity",
    "RecordAction",
    "RevenueTransactionErrorLog",
];

/// Those that a delete takes along, and the orders and custom records that it would cut loose.
pub fn holding_work(describe: &Describe) -> impl Iterator<Item = &ChildRelationship> {
    let stem = describe.name.strip_suffix("__c").map_or(&*describe.name, |name| &describe.name[..name.len() + 2]);
    describe.child_relationships.iter().filter(move |child| {
        let object = child.child.as_str();
        let is_the_orgs = MADE_BY_THE_ORG.contains(&object)
            || object.strip_prefix(stem).is_some_and(|end| BOOKKEEPING.contains(&end));
        let is_custom = child.field.ends_with("__c");
        !is_the_orgs && (child.cascade_delete || is_custom || is_part_of_a_tree(child))
    })
}

/// Without these, `undo` cannot tell what it deletes.
pub fn is_part_of_a_tree(child: &ChildRelationship) -> bool {
    matches!(child.relationship_name.as_deref(), Some("Orders" | "OrderItems"))
}

/// The start of a query for the children of a list of parents.
pub fn query_head(child: &ChildRelationship) -> String {
    // Feed tracking posts by itself.
    let by_people =
        if child.child == "FeedItem" { "Type != 'TrackedChange' AND Type != 'CreateRecordEvent' AND " } else { "" };
    format!("SELECT Id,{1} FROM {0} WHERE {by_people}{1}", child.child, child.field)
}
