//! What a record needs before the org will create it. With an org, its answers are in the rows by now.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::ToSpan;
use jiff::civil::Date;

use super::statuses::Statuses;
use super::{Forest, Rec};
use crate::mapping::values::picklist::{entries_called, parts};
use crate::mapping::{Field, Role, Schema, Source};
use crate::model::{CONTRACT, Cause, Diagnostics, Entity, ErrorCode, LINE, ORDER, Row, Scope};
use crate::support::pool::BLANK;
use crate::support::text::{did_you_mean, first_few, quoted};

pub struct Rules<'a> {
    pub forest: &'a Forest,
    pub schema: &'a Schema,
    /// For [`CONTRACT`] and [`ORDER`].
    pub statuses: &'a [Statuses; 2],
    pub activate: bool,
    pub max_records: usize,
    /// Whether a record is yet to be created.
    pub is_new: &'a dyn Fn(Rec) -> bool,
    /// Whether an update is to set this field of an existing record.
    pub is_to_change: &'a dyn Fn(Rec, &str) -> bool,
}

/// The first and the last day, where known.
type Period = (Option<Date>, Option<Date>);

impl Rules<'_> {
    pub fn check(&self, diagnostics: &mut Diagnostics) {
        self.check_required(diagnostics);
        for entity in [CONTRACT, ORDER] {
            self.check_status(entity, diagnostics);
        }
        self.check_terms(diagnostics);
        self.check_agreement(diagnostics);
        self.check_dates(ORDER, "EffectiveDate", diagnostics);
        self.check_dates(LINE, "ServiceDate", diagnostics);
        self.check_sizes(diagnostics);
        self.warn(diagnostics);
    }

    fn new_records(&self, entity: Entity) -> impl Iterator<Item = Rec> {
        self.records_sending(entity, &[])
    }

    /// The new records, and those in which an update sets any of these fields.
    fn records_sending(&self, entity: Entity, fields: &[&str]) -> impl Iterator<Item = Rec> {
        self.forest.all_of(entity).filter(move |&rec| {
            self.is_to_be_created(rec)
                || (!(self.is_new)(rec) && fields.iter().any(|field| (self.is_to_change)(rec, field)))
        })
    }

    fn is_to_be_created(&self, rec: Rec) -> bool {
        let forest = self.forest;
        let has_a_record = || !forest.is_given(rec) && forest.is_identified(rec) && !forest.is_orphan(rec);
        (self.is_new)(rec) && (!forest.entity(rec).is_unit() || has_a_record())
    }

    fn check_required(&self, diagnostics: &mut Diagnostics) {
        let (forest, rows) = (self.forest, &self.forest.rows);
        let mut require = |entity: Entity, name: &str, what: &str, example: &str, excused: &dyn Fn(Rec) -> bool| {
            let feeding: Vec<&Field> = rows.feeding(entity, name).collect();
            if feeding.iter().any(|field| !field.cells.contains(&BLANK)) {
                return;
            }
            let mut cause =
                Cause::new(ErrorCode::RequiredFieldMissing, rows.scope_of(entity), format!("{what} is missing"));
            cause = match feeding.iter().find(|field| field.source == Source::File) {
                Some(field) => Cause {
                    column: field.column.clone(),
                    target: field.target.clone(),
                    ..cause.hint("fill it in, or give it a `default` in a mapping file")
                },
                None => cause.hint(format!("add a column {example}, or give it a `value` in a mapping file")),
            };
            let cause = Arc::new(cause);
            let lacks_it = |&rec: &Rec| !feeding.iter().any(|field| field.is_given(forest.row(rec)));
            for rec in self.records_sending(entity, &[name]).filter(lacks_it).filter(|&rec| !excused(rec)) {
                diagnostics.add(forest.row(rec), cause.clone());
            }
        };
        // Without an org there is no telling whether a contract that is only a key was imported before.
        let is_bare_key = |contract| {
            rows.fields_of(CONTRACT).all(|field| {
                field.role == Role::Key
                    || field.source != Source::File
                    || field.default().is_some()
                    || !field.is_given(forest.row(contract))
            })
        };
        require(
            CONTRACT,
            "AccountId",
            "the contract's account",
            "such as Contract.Account.AccountNumber",
            &|contract| !self.schema.from_org && is_bare_key(contract),
        );
        require(
            ORDER,
            "AccountId",
            "the order's account or contract",
            "such as Order.Account.AccountNumber",
            &|order| {
                forest.parent(order).is_some()
                    || rows.fields_of(CONTRACT).any(|field| field.is_given(forest.row(order)))
            },
        );
        require(ORDER, "EffectiveDate", "the order's start date", "Order.EffectiveDate", &|_| false);
        require(LINE, "PricebookEntryId", "the line's product", "such as OrderItem.Product2.ProductCode", &|_| false);
        require(LINE, "Quantity", "the line's quantity", "OrderItem.Quantity", &|_| false);
        let is_priced: Vec<bool> = rows.blocks().map(|block| rows.is_priced(block)).collect();
        require(LINE, "UnitPrice", "the line's price", "OrderItem.UnitPrice", &|line| {
            !is_priced[rows.block_of(forest.row(line))]
        });
        let mut unmapped = Vec::new();
        for (entity, kind) in Entity::all(&rows.entities).zip(&rows.entities) {
            let fields = self.schema.get(&kind.sobject).into_iter().flat_map(|object| &object.fields);
            // Describe marks standard fields required that the org fills in by itself.
            for def in
                fields.filter(|def| def.is_required() && def.name.ends_with("__c") && def.name != kind.parent_field)
            {
                let target = format!("{}.{}", kind.path, def.name);
                if rows.feeding(entity, &def.name).next().is_some() {
                    require(entity, &def.name, &format!("{target}, which the org requires,"), &target, &|_| false);
                } else if self.new_records(entity).next().is_some() {
                    unmapped.push(target);
                }
            }
        }
        diagnostics.warnings.extend(unmapped.into_iter().map(|target| {
            format!(
                "{target} is required and not mapped; the org refuses each record unless a trigger or flow fills it"
            )
        }));
    }

    fn check_status(&self, entity: Entity, diagnostics: &mut Diagnostics) {
        let Some(field) = self.forest.rows.with_role(entity, &Role::Status) else { return };
        let statuses = &self.statuses[entity];
        for row in self.new_records(entity).map(|rec| self.forest.row(rec)) {
            let Some(status) = field.get(row).filter(|status| statuses.draft(status).is_none()) else { continue };
            if statuses.later(status).is_some() {
                if !self.activate {
                    let cause = field.cause(
                        ErrorCode::StatusNotDraft,
                        format!("{} is not a draft status, and the org creates only drafts", quoted(status)),
                    );
                    diagnostics
                        .add(row, cause.hint("add --activate to create drafts and then move them to this status"));
                }
            } else if self.schema.from_org {
                let all: Vec<&str> = statuses.names().collect();
                let hint = did_you_mean(status, all.clone())
                    .unwrap_or_else(|| format!("the org's are {}", first_few(&all, 10)));
                diagnostics.add(
                    row,
                    field
                        .cause(ErrorCode::InvalidStatus, format!("the org has no status {}", quoted(status)))
                        .hint(hint),
                );
            }
        }
    }

    fn check_terms(&self, diagnostics: &mut Diagnostics) {
        let Some(term) = self.forest.rows.value_field(CONTRACT, "ContractTerm") else { return };
        for row in self.records_sending(CONTRACT, &["ContractTerm"]).map(|contract| self.forest.row(contract)) {
            if let Some(months) = term.number(row).filter(|months| months.is_sign_negative() || months.is_zero()) {
                diagnostics.add(
                    row,
                    term.cause(ErrorCode::InvalidNumber, format!("a contract cannot run for {months} months")),
                );
            }
        }
    }

    /// An order's account, price book and currency must be its contract's.
    fn check_agreement(&self, diagnostics: &mut Diagnostics) {
        let (forest, rows) = (self.forest, &self.forest.rows);
        for (name, what) in [("AccountId", "account"), ("Pricebook2Id", "price book"), ("CurrencyIsoCode", "currency")]
        {
            // With an org, the Ids tell. Without, so do two lookups by the same field.
            for own in rows.feeding(ORDER, name).filter(|field| field.role == Role::Value || !self.schema.from_org) {
                let Some(theirs) =
                    rows.feeding(CONTRACT, name).find(|field| field.role == own.role && field.def.name == own.def.name)
                else {
                    continue;
                };
                for order in self.new_records(ORDER) {
                    let values = own
                        .shown(forest.row(order))
                        .zip(forest.parent(order).and_then(|contract| theirs.shown(forest.row(contract))));
                    if let Some((a, b)) = values
                        .filter(|(a, b)| a != b && (own.role == Role::Value || a.to_lowercase() != b.to_lowercase()))
                    {
                        let message =
                            format!("the order's {what} is {}, and its contract's is {}", quoted(a), quoted(b));
                        diagnostics.add(
                            forest.row(order),
                            own.cause(ErrorCode::ContractMismatch, message).hint("leave it out to take the contract's"),
                        );
                    }
                }
            }
        }
    }

    fn period(&self, rec: Rec) -> Period {
        let day = |name| self.forest.value(rec, name)?.parse::<Date>().ok();
        if self.forest.entity(rec) == ORDER {
            return (day("EffectiveDate"), day("EndDate"));
        }
        let by_term = || {
            let months = self.forest.value(rec, "ContractTerm")?.parse::<i16>().ok().filter(|&months| months > 0)?;
            day("StartDate")?.checked_add(months.months()).ok()?.yesterday().ok()
        };
        (day("StartDate"), day("EndDate").or_else(by_term))
    }

    /// A record's dates must be in order, and within its parent's.
    fn check_dates(&self, entity: Entity, start: &str, diagnostics: &mut Diagnostics) {
        let forest = self.forest;
        let fields = [start, "EndDate"].map(|name| forest.rows.value_field(entity, name));
        if fields[1].is_none() && (fields[0].is_none() || (entity == ORDER && forest.all_of(CONTRACT).next().is_none()))
        {
            return;
        }
        for rec in self.records_sending(entity, &[start, "EndDate"]) {
            let row = forest.row(rec);
            let dated =
                fields.map(|field| field.and_then(|field| Some((field, field.get(row)?.parse::<Date>().ok()?))));
            let mut blame =
                |field: &Field, message| diagnostics.add(row, field.cause(ErrorCode::DateOutOfRange, message));
            if let [Some((_, first)), Some((field, last))] = dated
                && last < first
            {
                blame(field, format!("it ends on {last}, before it starts on {first}"));
            }
            let Some(parent) = forest.parent(rec) else { continue };
            for (field, day) in dated.into_iter().flatten() {
                match self.period(parent) {
                    (Some(first), _) if day < first => {
                        blame(field, format!("{day} is before its {} starts, on {first}", forest.noun(parent)))
                    }
                    (_, Some(last)) if day > last => {
                        blame(field, format!("{day} is after its {} ends, on {last}", forest.noun(parent)))
                    }
                    _ => {}
                }
            }
        }
    }

    /// A line's children can only be sent with it.
    fn check_sizes(&self, diagnostics: &mut Diagnostics) {
        if self.forest.rows.entities_below(LINE).count() + 2 <= self.max_records {
            return;
        }
        for line in self.new_records(LINE).filter(|&line| self.forest.subtree(line).len() >= self.max_records) {
            let message = format!("this line, its children and its order are more than {} records", self.max_records);
            diagnostics.add(
                self.forest.row(line),
                Cause::new(ErrorCode::TooManyRecords, Scope::Order, message).hint("raise --max-records"),
            );
        }
    }

    fn warn(&self, diagnostics: &mut Diagnostics) {
        let forest = self.forest;
        let mut warn = |rows: Vec<Row>, noun: &str, what: &str| {
            diagnostics.warnings.extend(forest.rows.warning(&rows, noun, what))
        };
        if let Some(quantity) = forest.rows.value_field(LINE, "Quantity") {
            let is_odd = |value: &str| value == "0" || value.starts_with('-');
            if quantity.values.iter().any(|(_, value)| is_odd(value)) {
                let rows = self
                    .new_records(LINE)
                    .map(|line| forest.row(line))
                    .filter(|&row| quantity.get(row).is_some_and(is_odd));
                warn(
                    rows.collect(),
                    "line",
                    "with a quantity of zero or less, which the org takes only if its order settings allow it",
                );
            }
        }
        for field in forest.rows.fields.iter().filter(|field| {
            field.role == Role::Value && field.def.kind.is_picklist() && !field.def.picklist_values.is_empty()
        }) {
            let is_unlisted =
                |text| parts(field.def.kind, text).any(|part| entries_called(&field.def, part).is_empty());
            let unlisted: HashSet<&str> =
                field.values.iter().map(|(_, text)| text).filter(|text| is_unlisted(text)).collect();
            if !unlisted.is_empty() && field.source == Source::File {
                let rows = self.new_records(field.entity).map(|rec| forest.row(rec));
                let what =
                    format!("whose {} is not in its picklist; the org keeps it as an inactive value", field.target);
                warn(
                    rows.filter(|&row| field.get(row).is_some_and(|text| unlisted.contains(text))).collect(),
                    "record",
                    &what,
                );
            }
        }
        let empty = forest
            .all_of(ORDER)
            .filter(|&order| forest.lines_of(order).next().is_none() && self.is_to_be_created(order));
        warn(empty.map(|order| forest.row(order)).collect(), "order", "with no lines");
    }
}
