//! The wire format of Composite: changes to several records, made in order, and all or none.

use std::ops::Range;

use jiff::Timestamp;
use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::collections::BATCH;
use super::limits::{MAX_COLLECTIONS, MAX_SUBREQUESTS};
use super::write::{Additions, Created, Expected, Node, Outcome, Reason, Refusal, Reply, Write};
use super::{Id, OrgError};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Update,
    Add,
    Delete,
}

/// Where a record to add goes.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Parent {
    Existing(Id),
    /// The position of the step that adds it.
    Added(usize),
}

/// What is done to one record. An empty text clears its field.
pub struct Step<'a> {
    pub action: Action,
    pub record: Node<'a>,
    /// With the field that points at it.
    pub parent: Option<(&'a str, Parent)>,
    /// The org refuses the call if the record has been changed since.
    pub unmodified_since: Option<Timestamp>,
}

/// Steps of one kind that follow each other.
struct Group {
    steps: Range<usize>,
    is_collection: bool,
}

impl Action {
    pub fn name(self) -> &'static str {
        ["update", "add", "delete"][self as usize]
    }
}

impl Step<'_> {
    /// The header is documented for a PATCH alone, so an empty one goes before a delete.
    fn subrequests(&self) -> usize {
        1 + usize::from(self.action == Action::Delete && self.unmodified_since.is_some())
    }

    fn is_like(&self, other: &Self) -> bool {
        let is_nested = |step: &Self| matches!(step.parent, Some((_, Parent::Added(_))));
        (self.action, self.record.sobject, is_nested(self)) == (other.action, other.record.sobject, is_nested(other))
    }
}

/// Whether one call can hold these.
pub fn fit(steps: &[Step]) -> bool {
    grouped(steps).is_some()
}

/// A collection cannot guard its records against others' edits, so there are as few as will do, and additions go first.
fn grouped(steps: &[Step]) -> Option<Vec<Group>> {
    let mut groups: Vec<Group> = Vec::new();
    for alike in steps.chunk_by(Step::is_like).flat_map(|alike| alike.chunks(BATCH)) {
        let start = groups.last().map_or(0, |last| last.steps.end);
        groups.push(Group { steps: start..start + alike.len(), is_collection: false });
    }
    let cost = |group: &Group| match group.is_collection {
        true => 1,
        false => steps[group.steps.clone()].iter().map(Step::subrequests).sum(),
    };
    let total = |groups: &[Group]| groups.iter().map(cost).sum::<usize>();
    for _ in 0..MAX_COLLECTIONS {
        let surplus = total(&groups).saturating_sub(MAX_SUBREQUESTS);
        let is_enough = |group: &Group| steps[group.steps.start].action == Action::Add && cost(group) > surplus;
        let singles = groups.iter_mut().filter(|group| surplus > 0 && group.steps.len() > 2 && !group.is_collection);
        let Some(group) = singles.max_by_key(|group| (is_enough(group), cost(group))) else { break };
        group.is_collection = true;
    }
    let spare = MAX_SUBREQUESTS.checked_sub(total(&groups))?;
    if let Some(at) = groups.iter().position(|it| it.is_collection && steps[it.steps.start].action == Action::Update) {
        let start = groups[at].steps.start;
        groups[at].steps.start += spare.min(groups[at].steps.len() - 1);
        groups.insert(at, Group { steps: start..groups[at].steps.start, is_collection: false });
    }
    Some(groups)
}

struct Call<'a> {
    api: &'a str,
    subrequests: Vec<Value>,
    /// By step: how a later one names the Id of the record that it adds.
    references: Vec<String>,
    additions: Additions,
}

/// None where one call cannot hold the steps.
pub(super) fn encode(api: &str, steps: &[Step]) -> Option<Write> {
    let mut call = Call { api, subrequests: Vec::new(), references: Vec::new(), additions: Vec::new() };
    for group in grouped(steps)? {
        match group.is_collection {
            true => call.add_collection(&steps[group.steps]),
            false => steps[group.steps].iter().for_each(|step| call.add_single(step)),
        }
    }
    let expected = Expected::Composite { subrequests: call.subrequests.len(), additions: call.additions };
    let body = json!({ "allOrNone": true, "collateSubrequests": false, "compositeRequest": call.subrequests });
    Some(Write {
        method: Method::POST,
        path: format!("{api}/composite"),
        body: body.to_string().into_bytes(),
        expected,
    })
}

impl Call<'_> {
    fn add_single(&mut self, step: &Step) {
        let object = format!("/sobjects/{}", step.record.sobject);
        let body = self.body(step, None);
        let Some(id) = step.record.id else { return self.push("POST", &object, Some(body), None) };
        if step.action == Action::Update || step.unmodified_since.is_some() {
            self.push("PATCH", &format!("{object}/{id}"), Some(body), step.unmodified_since);
        }
        if step.action == Action::Delete {
            self.push("DELETE", &format!("{object}/{id}"), None, None);
        }
    }

    fn add_collection(&mut self, steps: &[Step]) {
        let record = |(place, step): (usize, &Step)| {
            let mut record = self.body(step, Some(place));
            record["attributes"] = json!({ "type": step.record.sobject });
            step.record.id.inspect(|id| record["id"] = json!(id));
            record
        };
        let body = json!({ "allOrNone": true, "records": steps.iter().enumerate().map(record).collect::<Vec<_>>() });
        match steps[0].action {
            Action::Add => self.push("POST", "/composite/sobjects", Some(body), None),
            Action::Update => self.push("PATCH", "/composite/sobjects", Some(body), None),
            Action::Delete => {
                let ids: Vec<String> = steps.iter().filter_map(|step| Some(step.record.id?.to_string())).collect();
                self.push("DELETE", &format!("/composite/sobjects?allOrNone=true&ids={}", ids.join(",")), None, None);
            }
        }
    }

    /// For a step of the next subrequest.
    fn body(&mut self, step: &Step, place: Option<usize>) -> Value {
        let (mut body, number) = (step.record.plain_fields(), self.subrequests.len());
        body.extend(step.parent.map(|(field, parent)| match parent {
            Parent::Existing(id) => (field.into(), json!(id)),
            Parent::Added(at) => (field.into(), json!(self.references[at])),
        }));
        let index = place.map_or_else(String::new, |place| format!("[{place}]"));
        self.references.push(format!("@{{r{number}{index}.id}}"));
        self.additions.extend((step.action == Action::Add).then(|| (step.record.sobject.into(), number, place)));
        body.into()
    }

    fn push(&mut self, method: &str, path: &str, body: Option<Value>, unmodified_since: Option<Timestamp>) {
        let (url, name) = (format!("{}{path}", self.api), format!("r{}", self.subrequests.len()));
        let mut subrequest = json!({ "method": method, "url": url, "referenceId": name });
        body.into_iter().for_each(|body| subrequest["body"] = body);
        if let Some(time) = unmodified_since {
            let time = time.strftime("%a, %d %b %Y %H:%M:%S GMT").to_string();
            subrequest["httpHeaders"] = json!({ "If-Unmodified-Since": time });
        }
        self.subrequests.push(subrequest);
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
#[serde(bound = "Body: Deserialize<'de> + Default")]
pub(super) struct Answers<Body = Value> {
    pub composite_response: Vec<Answer<Body>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Answer<Body = Value> {
    pub reference_id: String,
    pub http_status_code: u16,
    #[serde(default)]
    pub body: Body,
}

pub(super) fn decode(body: &[u8], subrequests: usize, additions: &Additions) -> Outcome {
    let answers = serde_json::from_slice::<Answers>(body).map(|all| all.composite_response).unwrap_or_default();
    let (others, causes): (Vec<OrgError>, Vec<OrgError>) =
        answers.iter().flat_map(|answer| OrgError::all_in(&answer.body)).partition(OrgError::is_for_anothers_failure);
    let is_stale = |answer: &Answer| matches!(answer.http_status_code, 404 | 412);
    if answers.iter().any(is_stale) || causes.iter().any(|error| error.code == "ENTITY_IS_DELETED") {
        let stale = Refusal::new(Reason::Stale, "PRECONDITION_FAILED", "a record has been changed since it was read");
        return Outcome::Refused(Refusal { error: OrgError::merged(causes).unwrap_or(stale.error), ..stale });
    }
    if let Some(error) = OrgError::merged(causes).or_else(|| OrgError::merged(others)) {
        return Outcome::Refused(Refusal::from_error(error));
    }
    let created = additions.iter().map(|(sobject, number, place)| {
        let body = &answers.iter().find(|answer| answer.reference_id == format!("r{number}"))?.body;
        let id = place.map_or(body, |place| &body[place])["id"].as_str()?.parse().ok()?;
        Some(Created { id, sobject: sobject.clone(), parent: None })
    });
    let is_done = answers.iter().filter(|answer| answer.http_status_code < 300).count() == subrequests;
    let created: Option<Vec<Created>> = created.collect();
    created.filter(|_| is_done).map_or_else(
        || Outcome::in_doubt("the reply is incomplete"),
        |created| Outcome::Done(Reply { created, whole: true }),
    )
}
