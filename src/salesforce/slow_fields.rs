//! The fields whose search has timed out.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

/// By `Object.Field`, the most values to search it for at once. Only those whose search has timed out are here.
#[derive(Default)]
pub(super) struct SlowFields(Mutex<HashMap<String, usize>>);

impl SlowFields {
    pub fn most(&self, field: &str) -> usize {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get(field).copied().unwrap_or(usize::MAX)
    }

    pub fn lower(&self, field: &str, values: usize) {
        let mut fields = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let most = fields.entry(field.into()).or_insert(usize::MAX);
        if values < *most {
            *most = values;
            tracing::info!("a search of {field} timed out; going on with {values} at a time");
        }
    }
}
