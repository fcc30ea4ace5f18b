//! The practice org's objects and fields, and their describe replies.

use serde_json::{Value, json};

use super::Behaviour;

pub const STANDARD: &str = include_str!("schema.txt");

#[derive(Default)]
pub struct Schema {
    pub objects: Vec<Object>,
}

#[derive(Clone)]
pub struct Object {
    pub name: String,
    pub prefix: String,
    pub fields: Vec<Field>,
}

#[derive(Clone, Default)]
pub struct Field {
    pub name: String,
    pub kind: String,
    /// A text's length, or a number's decimals.
    pub size: usize,
    /// A picklist's values. With none, it takes any.
    pub values: Vec<String>,
    pub target: Option<String>,
    /// What the target calls its records of this object. They are deleted with it.
    pub children_name: Option<String>,
    pub required: bool,
    pub defaulted: bool,
    pub read_only: bool,
    pub unique: bool,
    pub filterable: bool,
}

/// A child relationship, seen from the parent.
#[derive(Clone)]
pub struct Link {
    pub name: String,
    pub object: usize,
    pub field: usize,
}

impl Schema {
    /// Adds the objects and fields of a text in the form of `schema.txt`.
    pub fn extend(&mut self, text: &str) {
        let mut current = 0;
        for line in text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#')) {
            let words: Vec<&str> = line.split_whitespace().collect();
            if line.starts_with(' ') {
                self.objects[current].fields.push(Field::parse(&words));
                continue;
            }
            current = self.find(words[0]).unwrap_or_else(|| {
                let common = ["Id id readonly", "CreatedDate datetime readonly", "CreatedById reference User readonly"];
                let fields = common.map(|line| Field::parse(&line.split(' ').collect::<Vec<_>>())).into();
                self.objects.push(Object { name: words[0].into(), prefix: words[1].into(), fields });
                self.objects.len() - 1
            });
        }
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.objects.iter().position(|object| object.name.eq_ignore_ascii_case(name))
    }

    pub fn links(&self, parent: usize) -> Vec<Link> {
        let mut links = Vec::new();
        for (object, child) in self.objects.iter().enumerate() {
            for (field, definition) in child.fields.iter().enumerate() {
                if let (Some(name), Some(target)) = (&definition.children_name, &definition.target)
                    && *target == self.objects[parent].name
                {
                    links.push(Link { name: name.clone(), object, field });
                }
            }
        }
        links
    }

    pub fn describe(&self, index: usize, behaviour: &Behaviour) -> Value {
        let object = &self.objects[index];
        let visible = object.fields.iter().filter(|field| behaviour.shows_field(&object.name, &field.name));
        let child = |link: Link| {
            let child = &self.objects[link.object];
            let field = &child.fields[link.field].name;
            json!({ "relationshipName": link.name, "childSObject": child.name, "field": field, "cascadeDelete": true })
        };
        json!({
            "name": object.name,
            "keyPrefix": object.prefix,
            "custom": object.name.ends_with("__c"),
            "createable": true,
            "fields": visible.map(|field| field.describe(&object.name, behaviour)).collect::<Vec<_>>(),
            "childRelationships": self.links(index).into_iter().map(child).collect::<Vec<_>>(),
        })
    }
}

impl Object {
    pub fn find(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|field| field.name.eq_ignore_ascii_case(name))
    }

    pub fn find_visible(&self, name: &str, behaviour: &Behaviour) -> Option<usize> {
        self.find(name).filter(|&field| behaviour.shows_field(&self.name, &self.fields[field].name))
    }

    pub fn find_relationship(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|field| field.relationship().is_some_and(|own| own.eq_ignore_ascii_case(name)))
    }
}

impl Field {
    fn parse(words: &[&str]) -> Self {
        let has = |flag| words[2..].contains(&flag);
        let mut field = Self {
            name: words[0].into(),
            kind: words[1].into(),
            required: has("required"),
            defaulted: has("defaulted"),
            read_only: has("readonly"),
            unique: has("unique"),
            filterable: !has("nofilter"),
            ..Self::default()
        };
        match (words[1], words.get(2)) {
            ("reference", Some(target)) => {
                field.target = Some((*target).into());
                field.children_name =
                    words.get(3).filter(|word| !word.starts_with(char::is_lowercase)).map(|&word| word.into());
            }
            ("picklist", Some(values)) => {
                field.size = 100;
                field.values = values.split(',').filter(|&value| value != "-").map(Into::into).collect();
            }
            (_, size) => field.size = size.and_then(|size| size.parse().ok()).unwrap_or(0),
        }
        field
    }

    pub fn relationship(&self) -> Option<String> {
        self.target.as_ref()?;
        let custom = self.name.strip_suffix("__c").map(|stem| format!("{stem}__r"));
        custom.or_else(|| self.name.strip_suffix("Id").map(Into::into))
    }

    pub fn is_number(&self) -> bool {
        matches!(self.kind.as_str(), "double" | "currency" | "int")
    }

    pub fn is_id(&self) -> bool {
        matches!(self.kind.as_str(), "id" | "reference")
    }

    fn describe(&self, object: &str, behaviour: &Behaviour) -> Value {
        let values = match self.name.as_str() {
            "Status" => vec![behaviour.draft_status().into(), "Activated".into()],
            _ => {
                self.values.iter().filter(|value| !behaviour.has_retired(object, &self.name, value)).cloned().collect()
            }
        };
        let entry =
            |value: &String| json!({ "value": value, "label": value, "active": true, "defaultValue": value == "USD" });
        let is_decimal = self.is_number() && self.kind != "int";
        json!({
            "name": self.name,
            "type": self.kind,
            "custom": self.name.ends_with("__c"),
            "length": if self.is_id() { 18 } else if self.is_number() { 0 } else { self.size },
            "precision": if is_decimal { 18 } else { 0 },
            "scale": if is_decimal { self.size } else { 0 },
            "digits": if self.kind == "int" { 9 } else { 0 },
            "createable": !self.read_only,
            "filterable": self.filterable,
            "nillable": !(self.required || self.defaulted || self.kind == "boolean"),
            "defaultedOnCreate": self.defaulted || self.kind == "boolean",
            "unique": self.unique,
            "externalId": self.unique,
            "restrictedPicklist": !self.values.is_empty(),
            "picklistValues": values.iter().map(entry).collect::<Vec<_>>(),
            "referenceTo": self.target.iter().collect::<Vec<_>>(),
            "relationshipName": self.relationship(),
        })
    }
}
