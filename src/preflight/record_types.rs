//! Checks the picklist values of new records against their record types, each of which may offer only some values.

use std::collections::BTreeMap;

use crate::ledger::Ledger;
use crate::mapping::values::picklist::parts;
use crate::mapping::{Field, Role, Rows, Schema, Source};
use crate::model::{Diagnostics, Entity, ErrorCode, Row};
use crate::orders::Forest;
use crate::salesforce::{ApiError, Client, Id};
use crate::support::text::{first_few, quoted};

/// Takes one call for each record type that is in use, and none for an object without record types.
pub async fn check_picklists(
    client: &Client,
    schema: &Schema,
    forest: &Forest,
    ledger: &Ledger,
    diagnostics: &mut Diagnostics,
) -> Result<(), ApiError> {
    let rows = &forest.rows;
    for (entity, kind) in Entity::all(&rows.entities).zip(&rows.entities) {
        let Some(object) = schema.get(&kind.sobject) else { continue };
        let is_mapped_picklist =
            |field: &&Field| field.role == Role::Value && field.source == Source::File && field.def.kind.is_picklist();
        let picklists: Vec<&Field> = rows.fields_of(entity).filter(is_mapped_picklist).collect();
        let record_types: Vec<_> = object.record_type_infos.iter().filter(|info| !info.master).collect();
        if picklists.is_empty() || record_types.is_empty() {
            continue;
        }
        let default = record_types.iter().find(|info| info.default_record_type_mapping);
        let by_type = new_rows_by_type(forest, ledger, entity, default.and_then(|info| info.record_type_id));
        for info in record_types {
            let Some(id) = info.record_type_id else { continue };
            let Some(of_type) = by_type.get(&id) else { continue };
            let name = quoted(&info.name);
            let Some(offered) = client.record_type_values(&kind.sobject, id).await? else {
                diagnostics.unchecked.push(format!("the picklist values of the {} record type {name}", kind.sobject));
                continue;
            };
            for field in &picklists {
                if let Some(offered) = offered.get(&field.def.name) {
                    check_field(rows, field, of_type, &name, offered, diagnostics);
                }
            }
        }
    }
    Ok(())
}

/// The rows of an entity's new records, by the record type that the file gives or else by the user's `default`.
fn new_rows_by_type(forest: &Forest, ledger: &Ledger, entity: Entity, default: Option<Id>) -> BTreeMap<Id, Vec<Row>> {
    let field = forest.rows.value_field(entity, "RecordTypeId");
    let mut by_type: BTreeMap<Id, Vec<Row>> = BTreeMap::new();
    for rec in forest.all_of(entity).filter(|&rec| !ledger.is_present(rec)) {
        let row = forest.row(rec);
        if let Some(id) = field.filter(|field| field.is_given(row)).map_or(default, |field| field.id(row)) {
            by_type.entry(id).or_default().push(row);
        }
    }
    by_type
}

/// A value that the record type does not offer is a mistake in a restricted picklist, and a warning in any other.
fn check_field(
    rows: &Rows,
    field: &Field,
    of_type: &[Row],
    type_name: &str,
    offered: &[String],
    diagnostics: &mut Diagnostics,
) {
    // A value that the picklist itself lacks is reported elsewhere.
    let is_left_out = |part: &&str| {
        !offered.iter().any(|value| value == part) && field.def.active_values().any(|entry| entry.value == *part)
    };
    let mut to_warn_of = Vec::new();
    for &row in of_type {
        let Some(value) = field.get(row).and_then(|text| parts(field.def.kind, text).find(is_left_out)) else {
            continue;
        };
        if field.def.restricted_picklist {
            let message =
                format!("{} is not a value of {} for the record type {type_name}", quoted(value), field.def.name);
            let cause = field.unresolved_cause(ErrorCode::InvalidPicklistValue, message);
            diagnostics.add(row, cause.hint(format!("its values there are {}", first_few(offered, 10))));
        } else {
            to_warn_of.push(row);
        }
    }
    let what = format!("whose {} is not among the values of the record type {type_name}", field.target);
    diagnostics.warnings.extend(rows.warning(&to_warn_of, "record", &what));
}
