//! The Composite resource: several calls in one, in order.

use std::cell::OnceCell;
use std::collections::HashMap;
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
    /// This org keeps their order either way.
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

/// A query's page can be large, so a body is passed on as it is, and parsed only where something asks about it.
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
    fn of(request: &Request) -> Handled<Self> {
        serde_json::from_value(request.json()?).map_err(|error| Denied::malformed(error.to_string()))
    }

    fn check(&self) -> Handled<()> {
        let all = &self.composite_request;
        let is_counted = |sub: &&Subrequest| sub.url.contains("/query") || sub.is_collection();
        if all.len() > MAX_SUBREQUESTS || all.iter().filter(is_counted).count() > MAX_QUERIES_AND_COLLECTIONS {
            return Err(Denied::new(
                "LIMIT_EXCEEDED",
                "A call holds at most 25 subrequests, 5 of them queries or collections",
            ));
        }
        let is_well_named = |(at, sub): (usize, &Subrequest)| {
            sub.reference_id.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
                && all[..at].iter().all(|earlier| earlier.reference_id != sub.reference_id)
        };
        if all.iter().enumerate().all(is_well_named) {
            Ok(())
        } else {
            Err(Denied::new("INVALID_INPUT", "Invalid referenceId"))
        }
    }
}

impl Subrequest {
    fn is_collection(&self) -> bool {
        self.url.split('?').next().is_some_and(|path| path.ends_with("/composite/sobjects"))
    }

    /// With the Ids that it refers to filled in from the earlier answers.
    fn request(&self, earlier: &[Answer]) -> Handled<Request> {
        static REFERENCE: LazyLock<Regex> =
            LazyLock::new(|| Regex::new(r"@\{(\w+)(?:\[(\d+)\])?\.id\}").expect("a valid pattern"));
        let id = |parts: &Captures| {
            let body = earlier.iter().find(|answer| answer.reference_id == &parts[1])?.body();
            let result = parts.get(2).map_or(Some(body), |index| body.get(index.as_str().parse::<usize>().ok()?))?;
            result["id"].as_str().map(String::from)
        };
        let filled = |text: &str| {
            let text = REFERENCE.replace_all(text, |parts: &Captures| id(parts).unwrap_or_else(|| parts[0].into()));
            if text.contains("@{") {
                Err(Denied::new("PROCESSING_HALTED", "Invalid reference specified"))
            } else {
                Ok(text.into_owned())
            }
        };
        let url = filled(&self.url)?;
        let (path, query) = url.split_once('?').unwrap_or((&url, ""));
        let mut headers = self.http_headers.iter();
        Ok(Request {
            method: self.method.clone(),
            path: path.into(),
            query: query.into(),
            token: None,
            is_json: true,
            if_unmodified_since: headers
                .find(|(name, _)| name.eq_ignore_ascii_case("If-Unmodified-Since"))
                .map(|(_, time)| time.clone()),
            body: filled(&self.body.to_string())?.into_bytes(),
        })
    }

    fn answer(&self, reply: Reply) -> Answer<'_> {
        Answer { reference_id: &self.reference_id, reply, parsed: OnceCell::new() }
    }
}

/// Answers one subrequest as if it were a call of its own.
type Dispatch = fn(&mut Org, &Route, &Request) -> Handled;

pub fn post(org: &mut Org, request: &Request, dispatch: Dispatch) -> Handled {
    let (call, before) = (Call::of(request)?, org.store.savepoint());
    call.check()?;
    let mut answers = Vec::new();
    for (at, sub) in call.composite_request.iter().enumerate() {
        let reply = run_subrequest(org, sub, &answers, dispatch).unwrap_or_else(|denied| denied.reply());
        let answer = sub.answer(reply);
        // A collection that keeps its good records has not failed.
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
    dml::run_after_insert_trigger(org, before.next_number).inspect_err(|_| org.store.roll_back(before))?;
    let answers: Vec<String> = answers.iter().map(Answer::to_json).collect();
    Ok(Reply::json_text(200, format!(r#"{{"compositeResponse":[{}]}}"#, answers.join(","))))
}

fn run_subrequest(org: &mut Org, sub: &Subrequest, earlier: &[Answer], dispatch: Dispatch) -> Handled {
    let request = sub.request(earlier)?;
    let is_carried = |route: &Route| {
        sub.is_collection() || ["sobjects/", "query"].iter().any(|start| route.resource().starts_with(start))
    };
    let route = Route::of(&request).filter(is_carried).ok_or_else(Denied::not_found)?;
    if sub.method != "GET" {
        automation::check_trigger_limit(org, earlier.len() + 1)?;
    }
    dispatch(org, &route, &request)
}
