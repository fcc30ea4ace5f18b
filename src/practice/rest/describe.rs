//! What the practice org says of an object.

use serde_json::{Value, json};

use crate::practice::org::Org;
use crate::practice::org::schema::{Field, Link, Object};

impl Org {
    pub fn describe(&self, index: usize) -> Value {
        let (schema, behaviour) = (&self.store.schema, &self.behaviour);
        let object = &schema.objects[index];
        let visible = object.fields.iter().filter(|field| behaviour.shows_field(&object.name, &field.name));
        let child = |link: Link| {
            let child = &schema.objects[link.object];
            json!({
                "relationshipName": (link.name != "-").then_some(&link.name),
                "childSObject": child.name,
                "field": child.fields[link.field].name,
                "cascadeDelete": true,
            })
        };
        let lookups = schema.objects.iter().flat_map(|child| child.fields.iter().map(move |field| (child, field)));
        let lookups = lookups
            .filter(|(_, field)| field.name.ends_with("__c") && field.children_name.is_none())
            .filter(|(_, field)| field.target.as_ref() == Some(&object.name))
            .map(|(child, field)| json!({ "childSObject": child.name, "field": field.name, "cascadeDelete": false }));
        json!({
            "name": object.name,
            "keyPrefix": object.prefix,
            "custom": object.name.ends_with("__c"),
            "createable": !behaviour.lacks_create.contains(&object.name),
            "deletable": !behaviour.lacks_delete.contains(&object.name),
            "updateable": !behaviour.lacks_edit.contains(&object.name),
            "queryable": object.queryable,
            "fields": visible.map(|field| self.describe_field(object, field)).collect::<Vec<_>>(),
            "childRelationships": schema.links(index).into_iter().map(child).chain(lookups).collect::<Vec<_>>(),
            "recordTypeInfos": self.describe_record_types(&object.name),
        })
    }

    fn describe_field(&self, object: &Object, field: &Field) -> Value {
        let is_decimal = field.is_number() && field.kind != "int";
        json!({
            "name": field.name,
            "label": field.name.trim_end_matches("__c").replace('_', " "),
            "type": field.kind,
            "custom": field.name.ends_with("__c"),
            "length": if field.is_id() { 18 } else if field.is_number() { 0 } else { field.size },
            "precision": if is_decimal { 18 } else { 0 },
            "scale": if is_decimal { field.size } else { 0 },
            "digits": if field.kind == "int" { 9 } else { 0 },
            "createable": field.is_createable(&self.behaviour),
            "updateable": field.is_updateable(),
            "filterable": field.filterable,
            "nillable": !(field.required || field.defaulted || field.kind == "boolean"),
            "defaultedOnCreate": field.defaulted || field.kind == "boolean",
            "unique": field.unique,
            "externalId": field.unique,
            "restrictedPicklist": field.is_restricted(),
            "picklistValues": self.describe_choices(object, field),
            "dependentPicklist": field.controller.is_some(),
            "controllerName": field.controller,
            "referenceTo": field.target.iter().collect::<Vec<_>>(),
            "relationshipName": field.relationship(),
        })
    }
}
