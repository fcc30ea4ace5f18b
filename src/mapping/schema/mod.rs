//! The describe results that targets are checked against. With no org, as in `check`, they come from `standard.txt`.

use std::collections::HashMap;

use crate::model::{CONTRACT, LINE, Leaf, OBJECTS, ORDER, Target};
use crate::salesforce::Id;
use crate::salesforce::describe::{Describe, FieldDef, FieldKind};
use crate::support::text::{nearest, squash, suggestion};

/// What "did you mean" can suggest, besides the standard fields.
const COMMON_TARGETS: [&str; 12] = [
    "order_key",
    "contract_key",
    "line_key",
    "line_total",
    "order_total",
    "Order.Account.AccountNumber",
    "Order.Account.Name",
    "Order.Pricebook2.Name",
    "Contract.Account.AccountNumber",
    "Contract.Account.Name",
    "OrderItem.Product2.ProductCode",
    "OrderItem.Product2.Name",
];

#[derive(Debug, Default)]
pub struct Schema {
    /// By name in lower case. None for an object that the org was asked for, and does not have or show.
    objects: HashMap<String, Option<Describe>>,
    /// If false, any custom field or object that a mapping names is assumed to exist.
    pub from_org: bool,
}

impl Schema {
    pub fn of_org() -> Self {
        Self { objects: HashMap::new(), from_org: true }
    }

    pub fn standard() -> Self {
        let mut objects: Vec<Describe> = Vec::new();
        for line in include_str!("standard.txt").lines().filter(|line| !line.starts_with('#')) {
            match (line.split_whitespace().collect::<Vec<_>>().as_slice(), objects.last_mut()) {
                ([name, kind, rest @ ..], Some(object)) => {
                    object.fields.extend(standard_fields(name, kind, rest.first().copied()))
                }
                _ => objects.push(assumed_object(line)),
            }
        }
        Self {
            objects: objects.into_iter().map(|object| (object.name.to_lowercase(), Some(object))).collect(),
            from_org: false,
        }
    }

    pub fn insert(&mut self, name: &str, describe: Option<Describe>) {
        self.objects.insert(name.to_lowercase(), describe);
    }

    pub fn get(&self, name: &str) -> Option<&Describe> {
        self.objects.get(&name.to_lowercase())?.as_ref()
    }

    pub fn field(&self, object: &str, name: &str) -> Option<&FieldDef> {
        self.get(object)?.field(name)
    }

    /// The objects that these targets need, and that have not been described yet. Call this until it returns none:
    /// Order's describe names a custom child, and that child's describe names the object of its lookup.
    pub fn missing<'a>(&self, targets: impl Iterator<Item = &'a Target>) -> Vec<String> {
        let mut needed: Vec<&str> = vec![OBJECTS[ORDER], OBJECTS[LINE]];
        for target in targets {
            let mut owner = Some(OBJECTS[target.base]);
            needed.extend(owner);
            if let Some(relationship) = &target.children {
                owner = owner.and_then(|owner| Some(self.get(owner)?.child(relationship)?.child.as_str()));
                needed.extend(owner);
            }
            match &target.leaf {
                Leaf::OfMissing { kind, .. } => needed.push(kind.object()),
                Leaf::Lookup { relationship, .. } => {
                    // These relationships have their object's name, which saves waiting for the owner's describe.
                    let usual = ["Account", "Pricebook2", "Product2"];
                    needed.extend(usual.into_iter().find(|object| object.eq_ignore_ascii_case(relationship)));
                    let reference = owner.and_then(|owner| self.get(owner)?.relationship(relationship));
                    needed.extend(reference.and_then(referred_object));
                }
                Leaf::Key | Leaf::LineTotal | Leaf::OrderTotal | Leaf::Field(_) => {}
            }
        }
        needed.sort_unstable();
        needed.dedup();
        needed.into_iter().filter(|name| !self.objects.contains_key(&name.to_lowercase())).map(Into::into).collect()
    }

    /// The first three characters of an object's Ids, where known.
    pub fn id_prefix(&self, object: &str) -> Option<String> {
        let fixed = [
            ("Account", "001"),
            ("Contact", "003"),
            ("Opportunity", "006"),
            ("RecordType", "012"),
            ("Pricebook2", "01s"),
            ("Product2", "01t"),
            ("PricebookEntry", "01u"),
            (OBJECTS[CONTRACT], Id::CONTRACT_PREFIX),
            (OBJECTS[ORDER], Id::ORDER_PREFIX),
            ("OrderItem", "802"),
        ];
        let fixed = fixed.into_iter().find(|(name, _)| *name == object).map(|(_, prefix)| prefix.into());
        fixed.or_else(|| self.get(object)?.key_prefix.clone())
    }
}

/// The object that a lookup through this field searches. `OwnerId` can point at a user or a queue, and means the user.
pub fn referred_object(reference: &FieldDef) -> Option<&str> {
    reference
        .reference_to
        .iter()
        .find(|object| *object == "User")
        .or(reference.reference_to.first())
        .map(String::as_str)
}

/// An object with no known fields, for when there is no org to describe it.
pub fn assumed_object(name: &str) -> Describe {
    Describe {
        name: name.into(),
        key_prefix: None,
        createable: true,
        updateable: true,
        deletable: true,
        fields: Vec::new(),
        child_relationships: Vec::new(),
        record_type_infos: Vec::new(),
    }
}

/// The fields for one line of `standard.txt`.
fn standard_fields(name: &str, kind: &str, detail: Option<&str>) -> Vec<FieldDef> {
    if kind == "address" {
        let parts = [
            ("Street", 255),
            ("City", 40),
            ("State", 80),
            ("PostalCode", 20),
            ("Country", 80),
            ("StateCode", 10),
            ("CountryCode", 10),
        ];
        let text = parts
            .map(|(part, length)| FieldDef { length, ..FieldDef::named(&format!("{name}{part}"), FieldKind::Text) });
        let position =
            ["Latitude", "Longitude"].map(|part| FieldDef::named(&format!("{name}{part}"), FieldKind::Double));
        return text.into_iter().chain(position).collect();
    }
    if kind == "audit" {
        let by = standard_fields(&format!("{name}ById"), "reference", Some("User"));
        return [standard_fields(&format!("{name}Date"), "datetime", None), by].concat();
    }
    let kind = serde_json::from_value(kind.into()).unwrap_or(FieldKind::Text);
    let mut field =
        FieldDef { createable: !name.starts_with('!'), ..FieldDef::named(name.trim_start_matches('!'), kind) };
    match kind {
        FieldKind::Reference => {
            field.reference_to.extend(detail.map(Into::into));
            field.relationship_name = name.strip_suffix("Id").map(Into::into);
        }
        FieldKind::Double | FieldKind::Currency => {
            field.precision = 18;
            field.scale = 2;
        }
        _ => field.length = detail.and_then(|length| length.parse().ok()).unwrap_or(0),
    }
    vec![field]
}

/// The hint for a field that is one lookup away, such as `OrderItem.ProductCode`.
pub fn suggest_lookup(object: &str, field: &str) -> Option<String> {
    let leads_there = |target: &&str| match target.split('.').collect::<Vec<_>>()[..] {
        [from, _, by] => from == object && by.eq_ignore_ascii_case(field),
        _ => false,
    };
    COMMON_TARGETS.into_iter().find(leads_there).map(|target| format!("did you mean `{target}`?"))
}

/// The hint for a name that is no target.
pub fn suggest_target(name: &str) -> String {
    let schema = Schema::standard();
    let fields = OBJECTS.iter().rev().filter_map(|object| schema.get(object)).flat_map(|object| {
        object.fields.iter().filter(|field| field.createable).map(|field| format!("{}.{}", object.name, field.name))
    });
    let known: Vec<String> = COMMON_TARGETS.map(String::from).into_iter().chain(fields).collect();
    let by_last_part =
        || known.iter().find(|target| target.rsplit('.').next().map(squash) == Some(squash(name))).map(String::as_str);
    match nearest(name, known.iter().map(String::as_str)).or_else(by_last_part) {
        Some(target) => suggestion(name, target),
        None => "targets look like order_key, Order.EffectiveDate and OrderItem.Product2.ProductCode".into(),
    }
}
