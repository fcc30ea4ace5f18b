//! The limits that Salesforce puts on calls.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

/// The longest that Salesforce works on a call.
pub const LONGEST_CALL: std::time::Duration = std::time::Duration::from_secs(600);
/// The most records that one Place Order request may hold.
pub const MAX_RECORDS: usize = 2000;

/// Of one Composite call.
pub const MAX_SUBREQUESTS: usize = 25;

/// Queries count as collections do.
pub const MAX_COLLECTIONS: usize = 5;

#[derive(Debug, Default, Clone, Copy)]
pub struct Usage {
    /// Calls to the data API. Signing in is not one.
    pub calls: u64,
    pub writes: u64,
    pub allowance: Option<Allowance>,
    /// Calls begun and not answered, which the org's figure may not include yet.
    unanswered: u64,
    /// Calls that were answered with the org's figure.
    counted: u64,
    /// The least that the org's figures show to be used by other calls than those.
    by_others: u64,
}

#[derive(Debug, Clone, Copy)]
pub struct Allowance {
    pub used: u64,
    pub max: u64,
}

impl Usage {
    pub fn begin_call(&mut self) {
        self.calls += 1;
        self.unanswered += 1;
    }

    /// Takes in a reply's `Sforce-Limit-Info`. Its figure lags and can step back, so it may only raise our own count.
    pub fn end_call(&mut self, limit_info: Option<&str>) {
        self.unanswered = self.unanswered.saturating_sub(1);
        let told = limit_info.and_then(|header| {
            let figures = header.split([',', ';']).find_map(|part| part.trim().strip_prefix("api-usage="))?;
            let (used, max) = figures.split_once('/')?;
            Some(Allowance { used: used.parse().ok()?, max: max.parse().ok()? })
        });
        if let Some(told) = told {
            self.counted += 1;
            self.by_others = self.by_others.max(told.used.saturating_sub(self.counted + self.unanswered));
            let ours = self.allowance.map_or(0, |known| known.used).max(self.by_others.saturating_add(self.counted));
            self.allowance = Some(Allowance { used: told.used.max(ours), max: told.max });
        }
    }

    /// How many more calls leave `reserve_percent` of the allowance untouched, where the org has told.
    pub fn spare(&self, reserve_percent: u8) -> Option<u64> {
        let Allowance { used, max } = self.allowance?;
        let reserve = max.saturating_mul(reserve_percent.into()).div_ceil(100);
        Some(max.saturating_sub(reserve).saturating_sub(used).saturating_sub(self.unanswered))
    }
}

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_counts_though_the_orgs_figure_steps_back() {
        let mut usage = Usage::default();
        for header in ["api-usage=850/1000", "per-app-api-usage=1/9(appName=x), api-usage=700/1000"] {
            usage.begin_call();
            usage.end_call(Some(header));
        }
        assert_eq!(usage.spare(10), Some(49));
    }
}
