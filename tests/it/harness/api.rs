//! The tests' own way into an org, which shares nothing with the product's client.

use std::sync::LazyLock;

use reqwest::Method;
use serde_json::{Value, json};

pub const DATA: &str = "/services/data/v67.0";

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<tokio::runtime::Runtime> = LazyLock::new(|| tokio::runtime::Runtime::new().unwrap());
    RUNTIME.block_on(future)
}

/// For loopback. It follows no redirect.
pub fn http() -> reqwest::Client {
    reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .redirect(reqwest::redirect::Policy::none())
        .build()
        .unwrap()
}

pub struct Api {
    pub url: String,
    client: reqwest::Client,
    /// The form that gets a token.
    grant: Vec<(&'static str, String)>,
}

impl Api {
    fn new(url: &str, client: reqwest::Client, id: &str, secret: &str) -> Self {
        let grant = vec![
            ("grant_type", "client_credentials".into()),
            ("client_id", id.into()),
            ("client_secret", secret.into()),
        ];
        Self { url: url.into(), client, grant }
    }

    pub fn practice(url: &str) -> Self {
        Self::new(url, http(), "practice", "practice-secret")
    }

    /// The same org, as its other user.
    pub fn colleague(&self) -> Self {
        let mut other = Self::practice(&self.url);
        other.grant[0].1 = "password".into();
        other.grant.extend([
            ("username", "colleague@practice.example".into()),
            ("password", "practice-password-token".into()),
        ]);
        other
    }

    fn send(&self, request: reqwest::RequestBuilder) -> (u16, Value) {
        block_on(async {
            let response = request.send().await.unwrap();
            (response.status().as_u16(), response.json().await.unwrap_or_default())
        })
    }

    pub fn token(&self) -> String {
        let (_, grant) = self.send(self.client.post(format!("{}/services/oauth2/token", self.url)).form(&self.grant));
        grant["access_token"].as_str().unwrap().into()
    }

    /// `path` is from the host's root if it begins with `/services`, and else from the data API's.
    pub fn call(&self, method: Method, path: &str, body: Option<&Value>) -> (u16, Value) {
        let root = if path.starts_with("/services") { "" } else { DATA };
        let request = self.client.request(method, format!("{}{root}{path}", self.url)).bearer_auth(self.token());
        self.send(if let Some(body) = body { request.json(body) } else { request })
    }

    pub fn query(&self, soql: &str) -> Vec<Value> {
        let mut path =
            Some(format!("/query?q={}", url::form_urlencoded::byte_serialize(soql.as_bytes()).collect::<String>()));
        let mut records = Vec::new();
        while let Some(next) = path {
            let (status, mut page) = self.call(Method::GET, &next, None);
            assert_eq!(status, 200, "{soql}: {page}");
            records.append(page["records"].as_array_mut().unwrap());
            path = page["nextRecordsUrl"].as_str().map(Into::into);
        }
        records
    }

    /// One field of each record that `FROM {from}` finds, sorted.
    pub fn values(&self, field: &str, from: &str) -> Vec<String> {
        let value = |record: &Value| text(field.split('.').fold(record, |value, name| &value[name]));
        let mut values: Vec<String> = self.query(&format!("SELECT {field} FROM {from}")).iter().map(value).collect();
        values.sort();
        values
    }

    /// Each line as its order's key and these fields, separated by spaces, sorted.
    pub fn lines(&self, fields: &str) -> Vec<String> {
        let paths =
            || ["Order.OrderReferenceNumber"].into_iter().chain(fields.split(',').filter(|path| !path.is_empty()));
        let value = |record: &Value, path: &str| text(path.split('.').fold(record, |value, name| &value[name]));
        let records = self.query(&format!("SELECT {} FROM OrderItem", paths().collect::<Vec<_>>().join(",")));
        let mut lines: Vec<String> = records
            .iter()
            .map(|record| paths().map(|path| value(record, path)).collect::<Vec<_>>().join(" "))
            .collect();
        lines.sort();
        lines
    }

    pub fn count(&self, from: &str) -> usize {
        self.values("Id", from).len()
    }

    #[track_caller]
    pub fn id(&self, from: &str) -> String {
        let [only] = &self.values("Id", from)[..] else { panic!("not exactly one {from}") };
        only.clone()
    }

    pub fn create(&self, object: &str, fields: Value) -> String {
        let (status, reply) = self.call(Method::POST, &format!("/sobjects/{object}"), Some(&fields));
        assert_eq!(status, 201, "{reply}");
        text(&reply["id"])
    }

    pub fn update(&self, object: &str, id: &str, field: &str, value: impl Into<Value>) {
        let body = json!({ "records": [{ "attributes": { "type": object }, "id": id, field: value.into() }] });
        let (_, reply) = self.call(Method::PATCH, "/composite/sobjects", Some(&body));
        assert_eq!(reply[0]["success"], true, "{reply}");
    }

    pub fn delete(&self, id: &str) {
        let (_, reply) = self.call(Method::DELETE, &format!("/composite/sobjects?ids={id}"), None);
        assert_eq!(reply[0]["success"], true, "{reply}");
    }

    pub fn account(&self, number: &str) -> String {
        self.id(&format!("Account WHERE AccountNumber = '{number}'"))
    }

    pub fn standard_book(&self) -> String {
        self.id("Pricebook2 WHERE IsStandard = true")
    }

    pub fn entry(&self, code: &str) -> String {
        self.id(&format!("PricebookEntry WHERE Product2.ProductCode = '{code}' AND Pricebook2.IsStandard = true"))
    }

    /// A draft contract of account A-100, for 2026.
    pub fn new_contract(&self) -> String {
        self.create(
            "Contract",
            json!({ "AccountId": self.account("A-100"), "StartDate": "2026-01-01", "ContractTerm": 12 }),
        )
    }

    /// A draft order of account A-100 in the standard price book, with these fields too.
    pub fn new_order(&self, mut fields: Value) -> String {
        let usual = json!({ "AccountId": self.account("A-100"), "Pricebook2Id": self.standard_book(), "EffectiveDate": "2026-03-02", "Status": "Draft" });
        fields.as_object_mut().unwrap().extend(usual.as_object().unwrap().clone());
        self.create("Order", fields)
    }

    pub fn new_line(&self, order: &str, code: &str, quantity: u32, price: &str) -> String {
        self.create(
            "OrderItem",
            json!({ "OrderId": order, "PricebookEntryId": self.entry(code), "Quantity": quantity, "UnitPrice": price }),
        )
    }

    /// Replaces the practice org's behaviour, and starts its counts again.
    pub fn behave(&self, behaviour: Value) {
        let (status, reply) = self.send(self.client.put(format!("{}/practice/behaviour", self.url)).json(&behaviour));
        assert_eq!(status, 200, "{reply}");
    }

    pub fn stats(&self) -> Value {
        self.send(self.client.get(format!("{}/practice/stats", self.url))).1
    }

    pub fn stat(&self, name: &str) -> u64 {
        self.stats()[name].as_u64().unwrap()
    }

    /// The first writes as `POST commerce/sale/order`, with `ID` for an Id.
    pub fn writes(&self) -> Vec<String> {
        let plain = |write: &Value| {
            text(write)
                .split('/')
                .map(|part| if part.starts_with('8') { "ID" } else { part })
                .collect::<Vec<_>>()
                .join("/")
        };
        self.stats()["first_writes"].as_array().unwrap().iter().map(plain).collect()
    }

    /// Waits for the org to finish its calls, then takes its faults away so that it can be looked at.
    pub fn calm(&self) {
        super::wait_until(|| self.stat("in_flight") == 0);
        self.behave(json!({}));
    }
}

/// A value as a file would give it: `12.5`, `12`, or nothing for null.
pub fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        other => other.to_string().trim_end_matches(".0").into(),
    }
}
