//! The picklist values that each new record's type keeps.

use std::collections::BTreeMap;

use super::Preflight;
use crate::mapping::values::picklist::parts;
use crate::mapping::{Field, Role, Source};
use crate::model::{Entity, ErrorCode, Row};
use crate::salesforce::{ApiError, Id};
use crate::support::text::{first_few, quoted};

impl Preflight<'_> {
    /// Takes one call for each type that is in use, and none for an object without types.
    pub(super) async fn check_record_types(&mut self) -> Result<(), ApiError> {
        let (forest, rows) = (&*self.forest, &self.forest.rows);
        for (entity, kind) in Entity::all(&rows.entities).zip(&rows.entities) {
            let is_picked = |field: &&Field| {
                field.role == Role::Value && field.source == Source::File && field.def.kind.is_picklist()
            };
            let picklists: Vec<&Field> = rows.fields_of(entity).filter(is_picked).collect();
            let types = self.schema.get(&kind.sobject).into_iter().flat_map(|object| &object.record_type_infos);
            let types: Vec<_> = types.filter(|info| !info.master).collect();
            if picklists.is_empty() || types.is_empty() {
                continue;
            }
            let default =
                types.iter().find(|info| info.default_record_type_mapping).and_then(|info| info.record_type_id);
            let given = rows.value_field(entity, "RecordTypeId");
            let mut by_type: BTreeMap<Id, Vec<Row>> = BTreeMap::new();
            for rec in forest.all_of(entity).filter(|&rec| !self.ledger.is_present(rec)) {
                let row = forest.row(rec);
                let id = given.filter(|field| field.is_given(row)).map_or(default, |field| field.id(row));
                id.inspect(|&id| by_type.entry(id).or_default().push(row));
            }
            for (info, of_type) in
                types.iter().filter_map(|info| Some((info, by_type.get_key_value(&info.record_type_id?)?)))
            {
                let (&id, of_type, name) = (of_type.0, of_type.1, quoted(&info.name));
                let Some(kept) = self.context.client.record_type_values(&kind.sobject, id).await? else {
                    self.diagnostics
                        .unchecked
                        .push(format!("the picklist values of the {} record type {name}", kind.sobject));
                    continue;
                };
                for (field, kept) in picklists.iter().filter_map(|field| Some((field, kept.get(&field.def.name)?))) {
                    let is_left_out = |part: &&str| {
                        !kept.iter().any(|value| value == part)
                            && field.def.active_values().any(|entry| entry.value == *part)
                    };
                    let odd = of_type
                        .iter()
                        .filter_map(|&row| Some((row, parts(field.def.kind, field.get(row)?).find(is_left_out)?)));
                    if !field.def.restricted_picklist {
                        let what = format!("whose {} is not among the values of the record type {name}", field.target);
                        self.diagnostics.warnings.extend(rows.warning(
                            &odd.map(|(row, _)| row).collect::<Vec<_>>(),
                            "record",
                            &what,
                        ));
                        continue;
                    }
                    for (row, value) in odd {
                        let message = format!(
                            "{} is not a value of {} for the record type {name}",
                            quoted(value),
                            field.def.name
                        );
                        let cause = field.unresolved_cause(ErrorCode::InvalidPicklistValue, message);
                        self.diagnostics.add(row, cause.hint(format!("its values there are {}", first_few(kept, 10))));
                    }
                }
            }
        }
        Ok(())
    }
}
