//! From files that have been read to rows that are checked against an org.

use super::checked::Checked;
use super::grouped::{Grouped, halt_before_grouping};
use super::load::Halted;
use super::options::Options;
use super::org::Org;
use super::read::Read;
use crate::preflight;

/// An import, a dry run and the recovery of a killed run all begin with this. It writes nothing to the org.
pub async fn prepare(read: Read, org: Org<'_>, options: &Options) -> Result<Checked, Halted> {
    let targets = read.bound.targets();
    let (schema, books) = match org.until_signal(preflight::describe_with_books(org.client, &targets)).await {
        Ok(described) => described,
        Err(failure) => return Err(halt_before_grouping(failure, read, org.settings)),
    };
    let grouped = Grouped::with_org(read, schema, org).await?;
    Checked::with_org(grouped, &books, org, options).await
}
