//! The Place Order GET resources, which list the records below a contract or an order, and their filters.

use std::str::Chars;

use serde_json::Value;

use super::soql::Literal;
use crate::salesforce::describe::{Describe, FieldKind, is_api_name};
use crate::salesforce::{Client, Id, http};
use crate::support::failure::Failure;
use crate::support::text::{did_you_mean, quoted};

/// A condition such as `Orders.Status=Draft`. Its path starts below the *root*: the contract or order that is read.
#[derive(Debug, PartialEq)]
pub struct Filter {
    relationships: Vec<String>,
    field: String,
    value: String,
}

impl Filter {
    /// Reads `orders.Status=Draft`. The root's name in front and quotes around the value are optional.
    pub fn parse(root: &str, text: &str) -> Result<Self, Failure> {
        let refuse = |why: &str| {
            Failure::new(format!("cannot use the filter {}: {why}", quoted(text)))
                .hint("a filter is one field equal to one value, such as Orders.Status=Draft; several must all hold")
        };
        let operator = text.find(['=', '<', '>', '!']).ok_or_else(|| refuse("it has no `=`"))?;
        let (path, value) = text.split_at(operator);
        let value = value.strip_prefix('=').filter(|rest| !rest.starts_with(['<', '>', '=']));
        let value = value.ok_or_else(|| refuse("Place Order has no operator but `=`"))?.trim();

        // `Name='A, B or C'` is one value, so only the text outside quotes is searched for lists and operators.
        let outside = outside_quotes(value);
        if outside.split_whitespace().any(|word| word == "OR" || word == "or") && outside.contains(['=', '\0']) {
            return Err(refuse("Place Order has no OR"));
        }
        if outside.contains(',') {
            return Err(refuse(
                "Place Order takes no list of values (put a value that holds a comma in single quotes)",
            ));
        }
        if outside.contains('=') {
            return Err(refuse("give each condition its own --filter"));
        }
        let value = if outside == "\0" { value[1..value.len() - 1].replace("\\'", "'") } else { value.to_owned() };

        let mut names: Vec<String> = path.trim().split('.').map(str::to_owned).collect();
        if !names.iter().all(|name| is_api_name(name)) || value.is_empty() {
            return Err(refuse("it is not a field's path and a value"));
        }
        if names.len() > 1 && names[0].eq_ignore_ascii_case(root) {
            names.remove(0);
        }
        let field = names.pop().unwrap_or_default();
        Ok(Self { relationships: names, field, value })
    }

    /// The filter as a URL parameter. Relationships are spelled as describe spells them, and the value is quoted if the
    /// field's type needs that.
    async fn parameter(&self, client: &Client, root: &str) -> anyhow::Result<String> {
        let describe = async |object: &str| -> anyhow::Result<Describe> {
            Ok(client.describe(object).await?.ok_or_else(|| Failure::new(format!("this user cannot see {object}")))?)
        };
        let mut object = describe(root).await?;
        let mut path = root.to_lowercase();
        for name in &self.relationships {
            let child = object.child(name).ok_or_else(|| {
                let known = object.child_relationships.iter().filter_map(|child| child.relationship_name.as_deref());
                Failure::new(format!("{} has no children called `{name}`", object.name))
                    .maybe_hint(did_you_mean(name, known))
            })?;
            path = format!("{path}.{}", child.relationship_name.as_deref().unwrap_or(name));
            object = describe(&child.child).await?;
        }
        let literal = self.literal(&object)?;
        Ok(format!("{path}.{}={}", self.field, http::encode(&literal.to_string()).replace('+', "%20")))
    }

    /// Checks that `object` has the field and that the value suits the field's type.
    fn literal(&self, object: &Describe) -> Result<Literal, Failure> {
        // The guide's own example filters order products by `effectivedate`, which describe calls ServiceDate.
        let is_name_from_guide = object.name == "OrderItem" && self.field.eq_ignore_ascii_case("effectivedate");
        let kind = match object.field(&self.field) {
            Some(field) => field.kind,
            None if is_name_from_guide => FieldKind::Date,
            None => {
                let hint = did_you_mean(&self.field, object.fields.iter().map(|field| field.name.as_str()));
                return Err(Failure::new(format!("{} has no field `{}`", object.name, self.field)).maybe_hint(hint));
            }
        };
        let fits = match kind {
            FieldKind::Date => self.value.len() == 10 && self.value.parse::<jiff::civil::Date>().is_ok(),
            kind if kind.is_number() => self.value.parse::<rust_decimal::Decimal>().is_ok(),
            _ => true,
        };
        if !fits {
            let message = format!("{} is no value for {}.{}", quoted(&self.value), object.name, self.field);
            return Err(Failure::new(message).hint("write a date as YYYY-MM-DD and a number as 1234.5"));
        }
        Ok(Literal::of(kind, &self.value))
    }
}

/// Replaces each single-quoted string by one NUL, so `'a, b' OR c` gives `\0 OR c`. An apostrophe inside a word, as in
/// `O'Hara`, does not open a string.
fn outside_quotes(text: &str) -> String {
    let mut out = String::new();
    let mut chars = text.chars();
    while let Some(c) = chars.next() {
        if c != '\'' || out.ends_with(char::is_alphanumeric) {
            out.push(c);
            continue;
        }
        match after_closing_quote(chars.clone()) {
            Some(rest) => {
                chars = rest;
                out.push('\0');
            }
            None => out.push(c),
        }
    }
    out
}

/// Skips past the next single quote that no backslash escapes.
fn after_closing_quote(mut chars: Chars<'_>) -> Option<Chars<'_>> {
    loop {
        match chars.next()? {
            '\'' => return Some(chars),
            '\\' => {
                chars.next();
            }
            _ => {}
        }
    }
}

impl Client {
    /// The Ids of a contract or an order and of everything below it that passes the filters.
    pub async fn get_tree(&self, root: &str, id: Id, filters: &[Filter]) -> anyhow::Result<Value> {
        let resource = if root == "Contract" { "/commerce/sale" } else { "/commerce/sale/order" };
        let mut path = self.path(&format!("{resource}/{id}"));
        for (number, filter) in filters.iter().enumerate() {
            path.push(if number == 0 { '?' } else { '&' });
            path.push_str(&filter.parameter(self, root).await?);
        }
        match self.get(&path).await {
            Err(error) if error.is_not_found() => {
                Err(Failure::new(format!("the org has no {} {id} that this user can see", root.to_lowercase())).into())
            }
            other => Ok(other?),
        }
    }
}
