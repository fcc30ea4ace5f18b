//! The practice org's objects and fields, read from `schema.txt`, whose first lines explain its format.
//!
//! The rest of the practice org refers to an object or a field by its position here.

use crate::practice::behaviour::Behaviour;

pub const STANDARD: &str = include_str!("../schema.txt");
/// The fields that every object has after its Id. A caller can set them only with the Set Audit Fields permission.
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
    /// The first three characters of its records' Ids.
    pub prefix: String,
    pub queryable: bool,
    pub fields: Vec<Field>,
}

#[derive(Clone, Default)]
pub struct Field {
    pub name: String,
    /// The type as describe names it, such as `string` or `reference`.
    pub kind: String,
    /// A text's length, or a number's decimals.
    pub size: usize,
    /// A picklist's values. A picklist with none accepts any value.
    pub values: Vec<PicklistValue>,
    /// The picklist is not restricted: it accepts other values too.
    pub open: bool,
    /// The controlling field of a dependent picklist.
    pub controller: Option<String>,
    /// The object that a reference points at.
    pub target: Option<String>,
    /// Set if deleting the target deletes this record too. It is the child relationship's name, or `-` if that has
    /// none.
    pub children_name: Option<String>,
    pub required: bool,
    pub defaulted: bool,
    pub read_only: bool,
    /// The field can be set on a new record, but not updated.
    pub fixed: bool,
    pub is_audit: bool,
    pub unique: bool,
    pub filterable: bool,
}

/// A relationship such as `OrderItems`: the child object, and its field that points at the parent.
#[derive(Clone)]
pub struct ChildRelationship {
    pub name: String,
    pub object: usize,
    pub field: usize,
}

impl Schema {
    /// Adds the objects and fields of a text in the form of `schema.txt`. A field that exists already is replaced.
    pub fn extend(&mut self, text: &str) -> Result<(), String> {
        let mut current: Option<usize> = None;
        for line in text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#')) {
            let words: Vec<&str> = line.split_whitespace().collect();
            let is_field = line.starts_with(' ');
            match (is_field, &words[..], current) {
                (true, [_, _, ..], Some(object)) => self.objects[object].set_field(Field::parse(&words)),
                (false, [name, ..], _) if self.find(name).is_some() => current = self.find(name),
                (false, [name, prefix, flags @ ..], _) if prefix.len() == 3 && prefix.is_ascii() => {
                    current = Some(self.objects.len());
                    self.objects.push(Object::new(name, prefix, flags));
                }
                _ => return Err(format!("`{}` is neither an object with its prefix nor a field of one", line.trim())),
            }
        }
        Ok(())
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.objects.iter().position(|object| object.name.eq_ignore_ascii_case(name))
    }

    /// The relationships to the children that are deleted with a record of `parent`.
    pub fn child_relationships(&self, parent: usize) -> Vec<ChildRelationship> {
        let mut relationships = Vec::new();
        for (object, child) in self.objects.iter().enumerate() {
            for (field, definition) in child.fields.iter().enumerate() {
                if let (Some(name), Some(target)) = (&definition.children_name, &definition.target)
                    && *target == self.objects[parent].name
                {
                    relationships.push(ChildRelationship { name: name.clone(), object, field });
                }
            }
        }
        relationships
    }
}

impl Object {
    fn new(name: &str, prefix: &str, flags: &[&str]) -> Self {
        let mut fields = vec![Field::parse(&["Id", "id", "readonly"])];
        for line in AUDIT_FIELDS {
            let words: Vec<&str> = line.split(' ').collect();
            fields.push(Field { is_audit: true, ..Field::parse(&words) });
        }
        Self { name: name.into(), prefix: prefix.into(), queryable: !flags.contains(&"noquery"), fields }
    }

    fn set_field(&mut self, field: Field) {
        match self.find(&field.name) {
            Some(position) => self.fields[position] = field,
            None => self.fields.push(field),
        }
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
    /// Reads the words of a line such as `Name string 255 required`. There must be at least two.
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

    /// A reference's relationship name: `Account` for `AccountId`, and `Region__r` for `Region__c`.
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
    /// Reads `value`, `value=label`, or either followed by the controlling values that allow it, as in
    /// `NY=New+York/US`. A `+` stands for a space.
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
