//! The limits that Salesforce puts on calls: the fixed ones, the org's daily API allowance, and how many values a
//! query can search for before it times out.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

/// The longest that Salesforce works on a call.
pub const LONGEST_CALL: Duration = Duration::from_secs(600);
/// The most records that one Place Order request may hold.
pub const MAX_RECORDS: usize = 2000;

/// The most subrequests that one Composite call may hold.
pub const MAX_SUBREQUESTS: usize = 25;
/// How many of a Composite call's subrequests may be sObject Collections or queries.
pub const MAX_COLLECTIONS: usize = 5;

/// The calls that this process has made, and what the org has left for the day.
#[derive(Debug, Default, Clone, Copy)]
pub struct Usage {
    /// Calls to the data API. Signing in does not count.
    pub calls: u64,
    pub writes: u64,
    /// `None` until a reply has carried the `Sforce-Limit-Info` header.
    pub allowance: Option<Allowance>,
    /// Calls still in flight, which the org's count may not include yet.
    unanswered: u64,
    /// Calls whose reply carried the org's count.
    counted: u64,
    /// How much of the allowance, at least, has gone on calls other than the `counted` ones.
    by_others: u64,
}

/// The org's API calls in the last 24 hours, and the most that it may make.
#[derive(Debug, Clone, Copy)]
pub struct Allowance {
    pub used: u64,
    pub max: u64,
}

impl Allowance {
    /// Reads a `Sforce-Limit-Info` header, such as `api-usage=850/1000`.
    fn from_header(header: &str) -> Option<Self> {
        let figures = header.split([',', ';']).find_map(|part| part.trim().strip_prefix("api-usage="))?;
        let (used, max) = figures.split_once('/')?;
        Some(Self { used: used.parse().ok()?, max: max.parse().ok()? })
    }
}

impl Usage {
    pub fn begin_call(&mut self) {
        self.calls += 1;
        self.unanswered += 1;
    }

    /// Notes that a call has ended, with the `Sforce-Limit-Info` header of its reply.
    ///
    /// The org's count lags behind and can even go down, so the header may raise our own count but never lower it.
    pub fn end_call(&mut self, limit_info: Option<&str>) {
        self.unanswered = self.unanswered.saturating_sub(1);
        if let Some(told) = limit_info.and_then(Allowance::from_header) {
            self.counted += 1;
            self.by_others = self.by_others.max(told.used.saturating_sub(self.counted + self.unanswered));
            let ours = self.allowance.map_or(0, |known| known.used).max(self.by_others.saturating_add(self.counted));
            self.allowance = Some(Allowance { used: told.used.max(ours), max: told.max });
        }
    }

    /// How many more calls would leave `reserve_percent` of the allowance untouched. `None` if the org has not said.
    pub fn spare(&self, reserve_percent: u8) -> Option<u64> {
        let Allowance { used, max } = self.allowance?;
        let reserve = max.saturating_mul(reserve_percent.into()).div_ceil(100);
        Some(max.saturating_sub(reserve).saturating_sub(used).saturating_sub(self.unanswered))
    }
}

/// The fields for which a `WHERE Field IN (...)` query has timed out, by `Object.Field`. Each has the most values
/// that later queries may put in that list.
#[derive(Default)]
pub(super) struct SlowFields(Mutex<HashMap<String, usize>>);

impl SlowFields {
    pub fn max_values(&self, field: &str) -> usize {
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
