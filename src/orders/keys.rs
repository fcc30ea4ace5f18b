//! Writes each `order_key` and `contract_key` into the field by which we find the record in the org again.
//!
//! With the prefix `shop-`, the order `1001` is created with `shop-1001` in the field that `order_key_field` names.

use serde::{Deserialize, Serialize};

use super::{Forest, Rec};
use crate::mapping::{Field, Role, Schema, Source};
use crate::model::{CONTRACT, Cause, Diagnostics, Entity, ErrorCode, ORDER};
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::failure::Failure;
use crate::support::text::{did_you_mean, quoted};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct KeySettings {
    pub prefix: String,
    pub order_field: String,
    pub contract_field: Option<String>,
}

impl KeySettings {
    /// The name of the setting for the key field of contracts or of orders, and its value.
    pub fn of(&self, entity: Entity) -> (&'static str, Option<&str>) {
        if entity == CONTRACT {
            ("contract_key_field", self.contract_field.as_deref())
        } else {
            ("order_key_field", Some(&self.order_field))
        }
    }

    /// The key field of contracts or of orders, if one is set. Fails if that field cannot hold keys.
    pub fn field(&self, entity: Entity, schema: &Schema) -> Result<Option<FieldDef>, Failure> {
        let (setting, Some(name)) = self.of(entity) else { return Ok(None) };
        let object = if entity == CONTRACT { "Contract" } else { "Order" };
        let unusable = |why| {
            Failure::new(format!("the key field {object}.{name} {why}")).hint(format!(
                "let this user edit it, or set `{setting}` to another text field; a unique External Id is best"
            ))
        };
        match schema.field(object, name) {
            // Without an org we cannot know its custom fields, so we trust the setting.
            None if !schema.from_org && name.contains("__") => Ok(Some(FieldDef::named(name, FieldKind::Text))),
            None => {
                let known =
                    schema.get(object).into_iter().flat_map(|object| &object.fields).map(|field| field.name.as_str());
                Err(unusable("does not exist, or is hidden from this user").maybe_hint(did_you_mean(name, known)))
            }
            Some(def) if !def.createable => Err(unusable("is read-only for this user")),
            Some(def) if !def.filterable || def.kind != FieldKind::Text => {
                Err(unusable("is not a text field that can be searched"))
            }
            Some(def) => Ok(Some(def.clone())),
        }
    }
}

/// The key fields, as the org describes them.
#[derive(Debug, Default)]
pub struct Keys {
    pub prefix: String,
    /// For [`CONTRACT`] and [`ORDER`].
    fields: [Option<FieldDef>; 2],
}

impl Keys {
    pub fn field(&self, entity: Entity) -> Option<&FieldDef> {
        self.fields[entity].as_ref()
    }

    /// What the key field of an order or a contract holds if we have created the record: the prefix and the key.
    pub fn text(&self, forest: &Forest, unit: Rec) -> Option<String> {
        self.field(forest.entity(unit))?;
        forest.key(unit).map(|key| format!("{}{key}", self.prefix))
    }

    /// The text by which to search the org for an order or a contract. None for a record that the file names by its
    /// Id, since we never write a key into such a record.
    pub fn in_org(&self, forest: &Forest, unit: Rec) -> Option<String> {
        self.text(forest, unit).filter(|_| !forest.is_named_by_id(unit))
    }
}

/// Checks the key fields, and gives them their values in the rows.
pub fn write(forest: &mut Forest, schema: &Schema, settings: &KeySettings, diagnostics: &mut Diagnostics) -> Keys {
    let mut keys = Keys { prefix: settings.prefix.clone(), ..Keys::default() };
    for entity in [CONTRACT, ORDER] {
        let key = forest.rows.with_role(entity, &Role::Key);
        let keyed: Vec<Rec> = forest
            .all_of(entity)
            .filter(|&unit| key.is_some_and(|key| key.is_good(forest.row(unit))) && !forest.is_named_by_id(unit))
            .collect();
        match settings.field(entity, schema) {
            // With no key to write, an unusable field is no mistake. A usable one still helps: a contract can be found
            // through the keys of its orders, even if this file has none of those orders.
            field if keyed.is_empty() => keys.fields[entity] = field.ok().flatten(),
            Ok(None) => {}
            Ok(Some(def)) => {
                fill_key_field(forest, entity, &keyed, &def, settings, diagnostics);
                keys.fields[entity] = Some(def);
            }
            Err(failure) => diagnostics.fatal.push(failure),
        }
    }
    keys
}

fn fill_key_field(
    forest: &mut Forest,
    entity: Entity,
    units: &[Rec],
    def: &FieldDef,
    settings: &KeySettings,
    diagnostics: &mut Diagnostics,
) {
    let Some(key_position) = forest.rows.position(entity, |field| field.role == Role::Key) else { return };
    let position = forest.rows.ensure(entity, def, Source::Default);
    // With no prefix, a field that has no values yet can share the texts of the keys instead of copying each.
    let shares_texts = settings.prefix.is_empty() && forest.rows.fields[position].values.len() == 1;
    if shares_texts {
        forest.rows.fields[position].values = forest.rows.fields[key_position].values.clone();
    }
    let mut text = String::new();
    for &unit in units {
        let row = forest.row(unit);
        let key = &forest.rows.fields[key_position];
        let field = &forest.rows.fields[position];
        text.clone_from(&settings.prefix);
        text.push_str(key.get(row).unwrap_or_default());
        if field.get(row).is_some_and(|mapped| mapped != text) {
            let message = format!(
                "{} holds the key of each {}, but {} gives it another value",
                field.target,
                forest.noun(unit),
                forest.rows.name_of(row)
            );
            let (setting, _) = settings.of(entity);
            let hint = format!("set `{setting}` to another text field, or map this column to another target");
            diagnostics.fatal.push(Failure::new(message).hint(hint));
            return;
        }
        if let Some(cause) = why_unfit(&text, key, def, &field.target) {
            diagnostics.add(row, Cause { scope: forest.rows.scope_of(entity), ..cause });
        }
        let code = key.cells[row.index()];
        let field = &mut forest.rows.fields[position];
        if shares_texts { field.set_code(row, code) } else { field.set(row, &text) }
    }
    forest.rows.fields[position].values.shrink();
}

/// Why the org's field `def` would not keep a key's `text` as it is.
fn why_unfit(text: &str, key: &Field, def: &FieldDef, target: &str) -> Option<Cause> {
    // The org counts UTF-16 units. A text never has more of them than bytes, so most keys need no counting.
    if def.length > 0 && text.len() > def.length && text.encode_utf16().count() > def.length {
        let message =
            format!("the key {} is longer than the {} characters that {target} holds", quoted(text), def.length);
        Some(key.cause(ErrorCode::TooLong, message))
    } else if text.contains(['\t', '\r', '\n']) {
        let message = format!("the key {} holds a tab or a line break, which the org would not keep", quoted(text));
        Some(key.cause(ErrorCode::InvalidValue, message))
    } else {
        None
    }
}
