//! Running a query, page by page.

use std::collections::HashSet;
use std::str::FromStr;

use rust_decimal::Decimal;
use serde_json::{Value, json};

use super::soql::{self, Condition, Constant};
use crate::practice::http::{Denied, Handled, Reply};
use crate::practice::org::schema::Field;
use crate::practice::org::store::{Number, Record};
use crate::practice::org::{Cursor, Org, Path};

const PAGE_SIZE: usize = 2000;
/// A cursor stays open for its last page to be asked for again, until this many newer ones push it out.
const OPEN_CURSORS: u64 = 256;

struct Test {
    path: Path,
    operator: String,
    first: Constant,
    values: HashSet<Constant>,
}

impl Org {
    pub fn query(&mut self, text: &str) -> Handled {
        let query = soql::parse(text)?;
        if let Some(records) = self.setup_records(&query) {
            return Ok(Reply::json(200, &json!({ "totalSize": records.len(), "done": true, "records": records })));
        }
        let unknown = |_| Denied::new("INVALID_TYPE", format!("sObject type '{}' is not supported.", query.object));
        let object = self.object(&query.object).map_err(unknown)?;
        if !self.store.schema.objects[object].queryable {
            return Err(Denied::new("INVALID_TYPE_FOR_OPERATION", "This entity type does not support query"));
        }
        for condition in &query.conditions {
            let most = self.behaviour.slow_fields.get(&format!("{}.{}", query.object, condition.field));
            // `!=` is not selective, however few values it names.
            if most.is_some_and(|&most| condition.values.len() > most || condition.operator == "!=") {
                return Err(Denied::new("QUERY_TIMEOUT", "Your query request was running for too long."));
            }
        }
        let fields = query.fields.iter().map(|name| Ok(self.path(object, name)?.0)).collect::<Handled<Vec<_>>>()?;
        let tests =
            query.conditions.into_iter().map(|condition| self.test(object, condition)).collect::<Handled<Vec<_>>>()?;

        let mut numbers = self.candidates(object, &tests);
        numbers.retain(|&number| {
            let record = self.store.get(number).filter(|record| record.object == object && self.can_see(record));
            record.is_some_and(|record| tests.iter().all(|test| self.passes(record, test)))
        });
        // Without ORDER BY, a query promises no order.
        if self.behaviour.shuffle {
            self.random.shuffle(&mut numbers);
        }
        numbers.truncate(query.limit.unwrap_or(usize::MAX));
        if fields.is_empty() {
            return Ok(Reply::json(200, &json!({ "totalSize": numbers.len(), "done": true, "records": [] })));
        }
        let name = self.cursors.keys().max().map_or(0, |newest| newest + 1);
        let cursor = Cursor { fields, numbers };
        let reply = self.page(&cursor, name, 0);
        if cursor.numbers.len() > self.page_size() {
            self.cursors.retain(|&older, _| older + OPEN_CURSORS > name);
            self.cursors.insert(name, cursor);
        }
        Ok(reply)
    }

    pub fn query_more(&mut self, locator: &str) -> Handled {
        let place = locator.split_once('-').and_then(|(name, offset)| Some((name.parse().ok()?, offset.parse().ok()?)));
        let open = place.and_then(|(name, offset)| Some((name, offset, self.cursors.remove(&name)?)));
        let (name, offset, cursor) =
            open.ok_or_else(|| Denied::new("INVALID_QUERY_LOCATOR", "invalid query locator"))?;
        let reply = self.page(&cursor, name, offset);
        self.cursors.insert(name, cursor);
        Ok(reply)
    }

    fn page_size(&self) -> usize {
        self.behaviour.page_size.unwrap_or(PAGE_SIZE).max(1)
    }

    fn page(&mut self, cursor: &Cursor, name: u64, offset: usize) -> Reply {
        let end = offset.saturating_add(self.page_size()).min(cursor.numbers.len());
        let numbers = cursor.numbers.get(offset..end).unwrap_or_default();
        let mut body = json!({ "totalSize": cursor.numbers.len(), "done": end == cursor.numbers.len() });
        if end < cursor.numbers.len() {
            body["nextRecordsUrl"] = format!("/services/data/v{}/query/{name}-{end}", self.version).into();
        }
        body["records"] = numbers.iter().filter_map(|&number| self.selected(number, &cursor.fields)).collect();
        Reply::json(200, &body)
    }

    fn path(&self, mut object: usize, dotted: &str) -> Handled<(Path, &Field)> {
        let unknown = || Denied::new("INVALID_FIELD", format!("No such column '{dotted}'"));
        let (relationships, name) = dotted.rsplit_once('.').unwrap_or(("", dotted));
        let mut path = Vec::new();
        for relationship in relationships.split_terminator('.') {
            let definition = &self.store.schema.objects[object];
            let reference = definition.find_relationship(relationship).ok_or_else(unknown)?;
            object = self.object(definition.fields[reference].target.as_deref().unwrap_or_default())?;
            path.push(reference);
        }
        let definition = &self.store.schema.objects[object];
        let field = definition.find_visible(name, &self.behaviour).ok_or_else(unknown)?;
        path.push(field);
        Ok((path, &definition.fields[field]))
    }

    fn test(&self, object: usize, condition: Condition) -> Handled<Test> {
        let (path, field) = self.path(object, &condition.field)?;
        let values = condition.values.into_iter().map(|value| value.typed_for(field)).collect::<Handled<Vec<_>>>()?;
        Ok(Test { path, operator: condition.operator, first: values[0].clone(), values: values.into_iter().collect() })
    }

    /// The records that might pass, through the index of the last test that can use one.
    fn candidates(&mut self, object: usize, tests: &[Test]) -> Vec<Number> {
        let fields = &self.store.schema.objects[object].fields;
        let indexed = tests.iter().rfind(|test| {
            let stored = test.path.len() == 1 && fields[test.path[0]].kind != "boolean";
            stored && test.operator == "=" && matches!(test.first, Constant::Text(_) | Constant::Exact(_))
        });
        let Some(test) = indexed else { return self.store.all(object) };
        let mut numbers = Vec::new();
        for value in &test.values {
            match (test.path[0], value) {
                (0, Constant::Exact(id)) => numbers.extend(self.store.number_in(id)),
                (field, Constant::Text(value) | Constant::Exact(value)) => {
                    numbers.extend(self.store.having(object, field, value))
                }
                _ => {}
            }
        }
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    }

    fn stored<'a>(&'a self, record: &'a Record, path: &[usize]) -> Option<&'a str> {
        match *path {
            [field] => match self.store.schema.objects[record.object].fields[field].name.as_str() {
                "IsActive" => Some(if self.is_active(record) { "true" } else { "false" }),
                "LastModifiedDate" => record.at(field).or(self.store.value(record, "CreatedDate")),
                "LastModifiedById" => record.at(field).or(self.store.value(record, "CreatedById")),
                _ => record.at(field),
            },
            _ => self.stored(self.store.by_id(record.at(*path.first()?)?)?.1, &path[1..]),
        }
    }

    fn passes(&self, record: &Record, test: &Test) -> bool {
        let stored = self.stored(record, &test.path);
        let order = || test.first.order(stored);
        match test.operator.as_str() {
            "=" => test.values.contains(&test.first.like(stored)),
            "!=" => !test.first.equals(stored),
            "<" => order().is_some_and(|order| order.is_lt()),
            "<=" => order().is_some_and(|order| order.is_le()),
            ">" => order().is_some_and(|order| order.is_gt()),
            _ => order().is_some_and(|order| order.is_ge()),
        }
    }

    fn selected(&mut self, number: Number, fields: &[Path]) -> Option<Value> {
        let record = self.store.get(number)?;
        let mut json = json!({});
        json["attributes"] = self.attributes(record);
        for path in fields {
            self.select(record, path, &mut json);
        }
        if json.get("TotalAmount").is_some() {
            let id = record.id().to_owned();
            let lines = self.store.named("OrderItem", "OrderId", &id);
            let price = |line| Decimal::from_str(self.store.value(self.store.get(line)?, "TotalPrice")?).ok();
            let total = lines.into_iter().filter_map(price).fold(Decimal::ZERO, Decimal::saturating_add);
            json["TotalAmount"] = json_number(&total.to_string());
        }
        Some(json)
    }

    fn select(&self, record: &Record, path: &[usize], json: &mut Value) {
        let field = &self.store.schema.objects[record.object].fields[path[0]];
        if path.len() == 1 {
            json[&field.name] = match self.stored(record, path) {
                None => Value::Null,
                Some(text) if field.kind == "int" => text.parse::<i64>().ok().into(),
                Some(text) if field.is_number() => json_number(text),
                Some(text) if field.kind == "boolean" => (text == "true").into(),
                Some(text) => text.into(),
            };
            return;
        }
        let nested = &mut json[field.relationship().unwrap_or_default()];
        if let Some((_, parent)) = record.at(path[0]).and_then(|id| self.store.by_id(id)) {
            nested["attributes"] = self.attributes(parent);
            self.select(parent, &path[1..], nested);
        }
    }
}

/// Salesforce writes a whole number of a decimal field as `12.0`.
fn json_number(text: &str) -> Value {
    let spelled = if text.contains('.') { text.to_owned() } else { format!("{text}.0") };
    spelled.parse().map_or(Value::Null, Value::Number)
}
