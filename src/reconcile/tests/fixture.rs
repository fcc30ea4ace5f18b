//! One order in a file, in the journal and in the org, all made from a few lines of CSV.
//!
//! Tests speak of rows and lines by number. Row 1 is the file's first, and line 1 is the first that the org got.

use std::collections::BTreeMap;

use jiff::Timestamp;

use crate::journal::{Entry, EntryKey, ImportedRecord, Review, State, Verdict};
use crate::mapping::Schema;
use crate::mapping::tests::rows_of;
use crate::model::{Entity, LINE, ORDER, Status};
use crate::orders::content::file_view::{FieldSets, FileRecord, FileView};
use crate::orders::keys::{self, KeySettings, Keys};
use crate::orders::statuses::{StatusSettings, Statuses};
use crate::orders::{Forest, Rec};
use crate::reconcile::decide::facts::{Facts, RootMatch, RunFacts};
use crate::reconcile::decide::{judge, verdict};
use crate::reconcile::matching::fields;
use crate::reconcile::org::dependants::Dependants;
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::org::snapshot::Snapshot;
use crate::reconcile::recovery::settlement::Settlements;
use crate::reconcile::{Action, Decision, Parent, UpdateOptions, When};
use crate::salesforce::Id;
use crate::salesforce::write::composite;

/// The number of the order or contract itself.
pub const ROOT: usize = 0;
pub const PRODUCT: &str = "PricebookEntry.Product2.ProductCode";
pub const LINE_COLUMNS: &str = "OrderItem.Product2.ProductCode,OrderItem.Quantity,OrderItem.UnitPrice";
const KEY_FIELD: &str = "OrderReferenceNumber";

pub fn id(number: usize) -> Id {
    format!("{}{number:012}", if number == ROOT { "801" } else { "802" }).parse().unwrap()
}

pub fn number(id: Id) -> usize {
    id.as_str()[3..15].parse().unwrap()
}

pub fn our_user() -> Id {
    "005000000000001".parse().unwrap()
}

fn colleague() -> Id {
    "005000000000002".parse().unwrap()
}

/// A file with one order or contract.
pub struct File {
    forest: Forest,
    schema: Schema,
    keys: Keys,
}

/// Order `SO-1`, with rows such as `BIKE,2,500; LOCK,1,20`: the product, the quantity and the price.
pub fn order(rows: &str) -> File {
    order_with("", rows)
}

/// The same, with more columns after the price.
pub fn order_with(columns: &str, rows: &str) -> File {
    File::new(format!("order_key,{LINE_COLUMNS},{columns}").trim_end_matches(','), "SO-1", rows)
}

/// Lines with no key, for the order's Id.
pub fn additions(rows: &str) -> File {
    File::new(&format!("Order.Id,{LINE_COLUMNS}"), id(ROOT).as_str(), rows)
}

impl File {
    /// Each of the rows begins with `first_cells`.
    pub fn new(header: &str, first_cells: &str, rows: &str) -> Self {
        let rows: String = rows.split(';').map(|row| format!("{first_cells},{}\n", row.trim())).collect();
        let (rows, mut diagnostics) = rows_of(&format!("{header}\n{rows}"), "");
        let schema = Schema::standard();
        let mut forest = crate::orders::build(rows, &schema, &mut diagnostics);
        let settings = KeySettings { prefix: String::new(), order_field: KEY_FIELD.into(), contract_field: None };
        let keys = keys::write(&mut forest, &schema, &settings, &mut diagnostics);
        assert!(diagnostics.problems.is_empty() && diagnostics.fatal.is_empty(), "{diagnostics:?}");
        forest.take_digests();
        Self { forest, schema, keys }
    }

    fn unit(&self) -> Rec {
        self.forest.units().next().unwrap()
    }

    fn view(&self) -> FileView<'_> {
        FileView::new(&self.forest, &self.schema, &self.keys)
    }

    fn name(&self) -> EntryKey {
        EntryKey::of(&self.forest, "", self.unit())
    }

    fn row_number(&self, rec: Rec) -> usize {
        self.forest.row(rec).index() + 1
    }
}

/// A record of the org. Its values are kept by name, so that another mapping can read it.
struct Stored {
    entity: Entity,
    record: OrgRecord,
    values: BTreeMap<String, String>,
}

/// The org, the journal and the flags of the next run.
pub struct Story {
    /// By their numbers. None for a record that has been deleted.
    org: Vec<Option<Stored>>,
    pub journal: Vec<Entry>,
    pub settlements: Settlements,
    pub dependants: Dependants,
    pub updating: Option<UpdateOptions>,
    pub max_records: usize,
    pub when: When,
}

impl Story {
    pub fn empty() -> Self {
        Self {
            org: Vec::new(),
            journal: Vec::new(),
            settlements: Settlements::default(),
            dependants: Dependants::default(),
            updating: None,
            max_records: 2000,
            when: When::BeforeWriting,
        }
    }

    pub fn imported(file: &File) -> Self {
        let mut story = Self::empty();
        story.import(file);
        story
    }

    /// Puts all the file's records into the org and the journal. If the org has a root already, they go below that.
    pub fn import(&mut self, file: &File) {
        let view = file.view();
        let field_sets = &view.to_compare;
        let mut entry = Entry { id: Some(id(ROOT)), state: State::Whole, ..Entry::new(file.name()) };
        let mut ids = Vec::new();
        for (at, record) in view.to_be_compared(file.unit(), None).iter().enumerate() {
            let field_set = &field_sets.by_entity[record.entity];
            let values = field_set.fields.iter().zip(&record.values);
            let values = values.filter_map(|(spec, value)| Some((spec.name.as_str(), value.given()?)));
            let parent = (at > 0).then(|| ids[record.parent]);
            let is_new = at > 0 || self.org.is_empty();
            ids.push(if is_new { self.create(record.entity, parent, our_user(), values) } else { id(ROOT) });
            entry.records.push(ImportedRecord {
                id: ids[at],
                sobject: field_set.sobject.clone(),
                parent,
                run: is_new.then(|| "first run".into()),
                content: fields::as_sent(field_sets, record, None),
            });
        }
        if let Some(key) = file.keys.in_org(&file.forest, file.unit()) {
            self.set(ROOT, KEY_FIELD, &key);
        } else if file.name().is_of_keyless_lines() {
            entry.files.push(file.forest.file_fingerprint(file.unit()));
        }
        self.set_status("Draft");
        self.journal.push(entry);
    }

    fn create<'v>(
        &mut self,
        entity: Entity,
        parent: Option<Id>,
        user: Id,
        values: impl Iterator<Item = (&'v str, &'v str)>,
    ) -> Id {
        let id = id(self.org.len());
        let time = Timestamp::from_second(self.org.len() as i64).ok();
        let by = Some(user);
        let record = OrgRecord {
            id,
            parent,
            created_by: by,
            created_at: time,
            modified_by: by,
            modified_at: time,
            values: Vec::new(),
        };
        let values = values.map(|(name, value)| (name.into(), value.into())).collect();
        self.org.push(Some(Stored { entity, record, values }));
        id
    }

    /// Changes a field as our own user.
    pub fn set(&mut self, number: usize, field: &str, value: &str) {
        self.org[number].as_mut().unwrap().values.insert(field.into(), value.into());
    }

    pub fn set_status(&mut self, status: &str) {
        self.set(ROOT, "Status", status);
        self.set(ROOT, "StatusCode", status);
    }

    pub fn colleague_sets(&mut self, number: usize, field: &str, value: &str) {
        self.set(number, field, value);
        self.org[number].as_mut().unwrap().record.modified_by = Some(colleague());
    }

    /// A line such as `BELL,1,5`.
    pub fn colleague_adds(&mut self, line: &str) {
        let values = [PRODUCT, "Quantity", "UnitPrice"].into_iter().zip(line.split(','));
        self.create(LINE, Some(id(ROOT)), colleague(), values);
    }

    pub fn colleague_deletes(&mut self, number: usize) {
        self.org[number] = None;
    }

    /// Such as `--update --prune`.
    pub fn flags(&mut self, flags: &str) -> &mut Self {
        let updating = UpdateOptions { prune: flags.contains("--prune"), reopen: flags.contains("--reopen") };
        self.updating = flags.contains("--update").then_some(updating);
        self
    }

    /// The root and what is below it, as a query with these fields would give them.
    fn read_org(&self, field_sets: &FieldSets) -> (Option<OrgRecord>, Snapshot) {
        let mut root = None;
        let mut snapshot = Snapshot::default();
        for Stored { entity, record, values } in self.org.iter().flatten() {
            let specs = field_sets.by_entity[*entity].fields.iter();
            let values = specs.map(|spec| values.get(&spec.name).cloned().unwrap_or_default()).collect();
            let record = OrgRecord { values, ..record.clone() };
            if entity.is_unit() {
                root = Some(record);
            } else {
                snapshot.extend(*entity, [record]);
            }
        }
        (root, snapshot)
    }

    /// Gathers the facts as a run would, and gives them to `then`.
    pub fn with_facts<T>(&mut self, file: &File, then: impl FnOnce(&Facts) -> T) -> T {
        let own = self.journal.iter().position(|entry| entry.name == file.name());
        let entry = own.map_or_else(|| Entry::new(file.name()), |own| self.journal.remove(own));
        let view = file.view();
        let (found, snapshot) = self.read_org(&view.to_compare);
        let root = match (&found, file.forest.given_id(file.unit()).or(entry.id)) {
            (Some(found), _) => RootMatch::One(found),
            (None, Some(id)) => RootMatch::Gone(id),
            (None, None) => RootMatch::Absent,
        };
        let records: Vec<FileRecord> = found.iter().flat_map(|_| view.to_be_compared(file.unit(), None)).collect();
        let run = RunFacts {
            id: &"this run".into(),
            forest: &file.forest,
            field_sets: &view.to_compare,
            schema: &file.schema,
            keys: &file.keys,
            order_statuses: &Statuses::assumed(ORDER, &StatusSettings::default()),
            user: our_user(),
            updating: self.updating,
            max_records: self.max_records,
            when: self.when,
        };
        let result = then(&Facts {
            run: &run,
            unit: file.unit(),
            records: &records,
            parent: Parent::Absent,
            entry: &entry,
            neighbours: &self.journal,
            settlements: &self.settlements,
            root: &root,
            snapshot: &snapshot,
            dependants: &self.dependants,
        });
        if let Some(own) = own {
            self.journal.insert(own, entry);
        }
        result
    }

    pub fn decide(&mut self, file: &File) -> Decision {
        self.with_facts(file, judge::decide)
    }

    /// Does what a run that leaves the order out does, and then what `placeorder resolve` does.
    pub fn resolve(&mut self, file: &File, verdict: Verdict) {
        let decision = self.decide(file);
        let review = Review {
            kind: "order".into(),
            label: String::new(),
            status: Status::Conflict,
            message: String::new(),
            run: String::new(),
            noted_at: None,
            deleted: Some(decision.deleted),
            org_digest: decision.org_digest,
            rows: self.with_facts(file, |facts| verdict::rows_under_review(facts.run, facts.unit)),
            orders: Vec::new(),
            id: decision.root,
            verdict: Some(verdict),
        };
        match self.journal.iter_mut().find(|entry| entry.name == file.name()) {
            Some(entry) => entry.review = Some(review),
            None => self.journal.push(Entry { review: Some(review), ..Entry::new(file.name()) }),
        }
    }

    /// The decision in a few words, such as `exists`, `send row 2` or `conflict NEEDS_PRUNE`.
    pub fn outcome(&mut self, file: &File) -> String {
        let decision = self.decide(file);
        match &decision.action {
            Action::Stop(obstacle) => match &obstacle.code {
                Some(code) => format!("{} {}", obstacle.status.name(), code.as_str()),
                None => obstacle.status.name().into(),
            },
            Action::Keep => "keep".into(),
            Action::Wait(_) => "wait".into(),
            Action::GoAgain => "create again".into(),
            Action::Go if decision.root.is_none() => "create".into(),
            Action::Go => what_is_sent(file, &decision),
        }
    }

    /// The message and the hint of a conflict.
    pub fn words(&mut self, file: &File) -> (String, String) {
        let Action::Stop(obstacle) = self.decide(file).action else { panic!("the order is not left out") };
        (obstacle.message, obstacle.hint.unwrap_or_default())
    }

    /// The flags that the hint names, such as `--keep --skip`.
    pub fn advice(&mut self, file: &File) -> String {
        let (_, hint) = self.words(file);
        let flags: Vec<&str> = hint.split([' ', '`']).filter(|word| word.starts_with("--")).collect();
        flags.join(" ")
    }
}

fn what_is_sent(file: &File, decision: &Decision) -> String {
    let mut steps = Vec::new();
    if let Some(update) = &decision.update {
        if update.revision.reopening.is_some() {
            steps.push("reopen".into());
        }
        for (edit, rec) in update.revision.edits.iter().zip(&update.recs) {
            let record = edit.id.map(number).filter(|&it| it != ROOT).map_or("order".into(), |it| format!("line {it}"));
            match edit.action {
                composite::Action::Add => steps.push(format!("add row {}", file.row_number(rec.unwrap()))),
                composite::Action::Delete => steps.push(format!("delete {record}")),
                composite::Action::Update => {
                    steps.extend(edit.fields.iter().map(|field| format!("{record} {}={}", field.spec.name, field.new)));
                }
            }
        }
    } else {
        for rec in file.forest.members(file.unit()) {
            if decision.placed.iter().all(|placed| placed.rec != rec) && !decision.left_out.contains(&rec) {
                steps.push(format!("send row {}", file.row_number(rec)));
            }
        }
    }
    if steps.is_empty() { "exists".into() } else { steps.join(", ") }
}
