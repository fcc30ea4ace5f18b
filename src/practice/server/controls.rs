//! The endpoints that need no access token.

use serde_json::json;

use crate::practice::behaviour::Behaviour;
use crate::practice::http::{Denied, Handled, Reply, Request};
use crate::practice::org::{Org, Stats};
use crate::practice::rest::oauth;
use crate::practice::{rest, seed};

pub fn set_behaviour(org: &mut Org, behaviour: Behaviour) -> Handled<()> {
    org.store.define(&behaviour.define).map_err(|error| Denied::malformed(error.to_string()))?;
    org.behaviour = Behaviour::default();
    org.record_type_ids = seed::ensure_record_types(org, &behaviour.record_types)?;
    org.random = fastrand::Rng::with_seed(behaviour.seed);
    org.fault_counts = vec![(0, 0); behaviour.faults.len()];
    org.stats = Stats { in_flight: org.stats.in_flight, ..Stats::default() };
    org.behaviour = behaviour;
    Ok(())
}

/// Answers what needs no token: signing in, the list of versions, and the practice org's own controls.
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
            body(request).and_then(|behaviour| set_behaviour(org, behaviour)).map(|()| json!({}))
        }
        ("POST", "/practice/stock") => body(request).map(|stock| json!(seed::add(org, &stock))),
        _ => return Reply::page(404, "This is the practice org of placeorder. It is not Salesforce."),
    };
    rest::commit_and_reply(org, handled.map(|body| Reply::json(200, &body)))
}

fn body<T: serde::de::DeserializeOwned>(request: &Request) -> Handled<T> {
    serde_json::from_value(request.json()?).map_err(|error| Denied::malformed(error.to_string()))
}
