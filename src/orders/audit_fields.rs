//! Audit fields, which a migration sets to keep a record's history.
//!
//! A record that has no key in the org is known after a lost reply by when and by whom it was made. So the file may
//! set those two only on what has a key there, and on all that is created below it.

use std::sync::Arc;

use super::keys::Keys;
use super::{Forest, Rec};
use crate::mapping::{Field, Source};
use crate::model::{CONTRACT, Diagnostics, ErrorCode};
use crate::salesforce::Id;
use crate::support::failure::Failure;

/// The org rewrites these at every change, so they are sent and never compared.
pub fn is_overwritten(field: &str) -> bool {
    matches!(field, "LastModifiedDate" | "LastModifiedById")
}

/// Who the org says made a record that `user` has imported.
pub fn maker(forest: &Forest, rec: Rec, user: Id) -> Id {
    forest.value(rec, "CreatedById").and_then(|id| id.parse().ok()).unwrap_or(user)
}

/// `is_new` says whether a record is yet to be created.
pub fn check(forest: &Forest, keys: &Keys, is_new: &dyn Fn(Rec) -> bool, diagnostics: &mut Diagnostics) {
    let is_audit =
        |field: &&Field| field.source == Source::File && matches!(field.feeds(), "CreatedDate" | "CreatedById");
    for field in forest.rows.fields.iter().filter(is_audit) {
        let why = |what| {
            format!(
                "{} cannot be set {what}: after a lost reply, only when and by whom it was made would tell that a record is ours",
                field.target
            )
        };
        let below_an_id = field
            .cause(ErrorCode::AuditFieldNeedsKey, why("below a record that is named by its Id"))
            .hint("leave the cell blank, or import the whole record under a key");
        let (below_an_id, mut lacks_key_field) = (Arc::new(below_an_id), false);
        for rec in forest.all_of(field.entity).filter(|&rec| is_new(rec) && field.is_given(forest.row(rec))) {
            match forest.unit_of(rec) {
                unit if unit == rec && forest.is_given(unit) => {}
                unit if forest.is_given(unit) => diagnostics.add(forest.row(rec), below_an_id.clone()),
                unit => lacks_key_field |= forest.entity(unit) == CONTRACT && keys.field(CONTRACT).is_none(),
            }
        }
        diagnostics.fatal.extend(lacks_key_field.then(|| {
            Failure::new(why("while contracts have no key field in the org"))
                .hint("set `contract_key_field`, or leave this column out")
        }));
    }
}
