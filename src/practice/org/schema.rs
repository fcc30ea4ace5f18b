//! The practice org's objects and fields.

use crate::practice::behaviour::Behaviour;

pub const STANDARD: &str = include_str!("../schema.txt");
/// What every object has after its Id. They can be set only with Set Audit Fields.
const AUDIT_FIELDS: [&str; 4] = [
    "CreatedDate datetime",
    "CreatedById reference User",
    "LastModifiedDate datetime",
    "LastModifiedById reference User",
];

#[derive(Clone, Default)]
pub struct Schema {
    pub objects: Vec<Object>,
}

#[derive(Clone)]
pub struct Object {
    pub name: String,
    pub prefix: String,
    pub queryable: bool,
    pub fields: Vec<Field>,
}

#[derive(Clone, Default)]
pub struct Field {
    pub name: String,
    pub kind: String,
    /// A text's length, or a number's decimals.
    pub size: usize,
    /// A picklist's values. With none, it takes any.
    pub values: Vec<PicklistValue>,
    /// A picklist that takes other values too.
    pub open: bool,
    /// The field that a picklist's values depend on.
    pub controller: Option<String>,
    pub target: Option<String>,
    /// What the target calls its records of this object, or `-` for no name. They are deleted with it.
    pub children_name: Option<String>,
    pub required: bool,
    pub defaulted: bool,
    pub read_only: bool,
    /// It can be set only in a new record.
    pub fixed: bool,
    pub is_audit: bool,
    pub unique: bool,
    pub filterable: bool,
}

/// A child relationship, seen from the parent.
#[derive(Clone)]
pub struct ChildRelationship {
    pub name: String,
    pub object: usize,
    pub field: usize,
}

impl Schema {
    /// Adds the objects and fields of a text in the form of `schema.txt`. A field that is there already is replaced.
    pub fn extend(&mut self, text: &str) -> Result<(), String> {
        let mut current = None;
        for line in text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#')) {
            let words: Vec<&str> = line.split_whitespace().collect();
            match (line.starts_with(' '), &words[..], current) {
                (true, [_, _, ..], Some(object)) => {
                    let (object, field): (&mut Object, _) = (&mut self.objects[object], Field::parse(&words));
                    match object.find(&field.name) {
                        Some(position) => object.fields[position] = field,
                        None => object.fields.push(field),
                    }
                }
                (false, [name, ..], _) if self.find(name).is_some() => current = self.find(name),
                (false, [name, prefix, flags @ ..], _) if prefix.len() == 3 && prefix.is_ascii() => {
                    current = Some(self.objects.len());
                    self.objects.push(Object::new(name, prefix, !flags.contains(&"noquery")));
                }
                _ => return Err(format!("`{}` is neither an object with its prefix nor a field of one", line.trim())),
            }
        }
        Ok(())
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.objects.iter().position(|object| object.name.eq_ignore_ascii_case(name))
    }

    pub fn child_relationships(&self, parent: usize) -> Vec<ChildRelationship> {
        let mut links = Vec::new();
        for (object, child) in self.objects.iter().enumerate() {
            for (field, definition) in child.fields.iter().enumerate() {
                if let (Some(name), Some(target)) = (&definition.children_name, &definition.target)
                    && *target == self.objects[parent].name
                {
                    links.push(ChildRelationship { name: name.clone(), object, field });
                }
            }
        }
        links
    }
}

impl Object {
    fn new(name: &str, prefix: &str, queryable: bool) -> Self {
        let audit = |line: &str| Field { is_audit: true, ..Field::parse(&line.split(' ').collect::<Vec<_>>()) };
        let fields = [Field::parse(&["Id", "id", "readonly"])].into_iter().chain(AUDIT_FIELDS.map(audit)).collect();
        Self { name: name.into(), prefix: prefix.into(), queryable, fields }
    }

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
            fixed: has("fixed"),
            unique: has("unique"),
            filterable: !has("nofilter"),
            open: has("open"),
            controller: words.iter().skip_while(|&&word| word != "by").nth(1).map(|&word| word.into()),
            ..Self::default()
        };
        match (words[1], words.get(2)) {
            ("reference", Some(target)) => {
                field.target = Some((*target).into());
                field.children_name =
                    words.get(3).filter(|word| !word.starts_with(char::is_lowercase)).map(|&word| word.into());
            }
            ("picklist" | "multipicklist", Some(values)) => {
                field.size = 100;
                field.values = values.split(',').filter(|&value| value != "-").map(PicklistValue::parse).collect();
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
        matches!(self.kind.as_str(), "double" | "currency" | "percent" | "int")
    }

    pub fn is_restricted(&self) -> bool {
        !self.values.is_empty() && !self.open
    }

    pub fn is_id(&self) -> bool {
        matches!(self.kind.as_str(), "id" | "reference")
    }

    pub fn is_createable(&self, behaviour: &Behaviour) -> bool {
        !self.read_only && (!self.is_audit || behaviour.set_audit_fields)
    }

    pub fn is_updateable(&self) -> bool {
        !(self.read_only || self.is_audit || self.fixed)
    }
}

#[derive(Clone)]
pub struct PicklistValue {
    pub value: String,
    pub label: String,
    /// The values of the controlling field that allow it.
    pub valid_for: Vec<String>,
}

impl PicklistValue {
    /// `value=label/allowed/allowed`, with `+` for a space.
    pub fn parse(word: &str) -> Self {
        let word = word.replace('+', " ");
        let mut parts = word.split('/');
        let named = parts.next().unwrap_or_default();
        let (value, label) = named.split_once('=').unwrap_or((named, named));
        Self { value: value.into(), label: label.into(), valid_for: parts.map(Into::into).collect() }
    }

    pub fn is_valid_for(&self, controlling: Option<&str>) -> bool {
        self.valid_for.iter().any(|allowed| Some(allowed.as_str()) == controlling)
    }
}
