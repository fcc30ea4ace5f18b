//! The probe's experiments, with a file for each topic.
//!
//! An experiment is a function that writes through the [`Lab`], looks at what the org then holds, and notes a finding.
//! To add one, write that function and call it in [`try_all`].

mod graphs;
mod place_order;
mod prices;
mod updates;

use super::finding::Answer;
use super::lab::Lab;
use crate::salesforce::ApiError;

pub async fn try_all(lab: &mut Lab<'_>) -> Result<(), ApiError> {
    place_order::try_contract_writes(lab).await?;
    let key = format!("placeorder-probe-{:08x}", fastrand::u32(..));
    let Some(order) = place_order::try_order_writes(lab, &key).await? else {
        let others = "Reading, refusals, updates, prices, sizes and graphs";
        lab.note(others, Answer::NotTried("no order could be created".into()));
        return Ok(());
    };
    place_order::try_finding_by_key(lab, order, &key).await?;
    place_order::try_reading_a_line(lab, order).await?;
    place_order::try_a_refusal(lab).await?;
    updates::try_updates(lab, order).await?;
    prices::try_prices(lab).await?;
    place_order::try_sizes(lab).await?;
    graphs::try_graphs(lab).await
}
