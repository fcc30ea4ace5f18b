//! What each target is in the schema.

use super::expected;
use crate::input::{Column, Table};
use crate::mapping::bind::expected::Expected;
use crate::mapping::formula::{Kind, Program};
use crate::mapping::rows::bound_rule::BoundRule;
use crate::mapping::rows::field::Role;
use crate::mapping::schema::{Schema, assumed_object, referred_object, suggest_lookup};
use crate::mapping::spec::rule::{PerOrder, Rule};
use crate::mapping::values::value_type::{ReadAs, ValueType};
use crate::model::{CONTRACT, Entity, EntityDef, LINE, Leaf, OBJECTS, ORDER, Target};
use crate::salesforce::describe::{Describe, FieldDef, FieldKind};
use crate::support::failure::Failure;
use crate::support::text::did_you_mean;

/// A target's place and type.
pub struct ResolvedTarget {
    pub entity: Entity,
    pub role: Role,
    pub def: FieldDef,
    /// What an Id in this field must begin with.
    pub id_prefix: Option<String>,
    /// A field that is sent, and is taken on trust for want of an org.
    pub assumed: bool,
}

impl ResolvedTarget {
    /// Refuses the options that make no sense for this target. `is_gathered` says that an order's rows give one record.
    pub fn check(&self, rule: &Rule, is_gathered: bool) -> Result<(), Failure> {
        let Expected { kind, .. } = self.demand(rule);
        let is_text = self.role == Role::Value && self.def.kind.is_quoted() && !self.def.kind.is_picklist();
        let refusal = match rule.per_order {
            Some(_) if !is_gathered || matches!(self.role, Role::Key | Role::Id) => {
                "`per_order` is for the fields of an order, and of its extra lines with `per = \"order\"`"
            }
            Some(PerOrder::Sum) if kind.is_code || !kind.kind().is_number() => "only numbers can be summed",
            _ if rule.truncates && !is_text => "`truncate` is for text fields: a key or a code that is cut is another",
            _ => return Ok(()),
        };
        Err(Failure::new(refusal))
    }

    /// A rule's formula, as one that gives what this target takes.
    pub fn program(&self, rule: &Rule) -> Option<Result<Program, Failure>> {
        let kind = match self.demand(rule).kind.kind() {
            _ if rule.translation.is_some() => Kind::Text,
            FieldKind::Date => Kind::Date,
            kind if kind.is_number() => Kind::Number,
            _ => Kind::Text,
        };
        Some(rule.formula()?.program(kind))
    }

    /// The columns that a rule reads for it, each with how.
    pub fn typed_inputs<'a>(&'a self, supply: &'a BoundRule, table: &'a Table) -> Vec<(&'a Column, ValueType<'a>)> {
        match (self.program(&supply.rule), supply.position()) {
            (Some(Ok(program)), _) => expected::typed_inputs(&program, table),
            (_, Some(position)) if supply.rule.translation.is_none() => {
                vec![(&table.columns[position], self.demand(&supply.rule).kind)]
            }
            _ => Vec::new(),
        }
    }

    /// How a rule's cells are to be read for it.
    pub fn demand<'a>(&'a self, rule: &'a Rule) -> Expected<'a> {
        let (def, is_code) = (&self.def, matches!(self.role, Role::Key | Role::Lookup { .. } | Role::Product));
        let has_default = rule.default.is_some() || self.role == Role::Status || def.name == "CurrencyIsoCode";
        // With no org, a custom field is taken for a text.
        let read_as = rule.read_as.or((rule.per_order == Some(PerOrder::Sum)).then_some(ReadAs::Number));
        Expected {
            kind: ValueType { def, read_as, id_prefix: self.id_prefix.as_deref(), is_code },
            translation: rule.translation.as_ref(),
            blank_matters: has_default
                || rule.per_order == Some(PerOrder::Sum)
                || is_code
                || matches!(def.kind, FieldKind::Id | FieldKind::Reference),
            is_key: self.role == Role::Key,
        }
    }
}

/// Adds to `entities` where the target is the first on its kind of custom child.
pub fn resolve(target: &Target, schema: &Schema, entities: &mut Vec<EntityDef>) -> Result<ResolvedTarget, Failure> {
    let entity = match &target.children {
        Some(relationship) => child_entity(target.base, relationship, schema, entities)?,
        None => target.base,
    };
    let placeholder = assumed_object(&entities[entity].sobject);
    let object = match schema.get(&placeholder.name) {
        None if schema.from_org => return Err(hidden(&placeholder.name)),
        found => found.unwrap_or(&placeholder),
    };
    let plain = |role, def| ResolvedTarget { entity, role, def, id_prefix: None, assumed: false };
    match &target.leaf {
        Leaf::Key => Ok(plain(Role::Key, FieldDef::default())),
        Leaf::OrderTotal => Ok(plain(Role::OrderTotal, FieldDef::named("order_total", FieldKind::Currency))),
        Leaf::LineTotal => Ok(plain(Role::LineTotal, FieldDef::named("line_total", FieldKind::Currency))),
        Leaf::Field(name) if entity.is_unit() && name.eq_ignore_ascii_case("Id") => Ok(ResolvedTarget {
            id_prefix: schema.id_prefix(&object.name),
            ..plain(Role::Id, FieldDef::named("Id", FieldKind::Id))
        }),
        Leaf::Field(name) => {
            let (mut def, assumed) = field(object, name, schema)?;
            if let Some(code) = object.code_of(&def.name) {
                def.picklist_values.clone_from(&code.picklist_values);
            }
            check_writable(&def, &entities[entity])?;
            let role = if entity.is_unit() && def.name == "Status" { Role::Status } else { Role::Value };
            let id_prefix = if let [only] = &def.reference_to[..] { schema.id_prefix(only) } else { None };
            Ok(ResolvedTarget { id_prefix, assumed, ..plain(role, def) })
        }
        Leaf::OfMissing { kind, field: name } => {
            let object = kind.object();
            let placeholder = assumed_object(object);
            let object =
                schema.get(object).or((!schema.from_org).then_some(&placeholder)).ok_or_else(|| hidden(object))?;
            let (mut def, assumed) = field(object, name, schema)?;
            if !def.createable {
                return Err(Failure::new(format!("{}.{} is read-only", object.name, def.name)).hint("leave it out"));
            }
            def.kind = if assumed && def.name == "UnitPrice" { FieldKind::Currency } else { def.kind };
            Ok(ResolvedTarget { assumed, ..plain(Role::Value, def) })
        }
        Leaf::Lookup { relationship, field } => lookup(entity, object, relationship, field, schema, entities),
    }
}

fn hidden(object: &str) -> Failure {
    Failure::new(format!("this user cannot see {object}")).hint("`placeorder doctor` checks the permissions")
}

fn is_custom(name: &str) -> bool {
    name.contains("__")
}

fn child_entity(
    parent: Entity,
    relationship: &str,
    schema: &Schema,
    entities: &mut Vec<EntityDef>,
) -> Result<Entity, Failure> {
    let same =
        |entity: &EntityDef| entity.parent == Some(parent) && entity.relationship.eq_ignore_ascii_case(relationship);
    if !relationship.to_lowercase().ends_with("__r") {
        return Err(Failure::new("Place Order creates custom children only")
            .hint("the name of a custom relationship ends in __r"));
    }
    if let Some(known) = Entity::all(entities).find(|&known| same(&entities[known])) {
        return Ok(known);
    }
    let (sobject, parent_field, relationship) = if schema.from_org {
        let object = schema.get(OBJECTS[parent]).ok_or_else(|| hidden(OBJECTS[parent]))?;
        let child = object.child(relationship).ok_or_else(|| {
            let known = object.child_relationships.iter().filter_map(|child| child.relationship_name.as_deref());
            Failure::new(format!("{} has no children called `{relationship}`", object.name))
                .maybe_hint(did_you_mean(relationship, known))
        })?;
        (child.child.clone(), child.field.clone(), child.relationship_name.clone().unwrap_or_default())
    } else {
        (relationship.into(), String::new(), relationship.into())
    };
    let path = format!("{}.{relationship}[]", OBJECTS[parent]);
    let entity = Entity::after(entities);
    entities.push(EntityDef { sobject, parent: Some(parent), relationship, parent_field, path, fields: Vec::new() });
    Ok(entity)
}

/// The field, and whether it is only assumed to exist.
fn field(object: &Describe, name: &str, schema: &Schema) -> Result<(FieldDef, bool), Failure> {
    if let Some(def) = object.field(name) {
        return Ok((def.clone(), false));
    }
    if !schema.from_org && (is_custom(name) || object.fields.is_empty()) {
        let kind = if name.eq_ignore_ascii_case("Id") { FieldKind::Id } else { FieldKind::Text };
        return Ok((FieldDef::named(name, kind), true));
    }
    let advice = if schema.from_org {
        "check the field's API name, and that this user may see it"
    } else {
        "if your org has this standard field, check with `import --dry-run`"
    };
    let suggestion = suggest_lookup(&object.name, name)
        .or_else(|| did_you_mean(name, object.fields.iter().map(|field| field.name.as_str())));
    Err(Failure::new(format!("{} has no field `{name}`", object.name)).hint(advice).maybe_hint(suggestion))
}

fn check_writable(def: &FieldDef, entity: &EntityDef) -> Result<(), Failure> {
    if def.name == entity.parent_field {
        return Err(Failure::new(format!("{} is set by the record's place in the tree", def.name))
            .hint("leave this column out"));
    }
    if !def.createable {
        let hint = match def.name.as_str() {
            "TotalPrice" => "map it to `line_total`",
            "EndDate" if entity.sobject == OBJECTS[CONTRACT] => {
                "the org works it out from StartDate and ContractTerm; if yours lets it be set, use `import --dry-run`"
            }
            "CreatedDate" | "CreatedById" | "LastModifiedDate" | "LastModifiedById" => {
                "give this user Set Audit Fields upon Record Creation, or leave this column out"
            }
            _ => "leave this column out",
        };
        return Err(Failure::new(format!("{}.{} is read-only", entity.sobject, def.name)).hint(hint));
    }
    Ok(())
}

fn lookup(
    entity: Entity,
    owner: &Describe,
    relationship: &str,
    by: &str,
    schema: &Schema,
    entities: &[EntityDef],
) -> Result<ResolvedTarget, Failure> {
    let reference_to = |object: &str, name: &str| FieldDef {
        reference_to: vec![object.into()],
        ..FieldDef::named(name, FieldKind::Reference)
    };
    let (assumed_reference, product) =
        (reference_to(relationship, relationship), reference_to("Product2", "Product2Id"));
    let reference = match owner.relationship(relationship) {
        // A product is found through its entry, so the line's own Product2Id need not be visible.
        _ if entity == LINE && relationship.eq_ignore_ascii_case("Product2") => &product,
        Some(reference) => reference,
        None if !schema.from_org && (is_custom(relationship) || owner.fields.is_empty()) => &assumed_reference,
        None => {
            let known = owner.fields.iter().filter_map(|field| field.relationship_name.as_deref());
            let hint = did_you_mean(relationship, known)
                .or(is_custom(relationship).then(|| format!("for children, write {relationship}[]")));
            return Err(Failure::new(format!("{} has no lookup called `{relationship}`", owner.name)).maybe_hint(hint));
        }
    };
    let name = referred_object(reference).unwrap_or_default();
    let placeholder = assumed_object(name);
    let object = if schema.from_org { schema.get(name).ok_or_else(|| hidden(name))? } else { &placeholder };
    let (def, _) = field(object, by, schema)?;
    if !def.filterable {
        return Err(Failure::new(format!("the org cannot search by {name}.{}", def.name))
            .hint("look the record up by another field"));
    }
    let (entity, role) = match (entity, reference.name.as_str()) {
        (LINE, "Product2Id") => (LINE, Role::Product),
        // Finding an order's contract is another way to give that contract's Id.
        (ORDER, "ContractId") => (CONTRACT, Role::Lookup { object: name.into(), feeds: "Id".into() }),
        _ => {
            check_writable(reference, &entities[entity])?;
            (entity, Role::Lookup { object: name.into(), feeds: reference.name.clone() })
        }
    };
    let id_prefix = (def.kind == FieldKind::Id).then(|| schema.id_prefix(name)).flatten();
    Ok(ResolvedTarget { entity, role, def, id_prefix, assumed: false })
}
