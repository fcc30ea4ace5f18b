//! Writing each key into the field by which the org will know it.

use serde::{Deserialize, Serialize};

use super::{Forest, Rec};
use crate::mapping::{Role, Schema, Source};
use crate::model::{CONTRACT, Diagnostics, Entity, ErrorCode, ORDER};
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::failure::Failure;
use crate::support::text::{did_you_mean, quoted};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct KeySettings {
    pub prefix: String,
    pub order_field: String,
    pub contract_field: Option<String>,
}

/// The key fields as the org has them.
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

    /// What the key field of a unit holds if we created it.
    pub fn text(&self, forest: &Forest, unit: Rec) -> Option<String> {
        self.field(forest.entity(unit))?;
        forest.key(unit).map(|key| format!("{}{key}", self.prefix))
    }

    /// The same, where the unit is found by it. A record that the file names by its Id is never given one.
    pub fn in_org(&self, forest: &Forest, unit: Rec) -> Option<String> {
        self.text(forest, unit).filter(|_| !forest.is_given(unit))
    }
}

impl KeySettings {
    /// The setting's name and value.
    pub fn of(&self, entity: Entity) -> (&'static str, Option<&str>) {
        if entity == CONTRACT {
            ("contract_key_field", self.contract_field.as_deref())
        } else {
            ("order_key_field", Some(&self.order_field))
        }
    }

    /// The key field of contracts or of orders, if one is set and can serve.
    pub fn field(&self, entity: Entity, schema: &Schema) -> Result<Option<FieldDef>, Failure> {
        let (setting, Some(name)) = self.of(entity) else { return Ok(None) };
        let object = if entity == CONTRACT { "Contract" } else { "Order" };
        let unusable = |why| {
            Failure::new(format!("the key field {object}.{name} {why}")).hint(format!(
                "let this user edit it, or set `{setting}` to another text field; a unique External Id is best"
            ))
        };
        match schema.field(object, name) {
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

pub fn write(forest: &mut Forest, schema: &Schema, settings: &KeySettings, diagnostics: &mut Diagnostics) -> Keys {
    let mut keys = Keys { prefix: settings.prefix.clone(), ..Keys::default() };
    for entity in [CONTRACT, ORDER] {
        let key = forest.rows.with_role(entity, &Role::Key);
        let keyed: Vec<Rec> = forest
            .all_of(entity)
            .filter(|&unit| key.is_some_and(|key| key.is_good(forest.row(unit))) && !forest.is_given(unit))
            .collect();
        match settings.field(entity, schema) {
            // A contract can be looked for through orders that this file does not have.
            field if keyed.is_empty() => keys.fields[entity] = field.ok().flatten(),
            Ok(None) => {}
            Ok(Some(def)) => {
                fill(forest, &keyed, &def, settings, diagnostics);
                keys.fields[entity] = Some(def);
            }
            Err(failure) => diagnostics.fatal.push(failure),
        }
    }
    keys
}

fn fill(forest: &mut Forest, units: &[Rec], def: &FieldDef, settings: &KeySettings, diagnostics: &mut Diagnostics) {
    let entity = forest.entity(units[0]);
    let Some(source) = forest.rows.position(entity, |field| field.role == Role::Key) else { return };
    let position = forest.rows.ensure(entity, def, Source::Default);
    // With no prefix, the field can share the texts of the keys.
    let shares_texts = settings.prefix.is_empty() && forest.rows.fields[position].values.len() == 1;
    if shares_texts {
        forest.rows.fields[position].values = forest.rows.fields[source].values.clone();
    }
    let mut text = String::new();
    for &unit in units {
        let (row, key) = (forest.row(unit), &forest.rows.fields[source]);
        text.clone_from(&settings.prefix);
        text.push_str(key.get(row).unwrap_or_default());
        let field = &forest.rows.fields[position];
        if field.get(row).is_some_and(|mapped| mapped != text) {
            let message = format!(
                "{} holds the key of each {}, but {} gives it another value",
                field.target,
                forest.noun(unit),
                forest.rows.name_of(row)
            );
            let hint =
                format!("set `{}` to another text field, or map this column to another target", settings.of(entity).0);
            return diagnostics.fatal.push(Failure::new(message).hint(hint));
        }
        if def.length > 0 && text.len() > def.length && text.encode_utf16().count() > def.length {
            let message = format!(
                "the key {} is longer than the {} characters that {} holds",
                quoted(&text),
                def.length,
                field.target
            );
            diagnostics.add(
                row,
                crate::model::Cause { scope: forest.rows.scope_of(entity), ..key.cause(ErrorCode::TooLong, message) },
            );
        } else if text.contains(['\t', '\r', '\n']) {
            let cause = key.cause(
                ErrorCode::InvalidValue,
                format!("the key {} holds a tab or a line break, which the org would not keep", quoted(&text)),
            );
            diagnostics.add(row, crate::model::Cause { scope: forest.rows.scope_of(entity), ..cause });
        }
        let (code, field) = (key.cells[row.index()], &mut forest.rows.fields[position]);
        if shares_texts { field.set_code(row, code) } else { field.set(row, &text) }
    }
    forest.rows.fields[position].values.shrink();
}
