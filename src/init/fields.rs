//! Drafts `[fields]` for one kind of file, except for prices and totals, which `money` drafts.

use super::columns::export::Export;
use super::columns::headers::{Meaning, names_field};
use super::columns::required::{ACCOUNT_NAME, ACCOUNT_NUMBER, Lookup, PRODUCT_CODE, PRODUCT_NAME, RequiredColumns};
use super::file_kinds::FileKind;
use super::map_files::{self, MapFile};
use super::sdl::{Entry, Sdl};
use super::toml_text::{Setting, TableDraft, rule, string};
use crate::mapping::spec::column_names::position_of;
use crate::mapping::{Schema, whole_of_float};
use crate::model::{Leaf, Target};
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::text::quoted;

/// The optional targets that a header can suggest. Each has a section in `headers.txt`.
const OPTIONAL_TARGETS: [&str; 18] = [
    "contract_key",
    "Order.PoNumber",
    "Order.PoDate",
    "Order.EndDate",
    "Order.Description",
    "Order.Pricebook2.Name",
    "OrderItem.Description",
    "OrderItem.ServiceDate",
    "Order.ShippingStreet",
    "Order.ShippingCity",
    "Order.ShippingState",
    "Order.ShippingPostalCode",
    "Order.ShippingCountry",
    "Order.BillingStreet",
    "Order.BillingCity",
    "Order.BillingState",
    "Order.BillingPostalCode",
    "Order.BillingCountry",
];

/// The surest source goes first, since the first column that is mapped to a target keeps it. `other_exports` are the
/// files that could serve as a `map_file`.
pub fn add(draft: &mut TableDraft, kind: &FileKind, other_exports: &[&Export], schema: &Schema) {
    let mut fields = Fields {
        draft,
        export: &kind.export,
        required: &kind.required,
        has_orders_elsewhere: kind.orders_file.is_some(),
        other_exports,
        schema,
    };
    for sdl in &kind.sdls {
        for entry in &sdl.entries {
            fields.add_sdl_entry(sdl, entry);
        }
    }
    fields.add_headers_that_are_targets();
    fields.add_required();
    fields.add_optional();
    fields.offer_currency();
}

struct Fields<'a> {
    draft: &'a mut TableDraft,
    export: &'a Export<'a>,
    required: &'a RequiredColumns,
    /// The file holds lines only, and another file holds their orders.
    has_orders_elsewhere: bool,
    other_exports: &'a [&'a Export<'a>],
    schema: &'a Schema,
}

/// An optional target, and a column whose header suggests it.
struct Proposal {
    target: String,
    column: usize,
}

impl Fields<'_> {
    /// Converts one line of a Data Loader mapping. A line may fill several fields.
    fn add_sdl_entry(&mut self, sdl: &Sdl, entry: &Entry) {
        let table = self.export.table;
        let headers = entry.headers(|header| position_of(table, header).is_some());
        let columns: Vec<usize> = headers.iter().filter_map(|header| position_of(table, header)).collect();
        // An `.sdl` that was given without its export has a table with no columns, and nothing to be checked against.
        let lacks_a_column = columns.len() < headers.len() && !table.columns.is_empty();
        let lookup = self.required.lookups().find(|lookup| columns == [lookup.column]);
        self.draft.used_columns.extend(&columns);

        for field in &entry.fields {
            let mut options = vec![entry.input_option(&headers)];
            let Some(mut target) = sdl.target(field) else {
                let todo = format!("{} is no field's name", quoted(field));
                self.draft.fields.push(Setting::new("?", rule(&options)).off().todo(todo));
                continue;
            };
            // The column joins these lines to the file of their orders, so it is a key, and not an Id of this org.
            if target == "Order.Id" && self.has_orders_elsewhere && columns.first() == self.required.key.as_ref() {
                target = "order_key".into();
            }
            if let Some(map_file) = lookup.and_then(|lookup| self.map_file(lookup)) {
                options.push(("map_file", map_file.option));
                target = map_file.target.into();
            }
            let mut setting = Setting::new(&target, rule(&options));
            if self.draft.has_field(|key| key.eq_ignore_ascii_case(&target)) {
                setting = setting.off().todo(format!("{} fills this twice", sdl.name));
            } else if lacks_a_column {
                setting = setting.off().todo("the file has no such column");
            }
            self.draft.fields.push(setting);
        }
    }

    /// Maps a header such as `Order.PoNumber` to that very field. If every header is a target, the file was made for
    /// this tool, and all its columns are mapped.
    fn add_headers_that_are_targets(&mut self) {
        let export = self.export;
        let has_only_targets = export.columns().all(|column| Target::parse(export.header(column)).is_some());
        for column in export.columns() {
            let Some(target) = Target::parse(export.header(column)) else { continue };
            if self.is_used(column) || !(has_only_targets || self.is_safe_to_copy(&target)) {
                continue;
            }
            let key = match self.describe(&target) {
                Some(field) => format!("{}.{}", target.object(), field.name),
                None => target.to_string(),
            };
            self.draft.fields.push(Setting::new(&key, string(export.header(column))));
            self.draft.used_columns.push(column);
        }
    }

    /// In another system's export, `Order.Id` and any lookup field hold that system's Ids, and an order cannot be
    /// created with the export's `Order.Status`. Totals are left to `money`, which maps only what it can prove.
    fn is_safe_to_copy(&self, target: &Target) -> bool {
        match &target.leaf {
            Leaf::Field(name) => {
                self.describe(target).is_none_or(takes_plain_values)
                    && !["id", "status"].contains(&&*name.to_lowercase())
            }
            Leaf::OrderTotal | Leaf::LineTotal => false,
            _ => true,
        }
    }

    fn add_required(&mut self) {
        let export = self.export;
        let required = self.required;
        if let Some(key) = required.key {
            let mut setting = Setting::new("order_key", rule(&self.code_options(key)));
            if export.guess(key, Meaning::Transaction).is_some() && export.is_same_within_orders(key).is_none() {
                setting = setting.todo("no two rows share this, so each becomes an order of its own");
            }
            self.add(key, setting);
        }
        if let Some(date) = required.date {
            let mut setting = Setting::new("Order.EffectiveDate", string(export.header(date)));
            setting.remark = export.texts(date).next().map(|text| format!("such as {}", quoted(text)));
            self.add(date, setting);
        }
        for lookup in required.lookups() {
            self.add(lookup.column, self.lookup_setting(lookup));
        }
        if let Some(quantity) = required.quantity {
            let header = export.header(quantity);
            let mut setting = Setting::new("OrderItem.Quantity", string(header));
            if export.filled_share(quantity) < 1.0 {
                setting = setting.todo(format!(
                    "some rows have none: if they are no lines, put skip = '{{{header}}} == \"\"' under [rows]"
                ));
            }
            self.add(quantity, setting);
        }
        if let Some(line_key) = required.line_key {
            self.add(line_key, Setting::new("line_key", string(export.header(line_key))));
        }
    }

    /// The options of a rule that reads a key or a code. A library such as pandas saves the customer number 17850 as
    /// `17850.0`, and `type = "integer"` takes the `.0` off again.
    fn code_options(&self, column: usize) -> Vec<(&'static str, String)> {
        let mut options = vec![("column", string(self.export.header(column)))];
        let mut texts = self.export.texts(column).peekable();
        if texts.peek().is_some() && texts.all(|text| whole_of_float(text).is_some()) {
            options.push(("type", string("integer")));
        }
        options
    }

    /// The setting that finds the account or the product.
    fn lookup_setting(&self, lookup: Lookup) -> Setting {
        let export = self.export;
        let Lookup { column, target } = lookup;
        let mut options = self.code_options(column);
        if let Some(map_file) = self.map_file(lookup) {
            options.push(("map_file", map_file.option));
            return Setting::new(map_file.target, rule(&options));
        }
        // Odoo writes a product as `[PMP-20] Pump, 20 mm`, with its code in the brackets.
        if target == PRODUCT_NAME
            && export.filled_share(column) > 0.0
            && export.texts(column).all(|text| text.starts_with('[') && text.contains("] "))
        {
            let formula = format!(r#"extract({{{}}}, "^\[(.+?)\]")"#, export.header(column));
            return Setting::new(PRODUCT_CODE, rule(&[("formula", string(&formula))]));
        }
        let setting = Setting::new(target, rule(&options));
        if lookup.is_by_id() {
            return setting.todo("if these Ids are another org's, look the record up by a field, with a `map_file`");
        }
        match target {
            ACCOUNT_NUMBER | ACCOUNT_NAME if export.filled_share_of_orders(column) < 1.0 => {
                setting.todo("some orders have none: give it a `default`")
            }
            PRODUCT_CODE | PRODUCT_NAME if export.filled_share_of_lines(column, self.required.quantity) < 1.0 => {
                setting.todo("some rows have none: give it a `default`, or `skip` them if they are no lines")
            }
            _ => setting,
        }
    }

    /// Maps the other standard and custom fields that a header suggests, where the column's values fit the field.
    fn add_optional(&mut self) {
        let mut proposals = self.standard_proposals();
        proposals.extend(self.custom_proposals());
        for Proposal { target, column } in proposals {
            let is_at_right_level = if target.starts_with("OrderItem") {
                self.has_lines()
            } else {
                !self.has_orders_elsewhere && self.export.is_same_within_orders(column) != Some(false)
            };
            if is_at_right_level
                && !self.is_used(column)
                && self.export.filled_share(column) > 0.0
                && let Some(setting) = self.optional_setting(&target, column)
            {
                self.add(column, setting);
            }
        }
    }

    fn standard_proposals(&self) -> Vec<Proposal> {
        let mut proposals = Vec::new();
        for target in OPTIONAL_TARGETS {
            let columns = self.export.candidates(Meaning::OptionalField(target));
            // In a file with no lines, `Description` describes the order.
            let target =
                if target == "OrderItem.Description" && !self.has_lines() { "Order.Description" } else { target };
            for column in columns {
                proposals.push(Proposal { target: target.into(), column });
            }
        }
        // Only an org with multiple currencies has this field.
        if self.schema.from_org && self.schema.field("Order", "CurrencyIsoCode").is_some() {
            for column in self.export.candidates(Meaning::Currency) {
                proposals.push(Proposal { target: "Order.CurrencyIsoCode".into(), column });
            }
        }
        proposals
    }

    /// The org's custom fields whose API name or label is a header.
    fn custom_proposals(&self) -> Vec<Proposal> {
        let mut proposals = Vec::new();
        for object in ["Order", "OrderItem"].into_iter().filter_map(|name| self.schema.get(name)) {
            for field in object.fields.iter().filter(|field| field.name.ends_with("__c") && takes_plain_values(field)) {
                for column in self.export.columns() {
                    let header = self.export.header(column);
                    if names_field(header, &field.name) || names_field(header, &field.label) {
                        proposals.push(Proposal { target: format!("{}.{}", object.name, field.name), column });
                    }
                }
            }
        }
        proposals
    }

    /// None if the column's values do not fit the field's type.
    fn optional_setting(&self, target: &str, column: usize) -> Option<Setting> {
        let export = self.export;
        let header = string(export.header(column));
        // This is only offered. The column may hold another org's Ids, which say nothing about the contract, and a key
        // alone would create an empty contract.
        if target == "contract_key" {
            let todo = "with this, each order goes under a contract; map the contract's account and dates too";
            return Some(Setting::new(target, header).off().todo(todo));
        }
        let mut options = vec![("column", header)];
        if let Some(field) = self.describe(&Target::parse(target)?) {
            let fits = match field.kind {
                FieldKind::Date | FieldKind::DateTime => export.holds_dates(column),
                kind if kind.is_number() => export.holds_numbers(column),
                _ => true,
            };
            if !fits {
                return None;
            }
            let is_too_long = |text: &str| text.encode_utf16().count() > field.length;
            if field.kind == FieldKind::Text && field.length > 0 && export.texts(column).any(is_too_long) {
                options.push(("truncate", "true".into()));
            }
        }
        Some(Setting::new(target, rule(&options)))
    }

    /// Adds a TODO if the export has several currencies in a column that is still unmapped.
    fn offer_currency(&mut self) {
        let export = self.export;
        let is_mixed = |&column: &usize| !self.is_used(column) && export.distinct_texts(column).len() > 1;
        if let Some(column) = export.candidates(Meaning::Currency).into_iter().find(is_mixed) {
            let todo = "the orders are in several currencies, and no amount is converted; switch this on in an org that has them";
            self.add(column, Setting::new("Order.CurrencyIsoCode", string(export.header(column))).off().todo(todo));
        }
    }

    fn add(&mut self, column: usize, setting: Setting) {
        if self.draft.add_field(setting) {
            self.draft.used_columns.push(column);
        }
    }

    fn is_used(&self, column: usize) -> bool {
        self.draft.used_columns.contains(&column)
    }

    fn has_lines(&self) -> bool {
        self.required.product.is_some() || self.required.quantity.is_some()
    }

    fn map_file(&self, lookup: Lookup) -> Option<MapFile> {
        map_files::find(self.export, lookup, self.other_exports)
    }

    /// The schema's description of a plain field of a contract, an order or a line. None for any other target.
    fn describe(&self, target: &Target) -> Option<&FieldDef> {
        match &target.leaf {
            Leaf::Field(name) if target.children.is_none() => self.schema.field(target.object(), name),
            _ => None,
        }
    }
}

/// Whether a field can be set on a new record, and is not a lookup.
fn takes_plain_values(field: &FieldDef) -> bool {
    field.createable && field.reference_to.is_empty()
}
