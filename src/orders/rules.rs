//! The rules by which Salesforce would refuse a record, checked before anything is sent.
//!
//! They run with or without an org. With one, the preflight has written its lookups and defaults into the rows by now.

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

/// The first and the last day of an order or a contract, as far as they are known.
struct Period {
    start: Option<Date>,
    end: Option<Date>,
}

impl Rules<'_> {
    pub fn check(&self, diagnostics: &mut Diagnostics) {
        self.check_required_standard_fields(diagnostics);
        self.check_required_custom_fields(diagnostics);
        self.check_status(CONTRACT, diagnostics);
        self.check_status(ORDER, diagnostics);
        self.check_contract_terms(diagnostics);
        self.check_same_as_contract("AccountId", "account", diagnostics);
        self.check_same_as_contract("Pricebook2Id", "price book", diagnostics);
        self.check_same_as_contract("CurrencyIsoCode", "currency", diagnostics);
        self.check_dates(ORDER, "EffectiveDate", diagnostics);
        self.check_dates(LINE, "ServiceDate", diagnostics);
        self.check_line_sizes(diagnostics);
        self.warn_of_quantities(diagnostics);
        self.warn_of_unlisted_picklist_values(diagnostics);
        self.warn_of_empty_orders(diagnostics);
    }

    fn new_records(&self, entity: Entity) -> impl Iterator<Item = Rec> {
        self.records_sending(entity, &[])
    }

    /// The new records, and the existing ones in which an update sets any of these fields.
    fn records_sending(&self, entity: Entity, fields: &[&str]) -> impl Iterator<Item = Rec> {
        self.forest.all_of(entity).filter(move |&rec| {
            self.is_to_be_created(rec)
                || (!(self.is_new)(rec) && fields.iter().any(|field| (self.is_to_change)(rec, field)))
        })
    }

    /// An order that lacks its key, or its row in the table of orders, has been reported already. To list the fields
    /// that it also lacks would only hide the real mistake.
    fn is_to_be_created(&self, rec: Rec) -> bool {
        let forest = self.forest;
        (self.is_new)(rec)
            && (!forest.entity(rec).is_unit()
                || (!forest.is_named_by_id(rec) && forest.is_identified(rec) && !forest.is_orphan(rec)))
    }

    fn check_required_standard_fields(&self, diagnostics: &mut Diagnostics) {
        let forest = self.forest;
        let rows = &forest.rows;
        // Without an org we cannot tell whether a contract that is only a key has been imported before.
        let may_exist = |contract| !self.schema.from_org && self.is_only_a_key(contract);
        let has_contract = |order| {
            forest.parent(order).is_some() || rows.fields_of(CONTRACT).any(|field| field.is_given(forest.row(order)))
        };
        let is_priced: Vec<bool> = rows.blocks().map(|block| rows.is_priced(block)).collect();
        let takes_list_price = |line| !is_priced[rows.block_of(forest.row(line))];
        let never = |_| false;

        let mut require = |entity, name, what, column, is_exempt: &dyn Fn(Rec) -> bool| {
            self.require(entity, name, what, column, is_exempt, diagnostics);
        };
        require(CONTRACT, "AccountId", "the contract's account", "such as Contract.Account.AccountNumber", &may_exist);
        require(
            ORDER,
            "AccountId",
            "the order's account or contract",
            "such as Order.Account.AccountNumber",
            &has_contract,
        );
        require(ORDER, "EffectiveDate", "the order's start date", "Order.EffectiveDate", &never);
        require(LINE, "PricebookEntryId", "the line's product", "such as OrderItem.Product2.ProductCode", &never);
        require(LINE, "Quantity", "the line's quantity", "OrderItem.Quantity", &never);
        require(LINE, "UnitPrice", "the line's price", "OrderItem.UnitPrice", &takes_list_price);
    }

    /// Whether the file gives nothing of a contract but its key. Fields that have a default do not count.
    fn is_only_a_key(&self, contract: Rec) -> bool {
        self.forest.rows.fields_of(CONTRACT).all(|field| {
            field.role == Role::Key
                || field.source != Source::File
                || field.default().is_some()
                || !field.is_given(self.forest.row(contract))
        })
    }

    /// Only for custom fields does describe tell the truth. It also marks standard fields as required that the org
    /// fills in by itself.
    fn check_required_custom_fields(&self, diagnostics: &mut Diagnostics) {
        let rows = &self.forest.rows;
        for (entity, kind) in Entity::all(&rows.entities).zip(&rows.entities) {
            let Some(object) = self.schema.get(&kind.sobject) else { continue };
            for def in &object.fields {
                if !def.is_required() || !def.name.ends_with("__c") || def.name == kind.parent_field {
                    continue;
                }
                let target = format!("{}.{}", kind.path, def.name);
                if rows.feeding(entity, &def.name).next().is_some() {
                    let what = format!("{target}, which the org requires,");
                    self.require(entity, &def.name, &what, &target, &|_| false, diagnostics);
                } else if self.new_records(entity).next().is_some() {
                    diagnostics.warnings.push(format!(
                        "{target} is required and not mapped; the org refuses each record unless a trigger or flow fills it"
                    ));
                }
            }
        }
    }

    /// Reports each record that would be sent without the field `name`. The message calls the field `what`, and the
    /// hint suggests `column` if the file has none for it.
    fn require(
        &self,
        entity: Entity,
        name: &str,
        what: &str,
        column: &str,
        is_exempt: &dyn Fn(Rec) -> bool,
        diagnostics: &mut Diagnostics,
    ) {
        let rows = &self.forest.rows;
        let fields: Vec<&Field> = rows.feeding(entity, name).collect();
        if fields.iter().any(|field| !field.cells.contains(&BLANK)) {
            return;
        }
        let cause = Cause::new(ErrorCode::RequiredFieldMissing, rows.scope_of(entity), format!("{what} is missing"));
        let cause = Arc::new(match fields.iter().find(|field| field.source == Source::File) {
            Some(field) => Cause {
                column: field.column.clone(),
                target: field.target.clone(),
                ..cause.hint("fill it in, or give it a `default` in a mapping file")
            },
            None => cause.hint(format!("add a column {column}, or give it a `value` in a mapping file")),
        });
        for rec in self.records_sending(entity, &[name]) {
            let row = self.forest.row(rec);
            if !fields.iter().any(|field| field.is_given(row)) && !is_exempt(rec) {
                diagnostics.add(row, cause.clone());
            }
        }
    }

    fn check_status(&self, entity: Entity, diagnostics: &mut Diagnostics) {
        let Some(field) = self.forest.rows.with_role(entity, &Role::Status) else { return };
        let statuses = &self.statuses[entity];
        for row in self.new_records(entity).map(|rec| self.forest.row(rec)) {
            let Some(status) = field.get(row).filter(|status| statuses.draft(status).is_none()) else { continue };
            let is_known = statuses.later(status).is_some();
            if is_known && !self.activate {
                let message = format!("{} is not a draft status, and the org creates only drafts", quoted(status));
                let hint = "add --activate to create drafts and then move them to this status";
                diagnostics.add(row, field.cause(ErrorCode::StatusNotDraft, message).hint(hint));
            } else if !is_known && self.schema.from_org {
                let message = format!("the org has no status {}", quoted(status));
                let all: Vec<&str> = statuses.names().collect();
                let hint = did_you_mean(status, statuses.names())
                    .unwrap_or_else(|| format!("the org's are {}", first_few(&all, 10)));
                diagnostics.add(row, field.cause(ErrorCode::InvalidStatus, message).hint(hint));
            }
        }
    }

    fn check_contract_terms(&self, diagnostics: &mut Diagnostics) {
        let Some(term) = self.forest.rows.value_field(CONTRACT, "ContractTerm") else { return };
        for row in self.records_sending(CONTRACT, &["ContractTerm"]).map(|contract| self.forest.row(contract)) {
            if let Some(months) = term.number(row).filter(|months| months.is_sign_negative() || months.is_zero()) {
                let message = format!("a contract cannot run for {months} months");
                diagnostics.add(row, term.cause(ErrorCode::InvalidNumber, message));
            }
        }
    }

    /// An order's field `name` must have its contract's value. With an org, lookups have become Ids, and we compare
    /// the Ids. Without one, we can still compare two lookups by the same field, such as `Account.Name`.
    fn check_same_as_contract(&self, name: &str, what: &str, diagnostics: &mut Diagnostics) {
        let forest = self.forest;
        for field in forest.rows.feeding(ORDER, name) {
            let is_lookup = field.role != Role::Value;
            if is_lookup && self.schema.from_org {
                continue;
            }
            let is_alike = |other: &&Field| other.role == field.role && other.def.name == field.def.name;
            let Some(contract_field) = forest.rows.feeding(CONTRACT, name).find(is_alike) else { continue };
            for order in self.new_records(ORDER) {
                let Some(contract) = forest.parent(order) else { continue };
                let Some(of_order) = field.shown(forest.row(order)) else { continue };
                let Some(of_contract) = contract_field.shown(forest.row(contract)) else { continue };
                if of_order == of_contract || (is_lookup && of_order.to_lowercase() == of_contract.to_lowercase()) {
                    continue;
                }
                let message = format!(
                    "the order's {what} is {}, and its contract's is {}",
                    quoted(of_order),
                    quoted(of_contract)
                );
                let cause = field.cause(ErrorCode::ContractMismatch, message);
                diagnostics.add(forest.row(order), cause.hint("leave it out to take the contract's"));
            }
        }
    }

    /// A record must not end before it starts, and both dates must lie within the period of its order or contract.
    fn check_dates(&self, entity: Entity, start_name: &str, diagnostics: &mut Diagnostics) {
        let forest = self.forest;
        let names = [start_name, "EndDate"];
        let [start_field, end_field] = names.map(|name| forest.rows.value_field(entity, name));
        // A start date alone can only conflict with a parent, and most files have no contracts.
        let has_parents = || entity != ORDER || forest.all_of(CONTRACT).next().is_some();
        if end_field.is_none() && (start_field.is_none() || !has_parents()) {
            return;
        }
        for rec in self.records_sending(entity, &names) {
            let row = forest.row(rec);
            let dates = [start_field, end_field].map(|field| Some((field?, field?.get(row)?.parse::<Date>().ok()?)));
            if let [Some((_, start)), Some((field, end))] = dates
                && end < start
            {
                let message = format!("it ends on {end}, before it starts on {start}");
                diagnostics.add(row, field.cause(ErrorCode::DateOutOfRange, message));
            }
            let Some(parent) = forest.parent(rec) else { continue };
            for (field, day) in dates.into_iter().flatten() {
                let noun = forest.noun(parent);
                let message = match self.period(parent) {
                    Period { start: Some(start), .. } if day < start => {
                        format!("{day} is before its {noun} starts, on {start}")
                    }
                    Period { end: Some(end), .. } if day > end => format!("{day} is after its {noun} ends, on {end}"),
                    _ => continue,
                };
                diagnostics.add(row, field.cause(ErrorCode::DateOutOfRange, message));
            }
        }
    }

    fn period(&self, unit: Rec) -> Period {
        let day = |name| self.forest.value(unit, name)?.parse::<Date>().ok();
        if self.forest.entity(unit) == ORDER {
            return Period { start: day("EffectiveDate"), end: day("EndDate") };
        }
        // A term of 12 months from 1 January ends on 31 December.
        let end_of_term = || {
            let months = self.forest.value(unit, "ContractTerm")?.parse::<i16>().ok().filter(|&months| months > 0)?;
            day("StartDate")?.checked_add(months.months()).ok()?.yesterday().ok()
        };
        Period { start: day("StartDate"), end: day("EndDate").or_else(end_of_term) }
    }

    /// A line's custom children can only be sent together with the line, so they must fit into one request with it
    /// and its order.
    fn check_line_sizes(&self, diagnostics: &mut Diagnostics) {
        // A line has at most one child of each kind.
        if self.forest.rows.entities_below(LINE).count() + 2 <= self.max_records {
            return;
        }
        for line in self.new_records(LINE).filter(|&line| self.forest.subtree(line).len() >= self.max_records) {
            let message = format!("this line, its children and its order are more than {} records", self.max_records);
            let cause = Cause::new(ErrorCode::TooManyRecords, Scope::Order, message);
            diagnostics.add(self.forest.row(line), cause.hint("raise --max-records"));
        }
    }

    fn warn_of_quantities(&self, diagnostics: &mut Diagnostics) {
        let Some(quantity) = self.forest.rows.value_field(LINE, "Quantity") else { return };
        let is_zero_or_less = |value: &str| value == "0" || value.starts_with('-');
        if quantity.values.iter().any(|(_, value)| is_zero_or_less(value)) {
            let rows = self.new_rows_with(quantity, is_zero_or_less);
            let what = "with a quantity of zero or less, which the org takes only if its order settings allow it";
            diagnostics.warnings.extend(self.forest.rows.warning(&rows, "line", what));
        }
    }

    fn warn_of_unlisted_picklist_values(&self, diagnostics: &mut Diagnostics) {
        for field in &self.forest.rows.fields {
            let is_picklist = field.def.kind.is_picklist() && !field.def.picklist_values.is_empty();
            if !is_picklist || field.role != Role::Value || field.source != Source::File {
                continue;
            }
            let is_unlisted =
                |text: &&str| parts(field.def.kind, text).any(|part| entries_called(&field.def, part).is_empty());
            let unlisted: HashSet<&str> = field.values.iter().map(|(_, text)| text).filter(is_unlisted).collect();
            if !unlisted.is_empty() {
                let rows = self.new_rows_with(field, |text| unlisted.contains(text));
                let what =
                    format!("whose {} is not in its picklist; the org keeps it as an inactive value", field.target);
                diagnostics.warnings.extend(self.forest.rows.warning(&rows, "record", &what));
            }
        }
    }

    /// The rows of the new records whose value for a field passes a test.
    fn new_rows_with(&self, field: &Field, test: impl Fn(&str) -> bool) -> Vec<Row> {
        let rows = self.new_records(field.entity).map(|rec| self.forest.row(rec));
        rows.filter(|&row| field.get(row).is_some_and(&test)).collect()
    }

    fn warn_of_empty_orders(&self, diagnostics: &mut Diagnostics) {
        let forest = self.forest;
        let is_empty = |&order: &Rec| forest.lines_of(order).next().is_none() && self.is_to_be_created(order);
        let rows: Vec<Row> = forest.all_of(ORDER).filter(is_empty).map(|order| forest.row(order)).collect();
        diagnostics.warnings.extend(forest.rows.warning(&rows, "order", "with no lines"));
    }
}
