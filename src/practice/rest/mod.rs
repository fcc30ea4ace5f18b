//! Which handler answers which path.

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

use serde_json::json;

use super::http::{Denied, Handled, Reply, Request};
use super::org::Org;
use route::Route;

const OLDEST_VERSION: u32 = 31;
const NEWEST_VERSION: u32 = 68;
const FIRST_GRAPH_VERSION: u32 = 50;

impl Org {
    /// Answers a call to the data API for `user`, and saves what it changed.
    pub fn data(&mut self, route: &Route, user: String, request: &Request, fail_after_root: Option<Denied>) -> Reply {
        self.user = user;
        self.version = format!("{}.0", route.version);
        let handled = self.dispatch(route, request, fail_after_root);
        self.finish(handled)
    }

    pub fn dispatch(&mut self, route: &Route, request: &Request, fail_after_root: Option<Denied>) -> Handled {
        if route.version < OLDEST_VERSION {
            return Err(Denied::new("UNSUPPORTED_API_VERSION", "This API version is retired").status(410));
        }
        if route.version > NEWEST_VERSION {
            return Err(Denied::not_found());
        }
        match (request.method.as_str(), &route.resource.split('/').collect::<Vec<_>>()[..]) {
            ("POST", ["commerce", "sale"]) => self.place("Contract", None, request, fail_after_root),
            ("POST", ["commerce", "sale", "order"]) => self.place("Order", None, request, fail_after_root),
            ("PATCH", ["commerce", "sale", "order", id]) => self.place("Order", Some(id), request, fail_after_root),
            ("PATCH", ["commerce", "sale", id]) => self.place("Contract", Some(id), request, fail_after_root),
            ("GET", ["commerce", "sale", "order", id]) => self.get_tree("Order", id, request),
            ("GET", ["commerce", "sale", id]) => self.get_tree("Contract", id, request),
            (_, ["commerce", "sale", ..]) => {
                Err(Denied::new("METHOD_NOT_ALLOWED", "HTTP method not allowed").status(405))
            }
            ("POST", ["composite", "graph"]) if route.version >= FIRST_GRAPH_VERSION && !self.behaviour.no_graphs => {
                fail_after_root.map_or_else(|| self.graphs(request), Err)
            }
            ("POST", ["composite"]) if !self.behaviour.no_composite => {
                fail_after_root.map_or_else(|| self.composite(request), Err)
            }
            ("POST", ["composite", "sobjects"]) => fail_after_root.map_or_else(|| self.create_many(request), Err),
            ("PATCH", ["composite", "sobjects"]) => self.update_many(request),
            ("DELETE", ["composite", "sobjects"]) => self.delete_many(request),
            ("POST", ["sobjects", object]) => self.create_one(object, request),
            ("PATCH", ["sobjects", object, id]) => self.update_one(object, id, request),
            ("DELETE", ["sobjects", object, id]) => self.delete_one(object, id),
            ("GET", ["sobjects", object, "describe"]) => Ok(Reply::json(200, &self.describe(self.object(object)?))),
            ("GET", ["ui-api", "object-info", object, "picklist-values", id]) => self.values_of_record_type(object, id),
            ("GET", ["query"]) => self.query(&request.parameter("q").unwrap_or_default()),
            ("GET", ["query", locator]) => self.query_more(locator),
            _ => Err(Denied::not_found()),
        }
    }

    /// Answers what needs no token: signing in, the list of versions, and the practice org's own controls.
    pub fn open_endpoint(&mut self, request: &Request) -> Reply {
        if let Some(endpoint) = request.path.strip_prefix("/services/oauth2/") {
            return self.oauth(endpoint, request);
        }
        let handled = match (request.method.as_str(), request.path.trim_end_matches('/')) {
            ("GET", "/services/data") => {
                let versions =
                    (OLDEST_VERSION..=NEWEST_VERSION).map(|version| json!({ "version": format!("{version}.0") }));
                Ok(versions.collect())
            }
            ("GET", "/practice/stats") => Ok(json!(self.stats)),
            ("PUT", "/practice/behaviour") => {
                body(request).and_then(|behaviour| self.behave(behaviour)).map(|()| json!({}))
            }
            ("POST", "/practice/stock") => body(request).map(|stock| json!(self.stock(&stock))),
            _ => return Reply::page(404, "This is the practice org of placeorder. It is not Salesforce."),
        };
        self.finish(handled.map(|body| Reply::json(200, &body)))
    }

    fn finish(&mut self, handled: Handled) -> Reply {
        let unsaved = |error: rusqlite::Error| Denied::new("UNKNOWN_EXCEPTION", error.to_string()).status(500);
        self.store.commit().map_err(unsaved).and(handled).unwrap_or_else(|mut denied| {
            if self.behaviour.errors_name_no_fields {
                denied.fields.clear();
            }
            denied.reply()
        })
    }
}

fn body<T: serde::de::DeserializeOwned>(request: &Request) -> Handled<T> {
    serde_json::from_value(request.json()?).map_err(|error| Denied::malformed(error.to_string()))
}
