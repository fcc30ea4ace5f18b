//! The HTTP requests, replies and errors that the practice org's handlers work with.

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

pub struct Request {
    pub method: String,
    pub path: String,
    pub query: String,
    /// The access token from the `Authorization` header.
    pub token: Option<String>,
    pub is_json: bool,
    pub if_unmodified_since: Option<String>,
    pub body: Vec<u8>,
}

pub struct Reply {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
}

/// An error reply, with the HTTP status and the error code that Salesforce would give.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{code}: {message}")]
pub struct Denied {
    pub status: u16,
    pub code: String,
    pub message: String,
    pub fields: Vec<String>,
}

/// The result of handling a call, or one step of a call.
pub type Handled<T = Reply> = Result<T, Denied>;

impl Request {
    pub fn parameters(&self) -> Vec<(String, String)> {
        url::form_urlencoded::parse(self.query.as_bytes()).into_owned().collect()
    }

    pub fn parameter(&self, name: &str) -> Option<String> {
        self.parameters().into_iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    /// The JSON body as a `T`.
    pub fn parse<T: DeserializeOwned>(&self) -> Handled<T> {
        serde_json::from_value(self.json()?).map_err(|error| Denied::malformed(error.to_string()))
    }

    pub fn json(&self) -> Handled<Value> {
        if !self.is_json {
            return Err(Denied::new("UNSUPPORTED_MEDIA_TYPE", "The body must be application/json").status(415));
        }
        serde_json::from_slice(&self.body).map_err(|error| Denied::malformed(error.to_string()))
    }
}

impl Reply {
    pub fn json(status: u16, body: &Value) -> Self {
        Self::json_text(status, body.to_string())
    }

    pub fn json_text(status: u16, body: String) -> Self {
        let headers = vec![("content-type", "application/json;charset=UTF-8".into())];
        Self { status, headers, body: body.into_bytes() }
    }

    pub fn no_content() -> Self {
        Self { status: 204, headers: Vec::new(), body: Vec::new() }
    }

    /// An HTML page, such as a proxy or a load balancer sends.
    pub fn page(status: u16, title: &str) -> Self {
        let body = format!("<html><body><h1>{title}</h1></body></html>").into_bytes();
        Self { status, headers: vec![("content-type", "text/html".into())], body }
    }
}

impl Denied {
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self { status: 400, code: code.into(), message: message.into(), fields: Vec::new() }
    }

    pub fn malformed(message: impl Into<String>) -> Self {
        Self::new("JSON_PARSER_ERROR", message)
    }

    pub fn not_found() -> Self {
        Self::new("NOT_FOUND", "The requested resource does not exist").status(404)
    }

    pub fn status(mut self, status: u16) -> Self {
        self.status = status;
        self
    }

    pub fn field(mut self, field: &str) -> Self {
        self.fields.push(field.into());
        self
    }

    /// The array of errors that is the body of a failed call. `code_key` is `errorCode`, except in the result for one
    /// record of a collection, where Salesforce writes `statusCode`.
    pub fn errors(&self, code_key: &str) -> Value {
        json!([{ "message": self.message, code_key: self.code, "fields": self.fields }])
    }

    pub fn reply(&self) -> Reply {
        Reply::json(self.status, &self.errors("errorCode"))
    }
}
