//! From labels to the values that are sent. That can depend on another field of the row, as a state does on its country.

use std::sync::Arc;

use foldhash::HashMap;

use crate::mapping::values::picklist::{entries_called, joined, parts};
use crate::mapping::{Field, Role, Schema, UNRESOLVED};
use crate::model::{Cause, Diagnostics, ErrorCode, Row};
use crate::orders::Forest;
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::pool::Code;
use crate::support::text::{first_few, quoted};

/// What a text is under one value of the controlling field.
#[derive(Clone)]
enum Meaning {
    Values(String),
    /// It names no entry, or the row does not tell which.
    Open,
    /// It names an entry that the controlling value does not allow.
    NotAllowed(Arc<Cause>, String),
}

/// Gives each picklist its values, and sends states and countries by their codes where the org has those.
pub fn resolve(forest: &mut Forest, schema: &Schema, diagnostics: &mut Diagnostics) {
    let fields = &forest.rows.fields;
    let described = |field: &Field, name: &str| schema.field(&forest.rows.entities[field.entity].sobject, name);
    // A state's or country's text must be its integration value, which only the org's setup tells. Its code is safe.
    let code_of = |field: &Field| {
        let code = schema.get(&forest.rows.entities[field.entity].sobject)?.code_of(&field.def.name)?;
        forest.rows.value_field(field.entity, &code.name).is_none().then_some(code)
    };
    let mut work: Vec<(usize, &FieldDef)> = (0..fields.len())
        .filter(|&at| matches!(fields[at].role, Role::Value | Role::Status))
        .filter_map(|at| {
            let own = || described(&fields[at], &fields[at].def.name).filter(|def| def.kind.is_picklist());
            Some((at, code_of(&fields[at]).or_else(own)?))
        })
        .collect();
    // A controlling field goes before those that depend on it.
    work.sort_by_key(|&(at, def)| {
        std::iter::successors(Some(def), |def| described(&fields[at], def.controller_name.as_ref()?)).take(100).count()
    });
    for (position, def) in work {
        resolve_field(forest, position, def, diagnostics);
    }
}

/// `def` is the field itself, or the code of a state or country.
fn resolve_field(forest: &mut Forest, position: usize, def: &FieldDef, diagnostics: &mut Diagnostics) {
    let entity = forest.rows.fields[position].entity;
    let rows_of_records: Vec<Row> = forest.all_of(entity).map(|rec| forest.row(rec)).collect();
    let rows = &mut forest.rows;
    let twin = (rows.fields[position].def.name != def.name).then(|| rows.add_twin(position, def));
    let controller = rows
        .position(entity, |field| field.role == Role::Value && Some(&field.def.name) == def.controller_name.as_ref());
    let is_strict = def.restricted_picklist || def.name.ends_with("StateCode");
    let mut meanings: HashMap<(Code, Option<Code>), Meaning> = HashMap::default();
    let (mut unlisted, mut not_allowed) = (Vec::new(), Vec::new());
    for row in rows_of_records {
        let (field, controller) = (&rows.fields[position], controller.map(|at| &rows.fields[at]));
        let Some(text) = field.get(row) else { continue };
        let key = (field.cells[row.index()], controller.map(|controller| controller.cells[row.index()]));
        let controlling = controller.and_then(|controller| Some((&controller.def, controller.get(row)?)));
        let values = match meanings.entry(key).or_insert_with(|| meaning(field, def, text, controlling)).clone() {
            Meaning::Values(values) => values,
            Meaning::Open => {
                twin.inspect(|&twin| rows.mention(position, twin, row));
                unlisted.push(row);
                continue;
            }
            Meaning::NotAllowed(cause, _) if is_strict => {
                diagnostics.add(row, cause);
                rows.fields[position].set_code(row, UNRESOLVED);
                continue;
            }
            Meaning::NotAllowed(_, values) => {
                not_allowed.push(row);
                values
            }
        };
        match twin {
            Some(twin) => rows.hand_over(position, twin, row, &values),
            None if rows.fields[position].get(row) == Some(&values) => {}
            None => rows.fields[position].set(row, &values),
        }
    }
    let target = &rows.fields[position].target;
    let is_unlisted =
        format!("whose {target} is no code or label that fits; the org takes it only if it is an integration value");
    let is_odd = format!(
        "whose {target} is not among the values for its {}",
        def.controller_name.as_deref().unwrap_or_default()
    );
    diagnostics.warnings.extend(rows.warning(&unlisted, "record", &is_unlisted));
    diagnostics.warnings.extend(rows.warning(&not_allowed, "record", &is_odd));
}

fn meaning(field: &Field, def: &FieldDef, text: &str, controlling: Option<(&FieldDef, &str)>) -> Meaning {
    let position = controlling.and_then(|(controller, value)| match controller.kind {
        FieldKind::Boolean => Some(usize::from(value == "true")),
        _ => controller.picklist_values.iter().position(|entry| entry.value == value),
    });
    let (mut values, mut forbidden) = (Vec::new(), None);
    for part in parts(def.kind, text) {
        let entries = entries_called(def, part);
        let allowed = entries.iter().find(|entry| position.is_some_and(|position| entry.is_valid_for(position)));
        values.push(match (allowed, entries.first()) {
            (Some(entry), _) => entry.value.as_str(),
            (None, Some(first)) if position.is_some() => {
                forbidden = forbidden.or(Some(part));
                &first.value
            }
            (None, Some(first)) if first.value.eq_ignore_ascii_case(part) => &first.value,
            // With the country unknown, the code for a state's label could be that of another country's state.
            (None, Some(first))
                if entries.len() == 1 && (def.controller_name.is_none() || def.name == field.def.name) =>
            {
                &first.value
            }
            _ if def.name == field.def.name => part,
            _ => return Meaning::Open,
        });
    }
    let Some(((part, position), (controller, value))) = forbidden.zip(position).zip(controlling) else {
        return Meaning::Values(joined(values));
    };
    let allowed: Vec<&str> =
        def.active_values().filter(|entry| entry.is_valid_for(position)).map(|entry| entry.value.as_str()).collect();
    let message =
        format!("{} is not a value of {} where {} is {}", quoted(part), def.name, controller.name, quoted(value));
    let hint = if allowed.is_empty() {
        "it has none there: leave it blank".into()
    } else {
        format!("its values there are {}", first_few(&allowed, 10))
    };
    Meaning::NotAllowed(
        Arc::new(field.unresolved_cause(ErrorCode::InvalidPicklistValue, message).hint(hint)),
        joined(values),
    )
}
