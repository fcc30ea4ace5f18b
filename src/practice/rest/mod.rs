//! The REST resources of the practice org. This file sends each call under `/services/data/vXX.0/` to its handler.

mod composite;
mod describe;
mod graph;
pub mod oauth;
mod place_order;
mod query;
pub mod route;
mod setup_objects;
mod sobjects;
mod soql;

use std::ops::RangeInclusive;

use super::http::{Denied, Handled, Reply, Request};
use super::org::Org;
use route::Route;

/// The API versions that the org serves.
pub const VERSIONS: RangeInclusive<u32> = 31..=68;
const FIRST_GRAPH_VERSION: u32 = 50;

/// Answers a call to the data API for `user`, and commits what it changed.
///
/// `fail_after_root` is the error of the fault `row-lock-leaving-root`. Place Order gives it once the contract or order
/// at the top of the request is saved. Composite, Composite Graph and a POST to sObject Collections give it at once.
pub fn answer(org: &mut Org, route: &Route, user: String, request: &Request, fail_after_root: Option<Denied>) -> Reply {
    org.user = user;
    org.version = format!("{}.0", route.version);
    let handled = dispatch(org, route, request, fail_after_root);
    commit_and_reply(org, handled)
}

fn dispatch(org: &mut Org, route: &Route, request: &Request, fail_after_root: Option<Denied>) -> Handled {
    if route.version < *VERSIONS.start() {
        return Err(Denied::new("UNSUPPORTED_API_VERSION", "This API version is retired").status(410));
    }
    if route.version > *VERSIONS.end() {
        return Err(Denied::not_found());
    }
    match (request.method.as_str(), &route.resource.split('/').collect::<Vec<_>>()[..]) {
        ("POST", ["commerce", "sale"]) => place_order::write(org, "Contract", None, request, fail_after_root),
        ("POST", ["commerce", "sale", "order"]) => place_order::write(org, "Order", None, request, fail_after_root),
        ("PATCH", ["commerce", "sale", "order", id]) => {
            place_order::write(org, "Order", Some(id), request, fail_after_root)
        }
        ("PATCH", ["commerce", "sale", id]) => place_order::write(org, "Contract", Some(id), request, fail_after_root),
        ("GET", ["commerce", "sale", "order", id]) => place_order::get(org, "Order", id, request),
        ("GET", ["commerce", "sale", id]) => place_order::get(org, "Contract", id, request),
        (_, ["commerce", "sale", ..]) => Err(Denied::new("METHOD_NOT_ALLOWED", "HTTP method not allowed").status(405)),
        ("POST", ["composite", "graph"]) if route.version >= FIRST_GRAPH_VERSION && !org.behaviour.no_graphs => {
            fail_at_once(fail_after_root)?;
            graph::post(org, request)
        }
        ("POST", ["composite"]) if !org.behaviour.no_composite => {
            fail_at_once(fail_after_root)?;
            composite::post(org, request, |org, route, request| dispatch(org, route, request, None))
        }
        ("POST", ["composite", "sobjects"]) => {
            fail_at_once(fail_after_root)?;
            sobjects::create_many(org, request)
        }
        ("PATCH", ["composite", "sobjects"]) => sobjects::update_many(org, request),
        ("DELETE", ["composite", "sobjects"]) => sobjects::delete_many(org, request),
        ("POST", ["sobjects", object]) => sobjects::create_one(org, object, request),
        ("PATCH", ["sobjects", object, id]) => sobjects::update_one(org, object, id, request),
        ("DELETE", ["sobjects", object, id]) => sobjects::delete_one(org, object, id),
        ("GET", ["sobjects", object, "describe"]) => {
            Ok(Reply::json(200, &describe::describe(org, org.object(object)?)))
        }
        ("GET", ["ui-api", "object-info", object, "picklist-values", id]) => {
            describe::values_of_record_type(org, object, id)
        }
        ("GET", ["query"]) => query::first_page(org, &request.parameter("q").unwrap_or_default()),
        ("GET", ["query", locator]) => query::next_page(org, locator),
        _ => Err(Denied::not_found()),
    }
}

fn fail_at_once(fault: Option<Denied>) -> Handled<()> {
    fault.map_or(Ok(()), Err)
}

/// Commits even after an error: a handler has already rolled back whatever must not stay.
pub fn commit_and_reply(org: &mut Org, handled: Handled) -> Reply {
    let mut denied = match (org.store.commit(), handled) {
        (Ok(()), Ok(reply)) => return reply,
        (Ok(()), Err(denied)) => denied,
        (Err(error), _) => Denied::new("UNKNOWN_EXCEPTION", error.to_string()).status(500),
    };
    if org.behaviour.errors_name_no_fields {
        denied.fields.clear();
    }
    denied.reply()
}
