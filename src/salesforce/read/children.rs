//! Which child records may hold someone's work, such as a task on an order. A record with such children must not be
//! deleted.

use crate::salesforce::describe::{ChildRelationship, Describe};

/// The endings of the objects that Salesforce keeps beside another object, as in `OrderShare` and `Shipment__History`.
const BOOKKEEPING: [&str; 4] = ["History", "Share", "Feed", "ChangeEvent"];
/// Other child objects whose records Salesforce makes by itself, or that are only a view of other children.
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

/// The child relationships to check before a record is deleted: those whose records would be deleted with it, and
/// those whose records would lose their parent, if they are orders or point at it through a custom field.
pub fn holding_work(describe: &Describe) -> impl Iterator<Item = &ChildRelationship> {
    // `Shipment__c` has the stem `Shipment__`.
    let stem = describe.name.strip_suffix("__c").map_or(&*describe.name, |name| &describe.name[..name.len() + 2]);
    describe.child_relationships.iter().filter(move |child| {
        let object = child.child.as_str();
        let is_the_orgs = MADE_BY_THE_ORG.contains(&object)
            || object.strip_prefix(stem).is_some_and(|end| BOOKKEEPING.contains(&end));
        let is_custom = child.field.ends_with("__c");
        !is_the_orgs && (child.cascade_delete || is_custom || is_part_of_a_tree(child))
    })
}

/// Whether the children are orders or order products. `undo` must be able to read these to know what it deletes.
pub fn is_part_of_a_tree(child: &ChildRelationship) -> bool {
    matches!(child.relationship_name.as_deref(), Some("Orders" | "OrderItems"))
}

/// The start of a query for the children of several parents, to be completed by `Client::query_in`.
pub fn query_head(child: &ChildRelationship) -> String {
    // Feed tracking makes posts of these two types by itself, so they are nobody's work.
    let by_people =
        if child.child == "FeedItem" { "Type != 'TrackedChange' AND Type != 'CreateRecordEvent' AND " } else { "" };
    format!("SELECT Id,{1} FROM {0} WHERE {by_people}{1}", child.child, child.field)
}
