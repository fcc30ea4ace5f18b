//! The endpoints that need no access token: OAuth, the list of API versions, and those under `/practice/`, with which
//! tests and `practice seed` control the org.

use serde_json::json;

use crate::practice::behaviour::Behaviour;
use crate::practice::http::{Denied, Handled, Reply, Request};
use crate::practice::org::{FaultCount, Org, Stats};
use crate::practice::rest::oauth;
use crate::practice::{rest, seed};

/// Replaces the org's behaviour, and starts its counters again.
pub fn set_behaviour(org: &mut Org, behaviour: Behaviour) -> Handled<()> {
    org.store.define(&behaviour.define).map_err(|error| Denied::malformed(error.to_string()))?;
    // The old behaviour's rules and permissions must not stop the record types from being created.
    org.behaviour = Behaviour::default();
    org.record_type_ids = seed::ensure_record_types(org, &behaviour.record_types)?;
    org.random = fastrand::Rng::with_seed(behaviour.seed);
    org.fault_counts = vec![FaultCount::default(); behaviour.faults.len()];
    org.stats = Stats { in_flight: org.stats.in_flight, ..Stats::default() };
    org.behaviour = behaviour;
    Ok(())
}

pub fn answer_without_token(org: &mut Org, request: &Request) -> Reply {
    if let Some(endpoint) = request.path.strip_prefix("/services/oauth2/") {
        return oauth::answer(org, endpoint, request);
    }
    let handled = match (request.method.as_str(), request.path.trim_end_matches('/')) {
        ("GET", "/services/data") => {
            let versions = rest::VERSIONS.map(|version| json!({ "version": format!("{version}.0") }));
            Ok(versions.collect())
        }
        ("GET", "/practice/stats") => Ok(json!(org.stats)),
        ("PUT", "/practice/behaviour") => {
            request.parse().and_then(|behaviour| set_behaviour(org, behaviour)).map(|()| json!({}))
        }
        ("POST", "/practice/stock") => request.parse().map(|stock| json!(seed::add(org, &stock))),
        _ => return Reply::page(404, "This is the practice org of placeorder. It is not Salesforce."),
    };
    rest::commit_and_reply(org, handled.map(|body| Reply::json(200, &body)))
}
