//! The Composite resource, which runs several subrequests in one call, in their order.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

use regex::{Captures, Regex};
use serde::Deserialize;
use serde_json::{Value, json};

use super::route::Route;
use crate::practice::dml::{self, automation};
use crate::practice::http::{Denied, Handled, Reply, Request};
use crate::practice::org::Org;

const MAX_SUBREQUESTS: usize = 25;
const MAX_QUERIES_AND_COLLECTIONS: usize = 5;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Call {
    #[serde(default)]
    all_or_none: bool,
    /// Accepted and ignored: the practice org always keeps the order of the subrequests.
    #[serde(default, rename = "collateSubrequests")]
    _collate: bool,
    composite_request: Vec<Subrequest>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Subrequest {
    method: String,
    url: String,
    reference_id: String,
    #[serde(default)]
    body: Value,
    #[serde(default)]
    http_headers: HashMap<String, String>,
}

/// The reply to one subrequest. A page of a query can be large, so the body is passed on as text, and is parsed only if
/// something must be read from it.
struct Answer<'a> {
    reference_id: &'a str,
    reply: Reply,
    parsed: OnceCell<Value>,
}

impl Answer<'_> {
    fn body(&self) -> &Value {
        self.parsed.get_or_init(|| serde_json::from_slice(&self.reply.body).unwrap_or_default())
    }

    fn to_json(&self) -> String {
        let Reply { status, body, .. } = &self.reply;
        let body = if body.is_empty() { "null".into() } else { String::from_utf8_lossy(body) };
        let name = json!(self.reference_id);
        format!(r#"{{"referenceId":{name},"httpStatusCode":{status},"httpHeaders":{{}},"body":{body}}}"#)
    }
}

impl Call {
    fn check(&self) -> Handled<()> {
        let all = &self.composite_request;
        let is_counted = |sub: &&Subrequest| sub.url.contains("/query") || sub.is_collection();
        if all.len() > MAX_SUBREQUESTS || all.iter().filter(is_counted).count() > MAX_QUERIES_AND_COLLECTIONS {
            return Err(Denied::new(
                "LIMIT_EXCEEDED",
                "A call holds at most 25 subrequests, 5 of them queries or collections",
            ));
        }
        let mut seen = HashSet::new();
        for sub in all {
            let is_well_formed = sub.reference_id.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            if !is_well_formed || !seen.insert(&sub.reference_id) {
                return Err(Denied::new("INVALID_INPUT", "Invalid referenceId"));
            }
        }
        Ok(())
    }
}

impl Subrequest {
    fn is_collection(&self) -> bool {
        self.url.split('?').next().is_some_and(|path| path.ends_with("/composite/sobjects"))
    }

    /// The subrequest as a request of its own, with its references replaced by Ids from the `earlier` answers.
    fn request(&self, earlier: &[Answer]) -> Handled<Request> {
        let url = resolve_references(&self.url, earlier)?;
        let (path, query) = url.split_once('?').unwrap_or((&url, ""));
        let header = self.http_headers.iter().find(|(name, _)| name.eq_ignore_ascii_case("If-Unmodified-Since"));
        Ok(Request {
            method: self.method.clone(),
            path: path.into(),
            query: query.into(),
            token: None,
            is_json: true,
            if_unmodified_since: header.map(|(_, time)| time.clone()),
            body: resolve_references(&self.body.to_string(), earlier)?.into_bytes(),
        })
    }

    fn answer(&self, reply: Reply) -> Answer<'_> {
        Answer { reference_id: &self.reference_id, reply, parsed: OnceCell::new() }
    }
}

/// Answers one subrequest as if it were a call of its own.
type Dispatch = fn(&mut Org, &Route, &Request) -> Handled;

pub fn post(org: &mut Org, request: &Request, dispatch: Dispatch) -> Handled {
    let call: Call = request.parse()?;
    let before = org.store.savepoint();
    call.check()?;
    let mut answers = Vec::new();
    for (at, sub) in call.composite_request.iter().enumerate() {
        let reply = run_subrequest(org, sub, &answers, dispatch).unwrap_or_else(|denied| denied.reply());
        let answer = sub.answer(reply);
        // A collection answers 200 even if records fail. It counts as failed only if its own `allOrNone` undid them
        // all.
        let is_rolled_back = (sub.body["allOrNone"] == true || sub.url.contains("allOrNone=true"))
            && answer.body()[0]["success"] == false;
        if call.all_or_none && (answer.reply.status >= 400 || is_rolled_back) {
            org.store.roll_back(before);
            let halted =
                Denied::new("PROCESSING_HALTED", "The transaction was rolled back since another operation failed");
            answers = call.composite_request.iter().map(|sub| sub.answer(halted.reply())).collect();
            answers[at] = answer;
            break;
        }
        answers.push(answer);
    }
    if let Err(denied) = dml::run_after_insert_trigger(org, before.next_number) {
        org.store.roll_back(before);
        return Err(denied);
    }
    let answers: Vec<String> = answers.iter().map(Answer::to_json).collect();
    Ok(Reply::json_text(200, format!(r#"{{"compositeResponse":[{}]}}"#, answers.join(","))))
}

fn run_subrequest(org: &mut Org, sub: &Subrequest, earlier: &[Answer], dispatch: Dispatch) -> Handled {
    let request = sub.request(earlier)?;
    let route = Route::of(&request).ok_or_else(Denied::not_found)?;
    // Composite carries only some resources, and Place Order is not among them.
    if !(sub.is_collection() || route.resource.starts_with("sobjects/") || route.resource.starts_with("query")) {
        return Err(Denied::not_found());
    }
    if sub.method != "GET" {
        automation::check_trigger_limit(org, earlier.len() + 1)?;
    }
    dispatch(org, &route, &request)
}

/// Replaces each reference in `text` by the Id that it names: `@{r1.id}` is the record that subrequest `r1` created,
/// and `@{r1[2].id}` is the third record of a collection.
fn resolve_references(text: &str, earlier: &[Answer]) -> Handled<String> {
    static REFERENCE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"@\{(\w+)(?:\[(\d+)\])?\.id\}").expect("a valid pattern"));
    let id = |parts: &Captures| {
        let mut result = earlier.iter().find(|answer| answer.reference_id == &parts[1])?.body();
        if let Some(index) = parts.get(2) {
            result = result.get(index.as_str().parse::<usize>().ok()?)?;
        }
        result["id"].as_str().map(String::from)
    };
    let text = REFERENCE.replace_all(text, |parts: &Captures| id(parts).unwrap_or_else(|| parts[0].into()));
    if text.contains("@{") {
        return Err(Denied::new("PROCESSING_HALTED", "Invalid reference specified"));
    }
    Ok(text.into_owned())
}
