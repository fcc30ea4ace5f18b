//! Reads the API version, the resource and the kind of a call from its method and path.

use crate::practice::behaviour::CallKind;
use crate::practice::http::Request;

/// `/services/data/v66.0/commerce/sale` has the version 66 and the resource `commerce/sale`.
pub struct Route {
    pub version: u32,
    pub resource: String,
    pub kind: CallKind,
}

const LAST_DEPRECATED_VERSION: u32 = 40;

impl Route {
    /// `None` if the request is not a call to the data API.
    pub fn of(request: &Request) -> Option<Self> {
        let (version, resource) = request.path.strip_prefix("/services/data/v")?.split_once(".0/")?;
        let resource = resource.trim_end_matches('/');
        let kind = match (request.method.as_str(), resource) {
            ("POST", "commerce/sale") => CallKind::PostContract,
            ("POST", "commerce/sale/order") => CallKind::PostOrder,
            ("POST", "composite/graph") => CallKind::Graph,
            ("POST", "composite") if only_reads(request) => CallKind::Read,
            ("POST", "composite") => CallKind::Composite,
            ("POST", "composite/sobjects") => CallKind::PostCollection,
            ("PATCH", _) if resource.starts_with("commerce/sale/order/") => CallKind::PatchOrder,
            ("PATCH", _) if resource.starts_with("commerce/sale/") => CallKind::PatchContract,
            ("GET", _) => CallKind::Read,
            _ => CallKind::Collection,
        };
        Some(Self { version: version.parse().ok()?, resource: resource.into(), kind })
    }

    pub fn is_deprecated(&self) -> bool {
        self.version <= LAST_DEPRECATED_VERSION
    }
}

fn only_reads(composite: &Request) -> bool {
    let body = composite.json().unwrap_or_default();
    body["compositeRequest"].as_array().is_some_and(|all| all.iter().all(|subrequest| subrequest["method"] == "GET"))
}
