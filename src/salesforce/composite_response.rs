//! The reply to a Composite call, which shared reads and updates both use.

use serde::Deserialize;

/// `Body` is what the body of each subresponse is parsed into.
#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", bound = "Body: Deserialize<'de> + Default")]
pub(super) struct CompositeResponse<Body> {
    pub composite_response: Vec<Subresponse<Body>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Subresponse<Body> {
    pub reference_id: String,
    pub http_status_code: u16,
    #[serde(default)]
    pub body: Body,
}
