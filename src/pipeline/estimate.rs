//! How many API calls an import takes if nothing fails, and whether the org has that many left today.

use crate::plan::Totals;
use crate::reconcile::UNITS_PER_SEARCH;
use crate::report::{RunKind, Summary};
use crate::salesforce::Client;
use crate::salesforce::read::soql::IDS_PER_QUERY;
use crate::salesforce::write::collections;
use crate::submit;
use crate::support::text::thousands;

pub fn count_writes(summary: &mut Summary, totals: Totals, pack: bool) {
    summary.estimate.writes = totals.writes;
    summary.estimate.writes_packed = totals.packed_writes;
    summary.planned_writes = if pack { totals.packed_writes } else { totals.writes };
}

/// Adds the calls that the run has made so far to those that it will make. Returns a warning if the org has fewer left.
pub fn count_calls(
    summary: &mut Summary,
    totals: Totals,
    client: &Client,
    pack: bool,
    activate: bool,
) -> Option<String> {
    let usage = client.usage();
    let activating = if activate { calls_to_activate(totals) } else { 0 };
    let plain = usage.calls + (totals.writes + calls_to_read_back(totals, false) + activating) as u64;
    let packed = usage.calls + (totals.packed_writes + calls_to_read_back(totals, true) + activating) as u64;
    let left = usage.spare(client.options.reserve_percent);
    summary.estimate.api_calls = Some(plain);
    summary.estimate.api_calls_packed = Some(packed);
    summary.estimate.api_calls_left = left;

    let needed = if pack { packed } else { plain };
    // After a dry run, the import makes all of its reads again.
    let made = if summary.mode == RunKind::Import { usage.calls } else { 0 };
    let left = left.filter(|&left| totals.writes > 0 && needed - made > left)?;
    let advice =
        if needed > packed { format!("; with --pack it takes about {}", thousands(packed)) } else { String::new() };
    Some(format!(
        "the import takes about {} API calls, and the org has {} left above the reserve, so it needs more than one run{advice}",
        thousands(needed),
        thousands(left)
    ))
}

/// New records are read back in large groups. A PATCH takes two reads more: its parent's children before it, and its
/// own records after it.
fn calls_to_read_back(totals: Totals, pack: bool) -> usize {
    if totals.records == 0 {
        return 0;
    }
    totals.records.div_ceil(submit::read_back_records(pack))
        + 2 * totals.patches
        + 4 * totals.updates.div_ceil(UNITS_PER_SEARCH)
}

/// Asking which records are drafts, and setting their statuses.
fn calls_to_activate(totals: Totals) -> usize {
    2 + totals.units.div_ceil(IDS_PER_QUERY) + totals.units.div_ceil(collections::RECORDS_PER_CALL)
}
