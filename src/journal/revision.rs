//! An update of an order or a contract that is in the org: what its one Composite call does, and all that `undo` needs
//! to take it back.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::record::{Content, ImportedRecord, ImportedValue};
use crate::model::{PendingId, Value};
use crate::orders::content::field_set::FieldSpec;
use crate::salesforce::Id;
use crate::salesforce::describe::FieldKind;
use crate::salesforce::write::Node;
use crate::salesforce::write::composite::{Action, Parent, Step};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Revision {
    pub root: Id,
    #[serde(flatten)]
    pub subject: Subject,
    pub reopening: Option<Reopening>,
    /// In the order in which they are sent: the root's own edit, the deletions with children before their parents, the
    /// other updates, and the additions with parents before their children.
    pub edits: Vec<Edit>,
    /// What the journal is to keep of the existing records once the update has landed.
    pub records: Vec<ImportedRecord>,
    /// The old Ids of records that someone had deleted, and that this update adds again.
    pub forgotten: Vec<Id>,
    /// For an update that `undo` sends: the number of the revision that it takes back.
    pub undoes: Option<i64>,
}

/// What a revision changes, by the keys that `changes.csv` shows. Where the file gives no key, the Id stands for it.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(from = "StoredSubject", into = "StoredSubject")]
pub enum Subject {
    Contract { key: String },
    Order { key: String, contract_key: Option<String> },
}

/// A key that does not apply is stored as the empty text.
#[derive(Serialize, Deserialize)]
struct StoredSubject {
    order_key: String,
    contract_key: String,
}

/// Salesforce refuses most changes to an activated order. So with `--reopen` the call first sets the order's status to
/// `draft`, and at its end sets it back to `status`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Reopening {
    pub draft: String,
    pub status: String,
    pub modified_at: Option<Timestamp>,
}

/// What happens to one record.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Edit {
    pub action: Action,
    pub sobject: Arc<str>,
    /// For an added record, None until the update has landed.
    pub id: Option<Id>,
    /// When the record had last been changed, as we read it. The org refuses the update if it has been changed since.
    pub modified_at: Option<Timestamp>,
    pub fields: Vec<FieldEdit>,
    /// For a record that is added or deleted.
    pub whole: Option<WholeRecord>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FieldEdit {
    /// A name with a dot leads to a line's product. It only says which line this is, and is not sent.
    pub spec: FieldSpec,
    pub old: String,
    /// The value to send. Once the update has landed, the value that the org has stored.
    pub new: String,
    /// What the journal kept of the field before the update. None if the field was not mapped then.
    pub was: Option<ImportedValue>,
    /// Set while the new value is the Id of a record that is yet to be created. Until then, `new` is a placeholder.
    #[serde(skip)]
    pub pending: Option<PendingId>,
}

/// What it takes to create a record, for an edit that adds it or for the undoing of an edit that deletes it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct WholeRecord {
    pub parent_field: String,
    /// If the parent is added too, it is given by its position in [`Revision::edits`].
    pub parent: Parent,
    /// The run that has created the record, and what the journal keeps of it.
    pub run: Option<Arc<str>>,
    pub content: Content,
    /// When `undo` brings a deleted record back: the Id that it had.
    pub replaces: Option<Id>,
}

impl Subject {
    /// The order's key and the contract's. One that does not apply is empty.
    pub fn keys(&self) -> [&str; 2] {
        match self {
            Self::Contract { key } => ["", key],
            Self::Order { key, contract_key } => [key, contract_key.as_deref().unwrap_or_default()],
        }
    }
}

impl From<StoredSubject> for Subject {
    fn from(StoredSubject { order_key, contract_key }: StoredSubject) -> Self {
        if order_key.is_empty() {
            Self::Contract { key: contract_key }
        } else {
            Self::Order { key: order_key, contract_key: Some(contract_key).filter(|key| !key.is_empty()) }
        }
    }
}

impl From<Subject> for StoredSubject {
    fn from(subject: Subject) -> Self {
        let [order_key, contract_key] = subject.keys().map(String::from);
        Self { order_key, contract_key }
    }
}

impl FieldEdit {
    /// The org gives 2 as `2.0`, and a large number with an exponent. Both values are kept in plain form.
    pub fn new(spec: &FieldSpec, old: &str, new: &str, was: Option<ImportedValue>) -> Self {
        let [old, new] = [old, new].map(|value| spec.as_written(value).into_owned());
        Self { spec: spec.clone(), old, new, was, pending: None }
    }

    pub fn to_value(spec: &FieldSpec, old: &str, new: Value<&str>, was: Option<ImportedValue>) -> Self {
        match new {
            Value::Pending(id) => Self { pending: Some(id), ..Self::new(spec, old, id.placeholder(), was) },
            literal => Self::new(spec, old, literal.text(), was),
        }
    }

    pub fn is_sent(&self) -> bool {
        !self.spec.name.contains('.')
    }
}

impl Edit {
    pub fn sent_fields(&self) -> impl Iterator<Item = &FieldEdit> + Clone {
        self.fields.iter().filter(|field| field.is_sent() && self.action != Action::Delete)
    }

    pub fn field(&self, name: &str) -> Option<&FieldEdit> {
        self.fields.iter().find(|field| field.spec.name == name)
    }

    /// Whether the org refuses this edit, or may refuse it, while the order is activated.
    pub fn needs_a_draft(&self) -> bool {
        &*self.sobject == "OrderItem"
            || (&*self.sobject == "Order" && self.field("EffectiveDate").or(self.field("EndDate")).is_some())
    }
}

impl Revision {
    /// The object of the root.
    pub fn object(&self) -> &'static str {
        match self.subject {
            Subject::Contract { .. } => "Contract",
            Subject::Order { .. } => "Order",
        }
    }

    /// Puts the real Id in place of each pending one whose record has been created.
    pub fn resolve_pending(&mut self, resolve: &impl Fn(PendingId) -> Value<String>) {
        for edit in &mut self.edits {
            for field in &mut edit.fields {
                let Some(Value::Given(id)) = field.pending.map(resolve) else { continue };
                field.new = id.clone();
                field.pending = None;
                if let Some(record) = self.records.iter_mut().find(|record| Some(record.id) == edit.id) {
                    record.content.hold(&field.spec.name, id);
                }
            }
        }
    }

    pub fn parent_id(&self, edit: &Edit) -> Option<Id> {
        match edit.whole.as_ref()?.parent {
            Parent::Existing(id) => Some(id),
            Parent::Added(at) => self.edits[at].id,
        }
    }

    pub fn edits_to(&self, action: Action) -> impl Iterator<Item = &Edit> + Clone {
        self.edits.iter().filter(move |edit| edit.action == action)
    }

    /// What the journal is to keep of the records that the update has added.
    pub fn added(&self) -> impl Iterator<Item = ImportedRecord> {
        self.edits_to(Action::Add).filter_map(|edit| {
            let WholeRecord { run, content, .. } = edit.whole.clone()?;
            Some(ImportedRecord {
                id: edit.id?,
                sobject: edit.sobject.clone(),
                parent: self.parent_id(edit),
                run,
                content,
            })
        })
    }

    /// The subrequests of the Composite call, in their order.
    pub fn steps(&self) -> Vec<Step<'_>> {
        let mut steps = Vec::new();
        if let Some(reopening) = &self.reopening {
            steps.push(self.status_step(&reopening.draft, reopening.modified_at));
        }
        let first_edit = steps.len();
        for edit in &self.edits {
            let fields = edit.sent_fields().map(|field| (&*field.spec.name, field.spec.kind, &*field.new)).collect();
            let parent = edit.whole.as_ref().filter(|_| edit.action == Action::Add).map(|whole| match whole.parent {
                Parent::Added(at) => (&*whole.parent_field, Parent::Added(first_edit + at)),
                existing => (&*whole.parent_field, existing),
            });
            let record = Node { sobject: &edit.sobject, id: edit.id, fields, children: Vec::new() };
            let unmodified_since = if self.is_touched_earlier(edit) { None } else { edit.modified_at };
            steps.push(Step { action: edit.action, record, parent, unmodified_since });
        }
        if let Some(reopening) = &self.reopening {
            steps.push(self.status_step(&reopening.status, None));
        }
        steps
    }

    fn status_step<'a>(&self, status: &'a str, unmodified_since: Option<Timestamp>) -> Step<'a> {
        let fields = vec![("Status", FieldKind::Picklist, status)];
        let record = Node { sobject: "Order", id: Some(self.root), fields, children: Vec::new() };
        Step { action: Action::Update, record, parent: None, unmodified_since }
    }

    /// Whether an earlier step of the same call may have changed the edit's record, so that `If-Unmodified-Since` would
    /// fail. Reopening changes the order, and deleting a record may change its parent.
    fn is_touched_earlier(&self, edit: &Edit) -> bool {
        if edit.id == Some(self.root) {
            self.reopening.is_some()
        } else {
            self.edits_to(Action::Delete).any(|deletion| self.parent_id(deletion) == edit.id)
        }
    }
}
