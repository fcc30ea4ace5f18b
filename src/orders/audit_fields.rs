//! `CreatedDate`, `CreatedById` and the like, which a migration may set to keep a record's history.
//!
//! After a lost reply, we recognise a record that has no key in the org by when and by whom it was created. So a file
//! may set those two fields only on an order or contract that has a key in the org, and on the records below it.

use std::sync::Arc;

use super::keys::Keys;
use super::{Forest, Rec};
use crate::mapping::{Field, Source};
use crate::model::{CONTRACT, Diagnostics, ErrorCode};
use crate::salesforce::Id;
use crate::support::failure::Failure;

/// The org rewrites these fields at every change, so they are sent and never compared.
pub fn is_overwritten(field: &str) -> bool {
    matches!(field, "LastModifiedDate" | "LastModifiedById")
}

/// The `CreatedById` that the org shows for a record that `user` has imported.
pub fn created_by(forest: &Forest, rec: Rec, user: Id) -> Id {
    forest.reference(rec, "CreatedById").unwrap_or(user)
}

/// `is_new` says whether a record is yet to be created.
pub fn check(forest: &Forest, keys: &Keys, is_new: &dyn Fn(Rec) -> bool, diagnostics: &mut Diagnostics) {
    let is_audit_field =
        |field: &&Field| field.source == Source::File && matches!(field.feeds(), "CreatedDate" | "CreatedById");
    for field in forest.rows.fields.iter().filter(is_audit_field) {
        let why = |what| {
            format!(
                "{} cannot be set {what}: after a lost reply, only when and by whom it was made would tell that a record is ours",
                field.target
            )
        };
        let below_an_id = field
            .cause(ErrorCode::AuditFieldNeedsKey, why("below a record that is named by its Id"))
            .hint("leave the cell blank, or import the whole record under a key");
        let below_an_id = Arc::new(below_an_id);
        let mut lacks_key_field = false;
        for rec in forest.all_of(field.entity).filter(|&rec| is_new(rec) && field.is_given(forest.row(rec))) {
            let unit = forest.unit_of(rec);
            if !forest.is_named_by_id(unit) {
                lacks_key_field |= forest.entity(unit) == CONTRACT && keys.field(CONTRACT).is_none();
            } else if rec != unit {
                diagnostics.add(forest.row(rec), below_an_id.clone());
            }
        }
        if lacks_key_field {
            let failure = Failure::new(why("while contracts have no key field in the org"));
            diagnostics.fatal.push(failure.hint("set `contract_key_field`, or leave this column out"));
        }
    }
}
