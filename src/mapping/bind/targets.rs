//! Finding the field that each target names, and refusing one that cannot be written or searched.

use std::borrow::Cow;

use super::columns::BoundTarget;
use super::resolved_target::{ResolvedTarget, in_rule};
use crate::mapping::rows::field::Role;
use crate::mapping::schema::{Schema, assumed_object, referred_object, suggest_lookup};
use crate::model::{CONTRACT, Diagnostics, Entity, EntityDef, LINE, Leaf, OBJECTS, ORDER};
use crate::salesforce::describe::{Describe, FieldDef, FieldKind};
use crate::support::failure::Failure;
use crate::support::text::{did_you_mean, first_few};

/// A target that the schema does not have is left out, as a fatal mistake. Each kind of custom child that the targets
/// name is added to `entities`.
pub fn resolve_all(
    targets: &[BoundTarget],
    schema: &Schema,
    entities: &mut Vec<EntityDef>,
    diagnostics: &mut Diagnostics,
) -> Vec<ResolvedTarget> {
    let mut resolved = Vec::new();
    for bound in targets {
        match resolve(bound, schema, entities) {
            Ok(target) => resolved.push(target),
            Err(failure) => {
                diagnostics.fatal.push(in_rule(&bound.target, bound.rules.iter().flatten().next(), failure))
            }
        }
    }
    let assumed: Vec<String> =
        resolved.iter().filter(|found| found.is_assumed).map(|found| found.target.to_string()).collect();
    if !assumed.is_empty() {
        let fields = first_few(&assumed, 20);
        diagnostics.unchecked.push(format!("that these fields exist and take these values: {fields}"));
    }
    resolved
}

/// Gives each kind of target its [`Role`] and its type.
fn resolve(bound: &BoundTarget, schema: &Schema, entities: &mut Vec<EntityDef>) -> Result<ResolvedTarget, Failure> {
    let target = &bound.target;
    let entity = match &target.children {
        Some(relationship) => child_entity(target.base, relationship, schema, entities)?,
        None => target.base,
    };
    let object = describe(&entities[entity].sobject, schema)?;
    let plain = |role, def| resolved(bound, entity, role, def);
    match &target.leaf {
        Leaf::Key => Ok(plain(Role::Key, FieldDef::default())),
        Leaf::OrderTotal => Ok(plain(Role::OrderTotal, FieldDef::named("order_total", FieldKind::Currency))),
        Leaf::LineTotal => Ok(plain(Role::LineTotal, FieldDef::named("line_total", FieldKind::Currency))),
        Leaf::Field(name) if entity.is_unit() && name.eq_ignore_ascii_case("Id") => Ok(ResolvedTarget {
            id_prefix: schema.id_prefix(&object.name),
            ..plain(Role::Id, FieldDef::named("Id", FieldKind::Id))
        }),
        Leaf::Field(name) => {
            let (mut def, is_assumed) = field(&object, name, schema)?;
            // With State and Country picklists, `BillingState` takes the values and labels of `BillingStateCode`.
            if let Some(code) = object.code_of(&def.name) {
                def.picklist_values.clone_from(&code.picklist_values);
            }
            check_writable(&def, &entities[entity])?;
            let role = if entity.is_unit() && def.name == "Status" { Role::Status } else { Role::Value };
            let id_prefix = if let [only] = &def.reference_to[..] { schema.id_prefix(only) } else { None };
            Ok(ResolvedTarget { id_prefix, is_assumed, ..plain(role, def) })
        }
        Leaf::OfMissing { kind, field: name } => {
            let object = describe(kind.object(), schema)?;
            let (mut def, is_assumed) = field(&object, name, schema)?;
            if !def.createable {
                return Err(Failure::new(format!("{}.{} is read-only", object.name, def.name)).hint("leave it out"));
            }
            if is_assumed && def.name == "UnitPrice" {
                def.kind = FieldKind::Currency;
            }
            Ok(ResolvedTarget { is_assumed, ..plain(Role::Value, def) })
        }
        Leaf::Lookup { relationship, field } => {
            let reference = reference_field(entity, &object, relationship, schema)?;
            lookup(bound, entity, &reference, field, schema, entities)
        }
    }
}

fn resolved(bound: &BoundTarget, entity: Entity, role: Role, def: FieldDef) -> ResolvedTarget {
    let BoundTarget { target, rules } = bound;
    ResolvedTarget {
        target: target.clone(),
        rules: rules.clone(),
        entity,
        role,
        def,
        id_prefix: None,
        is_assumed: false,
    }
}

/// With no org, an unknown object is assumed to exist.
fn describe<'s>(object: &str, schema: &'s Schema) -> Result<Cow<'s, Describe>, Failure> {
    match schema.get(object) {
        Some(found) => Ok(Cow::Borrowed(found)),
        None if schema.from_org => Err(hidden(object)),
        None => Ok(Cow::Owned(assumed_object(object))),
    }
}

fn hidden(object: &str) -> Failure {
    Failure::new(format!("this user cannot see {object}")).hint("`placeorder doctor` checks the permissions")
}

fn is_custom(name: &str) -> bool {
    name.contains("__")
}

/// The entity for the `Shipments__r` of `Order.Shipments__r[].Carrier__c`. It is added if this is its first target.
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

/// The field that a lookup gives its value to: `AccountId` for the relationship `Account`.
fn reference_field(entity: Entity, owner: &Describe, relationship: &str, schema: &Schema) -> Result<FieldDef, Failure> {
    let reference_to = |object: &str, name: &str| FieldDef {
        reference_to: vec![object.into()],
        ..FieldDef::named(name, FieldKind::Reference)
    };
    // A line is sent with its price book entry, so the user need not be able to see the line's own Product2Id.
    if entity == LINE && relationship.eq_ignore_ascii_case("Product2") {
        return Ok(reference_to("Product2", "Product2Id"));
    }
    if let Some(reference) = owner.relationship(relationship) {
        return Ok(reference.clone());
    }
    if !schema.from_org && (is_custom(relationship) || owner.fields.is_empty()) {
        return Ok(reference_to(relationship, relationship));
    }
    let known = owner.fields.iter().filter_map(|field| field.relationship_name.as_deref());
    let hint = did_you_mean(relationship, known)
        .or(is_custom(relationship).then(|| format!("for children, write {relationship}[]")));
    Err(Failure::new(format!("{} has no lookup called `{relationship}`", owner.name)).maybe_hint(hint))
}

/// A lookup that searches the org by the field `by`.
fn lookup(
    bound: &BoundTarget,
    entity: Entity,
    reference: &FieldDef,
    by: &str,
    schema: &Schema,
    entities: &[EntityDef],
) -> Result<ResolvedTarget, Failure> {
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
    let id_prefix = if def.kind == FieldKind::Id { schema.id_prefix(name) } else { None };
    Ok(ResolvedTarget { id_prefix, ..resolved(bound, entity, role, def) })
}
