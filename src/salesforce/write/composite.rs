//! The request and reply of a Composite call that updates, adds and deletes records: in order, and all or none.
//!
//! Subrequest 3 has the reference Id `r3`.

use std::ops::Range;

use jiff::Timestamp;
use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::collections::RECORDS_PER_CALL;
use super::{Addition, Created, Expected, Node, Outcome, Reason, Refusal, Reply, Write};
use crate::salesforce::composite_response::{CompositeResponse, Subresponse};
use crate::salesforce::limits::{MAX_COLLECTIONS, MAX_SUBREQUESTS};
use crate::salesforce::{Id, OrgError};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Update,
    Add,
    Delete,
}

/// The parent of a record that is to be added.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Parent {
    Existing(Id),
    /// The parent is added by the same call, in the step at this position.
    Added(usize),
}

/// What is done to one record. An empty value clears its field.
pub struct Step<'a> {
    pub action: Action,
    pub record: Node<'a>,
    /// For a record to add: its field that points at the parent, and that parent.
    pub parent: Option<(&'a str, Parent)>,
    /// Sent as `If-Unmodified-Since`: the org refuses the whole call if the record has been changed after this time.
    pub unmodified_since: Option<Timestamp>,
}

/// Consecutive steps that do the same to the same object. They go as one sObject Collection, or one by one.
struct Group {
    steps: Range<usize>,
    is_collection: bool,
}

impl Action {
    pub fn name(self) -> &'static str {
        match self {
            Self::Update => "update",
            Self::Add => "add",
            Self::Delete => "delete",
        }
    }
}

impl Step<'_> {
    /// Salesforce documents `If-Unmodified-Since` for a PATCH but not for a DELETE. So a delete that needs the header
    /// takes two subrequests: an empty PATCH with the header, then the DELETE.
    fn subrequests(&self) -> usize {
        if self.action == Action::Delete && self.unmodified_since.is_some() { 2 } else { 1 }
    }

    fn can_share_collection_with(&self, other: &Self) -> bool {
        self.action == other.action
            && self.record.sobject == other.record.sobject
            && self.has_new_parent() == other.has_new_parent()
    }

    fn has_new_parent(&self) -> bool {
        matches!(self.parent, Some((_, Parent::Added(_))))
    }
}

impl Group {
    fn action(&self, steps: &[Step]) -> Action {
        steps[self.steps.start].action
    }

    fn subrequests(&self, steps: &[Step]) -> usize {
        if self.is_collection { 1 } else { steps[self.steps.clone()].iter().map(Step::subrequests).sum() }
    }
}

/// Whether one call can hold these steps.
pub fn fit(steps: &[Step]) -> bool {
    grouped(steps).is_some()
}

/// Fits the steps into the subrequests of one call, or gives `None` if that cannot be done.
///
/// An sObject Collection saves subrequests, but has no `If-Unmodified-Since` to protect a colleague's edit. So as few
/// groups as possible become collections. A group of new records, which needs no protection, is chosen if it saves
/// enough. Otherwise the group with the most subrequests is.
fn grouped(steps: &[Step]) -> Option<Vec<Group>> {
    let mut groups: Vec<Group> = Vec::new();
    for alike in steps.chunk_by(Step::can_share_collection_with).flat_map(|alike| alike.chunks(RECORDS_PER_CALL)) {
        let start = groups.last().map_or(0, |last| last.steps.end);
        groups.push(Group { steps: start..start + alike.len(), is_collection: false });
    }
    let total = |groups: &[Group]| groups.iter().map(|group| group.subrequests(steps)).sum::<usize>();
    for _ in 0..MAX_COLLECTIONS {
        let surplus = total(&groups).saturating_sub(MAX_SUBREQUESTS);
        if surplus == 0 {
            break;
        }
        let candidates = groups.iter_mut().filter(|group| group.steps.len() > 2 && !group.is_collection);
        let best = candidates.max_by_key(|group| {
            let subrequests = group.subrequests(steps);
            (group.action(steps) == Action::Add && subrequests > surplus, subrequests)
        });
        let Some(group) = best else { break };
        group.is_collection = true;
    }
    // Any subrequests that are left over take updates back out of a collection, so that those are protected.
    let spare = MAX_SUBREQUESTS.checked_sub(total(&groups))?;
    if let Some(at) = groups.iter().position(|group| group.is_collection && group.action(steps) == Action::Update) {
        let start = groups[at].steps.start;
        groups[at].steps.start += spare.min(groups[at].steps.len() - 1);
        groups.insert(at, Group { steps: start..groups[at].steps.start, is_collection: false });
    }
    Some(groups)
}

/// A Composite request while it is being built.
struct Request<'a> {
    api: &'a str,
    subrequests: Vec<Value>,
    /// For each step so far, the text by which a later step can refer to its record's Id, such as `@{r3.id}`.
    references: Vec<String>,
    additions: Vec<Addition>,
}

/// `None` if the steps are too many for one call.
pub(super) fn encode(api: &str, steps: &[Step]) -> Option<Write> {
    let mut request = Request { api, subrequests: Vec::new(), references: Vec::new(), additions: Vec::new() };
    for group in grouped(steps)? {
        if group.is_collection {
            request.add_collection(&steps[group.steps]);
        } else {
            for step in &steps[group.steps] {
                request.add_single(step);
            }
        }
    }
    let expected = Expected::Composite { subrequests: request.subrequests.len(), additions: request.additions };
    let body = json!({ "allOrNone": true, "collateSubrequests": false, "compositeRequest": request.subrequests });
    Some(Write {
        method: Method::POST,
        path: format!("{api}/composite"),
        body: body.to_string().into_bytes(),
        expected,
    })
}

impl Request<'_> {
    fn add_single(&mut self, step: &Step) {
        let object = format!("/sobjects/{}", step.record.sobject);
        let body = self.register(step, None);
        let Some(id) = step.record.id else { return self.push("POST", &object, Some(body), None) };
        if step.action == Action::Update || step.unmodified_since.is_some() {
            self.push("PATCH", &format!("{object}/{id}"), Some(body), step.unmodified_since);
        }
        if step.action == Action::Delete {
            self.push("DELETE", &format!("{object}/{id}"), None, None);
        }
    }

    fn add_collection(&mut self, steps: &[Step]) {
        let mut records = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            let mut record = self.register(step, Some(index));
            record["attributes"] = json!({ "type": step.record.sobject });
            if let Some(id) = step.record.id {
                record["id"] = json!(id);
            }
            records.push(record);
        }
        let body = json!({ "allOrNone": true, "records": records });
        match steps[0].action {
            Action::Add => self.push("POST", "/composite/sobjects", Some(body), None),
            Action::Update => self.push("PATCH", "/composite/sobjects", Some(body), None),
            Action::Delete => {
                let ids: Vec<String> = steps.iter().filter_map(|step| Some(step.record.id?.to_string())).collect();
                self.push("DELETE", &format!("/composite/sobjects?allOrNone=true&ids={}", ids.join(",")), None, None);
            }
        }
    }

    /// Notes that `step` goes in the next subrequest, at `index` if that is a collection. Gives the fields to send.
    fn register(&mut self, step: &Step, index: Option<usize>) -> Value {
        let mut fields = step.record.plain_fields();
        if let Some((field, parent)) = step.parent {
            let parent_id = match parent {
                Parent::Existing(id) => json!(id),
                Parent::Added(at) => json!(self.references[at]),
            };
            fields.insert(field.into(), parent_id);
        }
        let subrequest = self.subrequests.len();
        self.references.push(match index {
            Some(index) => format!("@{{r{subrequest}[{index}].id}}"),
            None => format!("@{{r{subrequest}.id}}"),
        });
        if step.action == Action::Add {
            self.additions.push(Addition { sobject: step.record.sobject.into(), subrequest, index });
        }
        fields.into()
    }

    fn push(&mut self, method: &str, path: &str, body: Option<Value>, unmodified_since: Option<Timestamp>) {
        let url = format!("{}{path}", self.api);
        let reference_id = format!("r{}", self.subrequests.len());
        let mut subrequest = json!({ "method": method, "url": url, "referenceId": reference_id });
        if let Some(body) = body {
            subrequest["body"] = body;
        }
        if let Some(time) = unmodified_since {
            let time = time.strftime("%a, %d %b %Y %H:%M:%S GMT").to_string();
            subrequest["httpHeaders"] = json!({ "If-Unmodified-Since": time });
        }
        self.subrequests.push(subrequest);
    }
}

pub(super) fn decode(body: &[u8], subrequests: usize, additions: &[Addition]) -> Outcome {
    let responses =
        serde_json::from_slice::<CompositeResponse<Value>>(body).map(|all| all.composite_response).unwrap_or_default();
    if let Some(refusal) = refusal_in(&responses) {
        return Outcome::Refused(refusal);
    }
    let successes = responses.iter().filter(|response| response.http_status_code < 300).count();
    match additions.iter().map(|addition| created(addition, &responses)).collect() {
        Some(created) if successes == subrequests => Outcome::Done(Reply { created, whole: true }),
        _ => Outcome::in_doubt("the reply is incomplete"),
    }
}

/// When one subrequest fails, all the others report that they were rolled back. This looks for the real cause.
fn refusal_in(responses: &[Subresponse<Value>]) -> Option<Refusal> {
    let errors = responses.iter().flat_map(|response| OrgError::all_in(&response.body));
    let (rollbacks, causes): (Vec<OrgError>, Vec<OrgError>) = errors.partition(OrgError::is_caused_by_another_failure);
    let is_stale = responses.iter().any(|response| matches!(response.http_status_code, 404 | 412))
        || causes.iter().any(|error| error.code == "ENTITY_IS_DELETED");
    if is_stale {
        let error = OrgError::merged(causes)
            .unwrap_or_else(|| OrgError::new("PRECONDITION_FAILED", "a record has been changed since it was read"));
        return Some(Refusal { reason: Reason::Stale, error, retry_after: None });
    }
    OrgError::merged(causes).or_else(|| OrgError::merged(rollbacks)).map(Refusal::from_error)
}

fn created(addition: &Addition, responses: &[Subresponse<Value>]) -> Option<Created> {
    let reference_id = format!("r{}", addition.subrequest);
    let body = &responses.iter().find(|response| response.reference_id == reference_id)?.body;
    let result = addition.index.map_or(body, |index| &body[index]);
    Some(Created { id: result["id"].as_str()?.parse().ok()?, sobject: addition.sobject.clone(), parent: None })
}
