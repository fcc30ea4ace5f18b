//! Turns picklist labels into the values that are sent, and checks dependent picklists.
//!
//! A label's value can depend on another field of the row. The state `Victoria` is `VIC` only if the country is
//! Australia. In an org with State and Country/Territory Picklists, `BillingState` is sent as `BillingStateCode`: the
//! text field takes only an integration value, which describe does not tell, while the code is always safe.

use std::sync::Arc;

use foldhash::HashMap;

use crate::mapping::values::picklist::{entries_called, joined, parts};
use crate::mapping::{Field, Role, Schema, UNRESOLVED};
use crate::model::{Cause, Diagnostics, ErrorCode, Row};
use crate::orders::Forest;
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::pool::Code;
use crate::support::text::{first_few, quoted};

/// What a cell's text means, given the row's value in the controlling field.
#[derive(Clone)]
enum Meaning {
    /// The text to send. For a multi-select picklist it has several values.
    Values(String),
    /// The text is a state or a country for which we find no code, or several. It is sent as it is.
    NoCode,
    /// The picklist has these values, but the controlling value does not allow one of them.
    NotAllowed { cause: Arc<Cause>, values: String },
}

/// The field that controls a dependent picklist, with one row's value in it.
#[derive(Clone, Copy)]
struct Controller<'a> {
    def: &'a FieldDef,
    value: &'a str,
}

impl Controller<'_> {
    /// The position by which describe's `validFor` refers to this value. For a checkbox, false is 0 and true is 1.
    fn position(self) -> Option<usize> {
        match self.def.kind {
            FieldKind::Boolean => Some(if self.value == "true" { 1 } else { 0 }),
            _ => self.def.picklist_values.iter().position(|entry| entry.value == self.value),
        }
    }
}

pub fn resolve(forest: &mut Forest, schema: &Schema, diagnostics: &mut Diagnostics) {
    let rows = &forest.rows;
    let mut picklists = Vec::new();
    for (position, field) in rows.fields.iter().enumerate() {
        if !matches!(field.role, Role::Value | Role::Status) {
            continue;
        }
        let Some(object) = schema.get(&rows.entities[field.entity].sobject) else { continue };
        // If the file has a column for the code too, the text is left alone.
        let code = object.code_of(&field.def.name).filter(|code| rows.value_field(field.entity, &code.name).is_none());
        let own = object.field(&field.def.name).filter(|def| def.kind.is_picklist());
        let Some(def) = code.or(own) else { continue };
        // The limit guards against a describe in which fields control each other in a circle.
        let controllers = std::iter::successors(Some(def), |def| object.field(def.controller_name.as_ref()?));
        picklists.push((controllers.take(100).count(), position, def));
    }
    // A controlling field is resolved before the fields that depend on it.
    picklists.sort_by_key(|&(depth, ..)| depth);
    for (_, position, def) in picklists {
        resolve_field(forest, position, def, diagnostics);
    }
}

/// `def` describes the field at `position` or, for a state or a country, its code field.
fn resolve_field(forest: &mut Forest, position: usize, def: &FieldDef, diagnostics: &mut Diagnostics) {
    let entity = forest.rows.fields[position].entity;
    let first_rows: Vec<Row> = forest.all_of(entity).map(|rec| forest.row(rec)).collect();
    let rows = &mut forest.rows;
    let code_field =
        if rows.fields[position].def.name == def.name { None } else { Some(rows.add_code_field(position, def)) };
    let controlling_field = rows
        .position(entity, |field| field.role == Role::Value && Some(&field.def.name) == def.controller_name.as_ref());
    let is_strict = def.restricted_picklist || def.name.ends_with("StateCode");

    // By the codes of the cell and of the controlling cell.
    let mut meanings: HashMap<(Code, Option<Code>), Meaning> = HashMap::default();
    let mut without_code = Vec::new();
    let mut not_allowed = Vec::new();
    for row in first_rows {
        let field = &rows.fields[position];
        let Some(text) = field.get(row) else { continue };
        let controlling = controlling_field.map(|position| &rows.fields[position]);
        let codes = (field.cells[row.index()], controlling.map(|field| field.cells[row.index()]));
        let controller = controlling.and_then(|field| Some(Controller { def: &field.def, value: field.get(row)? }));
        let values = match meanings.entry(codes).or_insert_with(|| meaning(field, def, text, controller)).clone() {
            Meaning::Values(values) => values,
            Meaning::NoCode => {
                if let Some(code_field) = code_field {
                    rows.mention(position, code_field, row);
                }
                without_code.push(row);
                continue;
            }
            Meaning::NotAllowed { cause, .. } if is_strict => {
                diagnostics.add(row, cause);
                rows.fields[position].set_code(row, UNRESOLVED);
                continue;
            }
            Meaning::NotAllowed { values, .. } => {
                not_allowed.push(row);
                values
            }
        };
        if let Some(code_field) = code_field {
            rows.hand_over(position, code_field, row, &values);
        } else if rows.fields[position].get(row) != Some(&values) {
            rows.fields[position].set(row, &values);
        }
    }

    let target = &rows.fields[position].target;
    let what =
        format!("whose {target} is no code or label that fits; the org takes it only if it is an integration value");
    diagnostics.warnings.extend(rows.warning(&without_code, "record", &what));
    let controller_name = def.controller_name.as_deref().unwrap_or_default();
    let what = format!("whose {target} is not among the values for its {controller_name}");
    diagnostics.warnings.extend(rows.warning(&not_allowed, "record", &what));
}

fn meaning(field: &Field, def: &FieldDef, text: &str, controller: Option<Controller>) -> Meaning {
    let position = controller.and_then(Controller::position);
    let is_code_field = def.name != field.def.name;
    // While the country is unknown, the code for a state's label could be that of another country's state.
    let trusts_labels = !is_code_field || def.controller_name.is_none();
    let mut values = Vec::new();
    let mut forbidden = None;
    for part in parts(def.kind, text) {
        let entries = entries_called(def, part);
        let allowed = position.and_then(|position| entries.iter().find(|entry| entry.is_valid_for(position)));
        values.push(match (allowed, entries.first()) {
            (Some(entry), _) => entry.value.as_str(),
            (None, Some(first)) if position.is_some() => {
                forbidden.get_or_insert(part);
                &first.value
            }
            (None, Some(first)) if first.value.eq_ignore_ascii_case(part) => &first.value,
            (None, Some(first)) if entries.len() == 1 && trusts_labels => &first.value,
            _ if is_code_field => return Meaning::NoCode,
            _ => part,
        });
    }
    let values = joined(values);
    let (Some(part), Some(position), Some(controller)) = (forbidden, position, controller) else {
        return Meaning::Values(values);
    };
    let message = format!(
        "{} is not a value of {} where {} is {}",
        quoted(part),
        def.name,
        controller.def.name,
        quoted(controller.value)
    );
    let allowed: Vec<&str> =
        def.active_values().filter(|entry| entry.is_valid_for(position)).map(|entry| entry.value.as_str()).collect();
    let hint = if allowed.is_empty() {
        "it has none there: leave it blank".into()
    } else {
        format!("its values there are {}", first_few(&allowed, 10))
    };
    let cause = Arc::new(field.unresolved_cause(ErrorCode::InvalidPicklistValue, message).hint(hint));
    Meaning::NotAllowed { cause, values }
}
