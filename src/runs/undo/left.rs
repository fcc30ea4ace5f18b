//! What `undo` leaves in the org.

use std::sync::Arc;

use serde::Serialize;

use crate::salesforce::Id;

/// A record that `undo` does not delete, or whose update it does not take back.
#[derive(Clone, PartialEq, Serialize)]
pub struct LeftInOrg {
    pub object: Arc<str>,
    pub id: Id,
    /// Such as `it is activated`.
    pub why: String,
}
