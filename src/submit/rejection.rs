//! The error for which an order or a contract is `rejected`, and a count of the errors that are alike.

use foldhash::HashMap;

use crate::ledger::Obstacle;
use crate::model::{ErrorCode, Status};
use crate::salesforce::OrgError;
use crate::support::text::count;

pub struct Rejection {
    code: ErrorCode,
    message: String,
    /// The fields that the org blames.
    fields: Vec<String>,
}

/// Counts rejections that are alike. If every order gets the same error and none is accepted, the cause is likely the
/// mapping or a rule of the org, and sending the other orders would only waste API calls.
#[derive(Default)]
pub struct Rejections {
    alike: HashMap<String, usize>,
    is_any_accepted: bool,
}

impl From<OrgError> for Rejection {
    fn from(error: OrgError) -> Self {
        Self { code: ErrorCode::FromOrg(error.code), message: error.message, fields: error.fields.unwrap_or_default() }
    }
}

impl Rejection {
    /// For an update that the org accepted and that is still due, as when a trigger puts the old value back.
    pub fn not_kept() -> Self {
        let message = "the org took the update, and does not hold it".into();
        Self { code: ErrorCode::NotKept, message, fields: Vec::new() }
    }

    /// For a batch that has hit a limit such as Apex CPU time, and is too small for us to split unasked.
    pub fn too_heavy(error: OrgError) -> Self {
        let message = format!("{}; with a lower --max-records it would go in several requests", error.message);
        Self { message, ..error.into() }
    }

    pub fn obstacle(&self) -> Obstacle {
        let mut message = self.message.clone();
        if !self.fields.is_empty() {
            message = format!("{message} [{}]", self.fields.join(", "));
        }
        Obstacle::new(Status::Rejected, self.code.clone(), message)
    }

    /// The words for having met this rejection `orders` times.
    pub fn repeated(&self, orders: usize) -> String {
        let orders = count(orders, "order");
        format!("{orders} were refused alike, and none was accepted: {}: {}", self.code.as_str(), self.message)
    }
}

impl Rejections {
    pub fn note_accepted(&mut self) {
        self.is_any_accepted = true;
    }

    pub fn is_any_accepted(&self) -> bool {
        self.is_any_accepted
    }

    /// Returns how many rejections have been like this one, or 0 once any order has been accepted. `Order 1001 is too
    /// old` and `Order 1002 is too old` are alike, since words with a digit in them are passed over.
    pub fn note(&mut self, rejection: &Rejection) -> usize {
        let mut likeness = rejection.code.as_str().to_owned();
        likeness
            .extend(rejection.message.split_whitespace().filter(|word| !word.contains(|c: char| c.is_ascii_digit())));
        let count = self.alike.entry(likeness).or_default();
        *count += 1;
        if self.is_any_accepted { 0 } else { *count }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rejection(code: &str, message: &str) -> Rejection {
        OrgError { code: code.into(), message: message.into(), fields: Some(vec!["A".into(), "B".into()]) }.into()
    }

    #[test]
    fn rejections_are_alike_if_they_differ_only_in_ids_and_numbers() {
        let mut rejections = Rejections::default();
        assert_eq!(rejections.note(&rejection("RULE", "Order 1001 is too old")), 1);
        assert_eq!(rejections.note(&rejection("RULE", "Order 1002 is too old")), 2);
        assert_eq!(rejections.note(&rejection("RULE", "Order 1003 is too new")), 1);
        assert_eq!(rejections.note(&rejection("OTHER", "Order 1004 is too old")), 1);
    }

    #[test]
    fn the_rows_show_the_code_and_the_blamed_fields() {
        let expected = Obstacle::new(Status::Rejected, ErrorCode::FromOrg("RULE".into()), "no [A, B]");
        assert_eq!(rejection("RULE", "no").obstacle(), expected);
        assert_eq!(ErrorCode::cell(Rejection::not_kept().obstacle().code.as_ref()), "NOT_KEPT");
    }
}
