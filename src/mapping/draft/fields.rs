//! Drafting one file's `[fields]`, but for the money. The first to name a target keeps it.

use super::columns::export::Sheet;
use super::columns::headers::is_called;
use super::columns::required::{ACCOUNT_NAME, ACCOUNT_NUMBER, Lookup, PRODUCT_CODE, PRODUCT_NAME, Roles};
use super::sdl::Sdl;
use super::toml_text::{Drafted, Setting, rule, string};
use crate::mapping::names::position_of;
use crate::mapping::{Leaf, Schema, Target, whole_of_float};
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::text::quoted;

const ADDRESS_PARTS: [&str; 5] = ["Street", "City", "State", "PostalCode", "Country"];

/// Another file that translates a column: its path and two of its columns, as TOML, and the target that it leads to.
pub type Translator<'a> = &'a dyn Fn(&Sheet, Lookup) -> Option<(String, &'static str)>;

pub struct Fields<'a, 't> {
    pub sheet: &'a Sheet<'t>,
    pub roles: &'a Roles,
    pub schema: &'a Schema,
    pub translator: Translator<'a>,
    pub drafted: &'a mut Drafted,
    /// The columns that are spoken for.
    pub used: Vec<usize>,
}

/// Adds a field, unless another does its job already.
pub fn add(drafted: &mut Drafted, setting: Setting) -> bool {
    let job = |key: &str| Target::parse(key).map(|target| target.job());
    let is_new = !drafted.has(|key| job(key) == job(&setting.key)) || setting.is_off;
    drafted.fields.extend(is_new.then_some(setting));
    is_new
}

impl Fields<'_, '_> {
    /// Headers that are targets.
    pub fn add_targets(&mut self) {
        for column in 0..self.sheet.table.columns.len() {
            // An export's own `Order.Id` or `Order.Status` is another org's, or cannot be created.
            let is_plain = |target: &Target| match &target.leaf {
                Leaf::Field(name) => {
                    self.def(target).is_none_or(|def| def.createable && def.reference_to.is_empty())
                        && !["id", "status"].contains(&&*name.to_lowercase())
                }
                Leaf::OrderTotal | Leaf::LineTotal => self.has_only_targets(),
                _ => true,
            };
            let target =
                Target::parse(self.sheet.name(column)).filter(|target| self.has_only_targets() || is_plain(target));
            if let Some(target) = target.filter(|_| !self.used.contains(&column)) {
                let spelled = self
                    .def(&target)
                    .map_or_else(|| target.to_string(), |def| format!("{}.{}", target.object(), def.name));
                self.drafted.fields.push(Setting::new(&spelled, string(self.sheet.name(column))));
                self.used.push(column);
            }
        }
    }

    fn has_only_targets(&self) -> bool {
        self.sheet.table.columns.iter().all(|column| Target::parse(&column.name).is_some())
    }

    /// `meets_orders` says that the key column is also that of a file of orders.
    pub fn add_sdl(&mut self, sdl: &Sdl, meets_orders: bool) {
        let (sheet, table) = (self.sheet, self.sheet.table);
        for (key, fields) in &sdl.entries {
            let names = Sdl::columns(key, |name| position_of(table, name).is_some());
            let columns: Vec<usize> = names.iter().filter_map(|name| position_of(table, name)).collect();
            self.used.extend(&columns);
            for field in fields {
                let mut options = vec![Sdl::input(key, &names)];
                let Some(mut target) = sdl.target(field) else {
                    self.drafted.fields.push(
                        Setting::new("?", rule(&options)).off().todo(format!("{} is no field's name", quoted(field))),
                    );
                    continue;
                };
                if target == "Order.Id" && meets_orders && columns.first() == self.roles.key.as_ref() {
                    target = "order_key".into();
                }
                let lookup =
                    [self.roles.account, self.roles.product].into_iter().flatten().find(|it| columns == [it.column]);
                if let Some((file, leads_to)) = lookup.and_then(|lookup| (self.translator)(sheet, lookup)) {
                    options.push(("map_file", file));
                    target = leads_to.into();
                }
                let setting = Setting::new(&target, rule(&options));
                let is_taken = self.drafted.has(|key| key.eq_ignore_ascii_case(&target));
                self.drafted.fields.push(match () {
                    () if is_taken => setting.off().todo(format!("{} fills this twice", sdl.name)),
                    () if columns.len() < names.len() && !table.columns.is_empty() => {
                        setting.off().todo("the file has no such column")
                    }
                    () => setting,
                });
            }
        }
    }

    pub fn add_roles(&mut self) {
        let (sheet, roles) = (self.sheet, self.roles);
        let example = |column| sheet.texts(column).next().map(|text| format!("such as {}", quoted(text)));
        if let Some(key) = roles.key {
            let options = self.code_options(key);
            let is_each_rows = sheet.meaning(key, "sale").is_some() && sheet.is_of_order(key).is_none();
            let todo = is_each_rows.then(|| "no two rows share this, so each becomes an order of its own".into());
            self.add(key, Setting { todo, ..Setting::new("order_key", rule(&options)) });
        }
        roles.date.inspect(|&date| {
            self.add(
                date,
                Setting { remark: example(date), ..Setting::new("Order.EffectiveDate", string(sheet.name(date))) },
            )
        });
        for lookup in [roles.account, roles.product].into_iter().flatten() {
            let setting = self.lookup(lookup);
            self.add(lookup.column, setting);
        }
        if let Some(quantity) = roles.quantity {
            let name = sheet.name(quantity);
            let todo = (sheet.filled(quantity) < 1.0).then(|| {
                format!("some rows have none: if they are no lines, put skip = '{{{name}}} == \"\"' under [rows]")
            });
            self.add(quantity, Setting { todo, ..Setting::new("OrderItem.Quantity", string(name)) });
        }
        roles.line_key.inspect(|&column| self.add(column, Setting::new("line_key", string(sheet.name(column)))));
    }

    fn add(&mut self, column: usize, setting: Setting) {
        if add(self.drafted, setting) {
            self.used.push(column);
        }
    }

    /// A table library saves whole numbers as `17850.0`.
    fn code_options(&self, column: usize) -> Vec<(&'static str, String)> {
        let mut texts = self.sheet.texts(column).peekable();
        let are_floats = texts.peek().is_some() && texts.all(|text| whole_of_float(text).is_some());
        [("column", string(self.sheet.name(column)))]
            .into_iter()
            .chain(are_floats.then(|| ("type", string("integer"))))
            .collect()
    }

    fn lookup(&self, lookup @ Lookup { column, target }: Lookup) -> Setting {
        let (sheet, mut options) = (self.sheet, self.code_options(column));
        if let Some((file, target)) = (self.translator)(sheet, lookup) {
            options.push(("map_file", file));
            return Setting::new(target, rule(&options));
        }
        // Odoo writes `[PMP-20] Pump, 20 mm`.
        if target == PRODUCT_NAME
            && sheet.filled(column) > 0.0
            && sheet.texts(column).all(|text| text.starts_with('[') && text.contains("] "))
        {
            let formula = format!(r#"extract({{{}}}, "^\[(.+?)\]")"#, sheet.name(column));
            return Setting::new(PRODUCT_CODE, rule(&[("formula", string(&formula))]));
        }
        let setting = Setting::new(target, rule(&options));
        match target {
            _ if target.ends_with("Id") => {
                setting.todo("if these Ids are another org's, look the record up by a field, with a `map_file`")
            }
            ACCOUNT_NUMBER | ACCOUNT_NAME if sheet.filled_by_order(column) < 1.0 => {
                setting.todo("some orders have none: give it a `default`")
            }
            PRODUCT_CODE | PRODUCT_NAME if sheet.filled_beside(column, self.roles.quantity) < 1.0 => {
                setting.todo("some rows have none: give it a `default`, or `skip` them if they are no lines")
            }
            _ => setting,
        }
    }

    /// The standard fields that a header names, and the custom ones. `has_orders` says that the file gives orders' dates.
    pub fn add_optional(&mut self, has_orders: bool) {
        let (sheet, has_lines) = (self.sheet, self.roles.product.is_some() || self.roles.quantity.is_some());
        let addresses = ["Shipping", "Billing"]
            .into_iter()
            .flat_map(|kind| ADDRESS_PARTS.map(|part| format!("Order.{kind}{part}")));
        let others = "contract_key Order.PoNumber Order.PoDate Order.EndDate Order.Description Order.Pricebook2.Name OrderItem.Description OrderItem.ServiceDate";
        let mut proposed: Vec<(String, usize)> = Vec::new();
        for target in others.split(' ').map(String::from).chain(addresses) {
            let columns = sheet.named(&target);
            let target =
                if target == "OrderItem.Description" && !has_lines { "Order.Description".into() } else { target };
            proposed.extend(columns.into_iter().map(|column| (target.clone(), column)));
        }
        let has_currencies = self.schema.from_org && self.schema.field("Order", "CurrencyIsoCode").is_some();
        proposed.extend(
            sheet
                .named("currency")
                .into_iter()
                .filter(|_| has_currencies)
                .map(|column| ("Order.CurrencyIsoCode".into(), column)),
        );
        for object in ["Order", "OrderItem"].into_iter().filter_map(|name| self.schema.get(name)) {
            for def in object
                .fields
                .iter()
                .filter(|def| def.name.ends_with("__c") && def.createable && def.reference_to.is_empty())
            {
                let is_named = |column: &usize| {
                    [&def.name, &def.label].into_iter().any(|name| is_called(sheet.name(*column), name))
                };
                proposed.extend(
                    (0..sheet.table.columns.len())
                        .filter(is_named)
                        .map(|column| (format!("{}.{}", object.name, def.name), column)),
                );
            }
        }
        for (target, column) in proposed {
            let is_placed = if target.starts_with("OrderItem") {
                has_lines
            } else {
                has_orders && sheet.is_of_order(column) != Some(false)
            };
            if is_placed && !self.used.contains(&column) && sheet.filled(column) > 0.0 {
                self.optional(&target, column).inspect(|setting| self.add(column, setting.clone()));
            }
        }
        if let Some(column) = sheet
            .named("currency")
            .into_iter()
            .find(|column| !self.used.contains(column) && sheet.distinct(*column).len() > 1)
        {
            let todo = "the orders are in several currencies, and no amount is converted; switch this on in an org that has them";
            self.add(column, Setting::new("Order.CurrencyIsoCode", string(sheet.name(column))).off().todo(todo));
        }
    }

    fn def(&self, target: &Target) -> Option<&FieldDef> {
        let Leaf::Field(name) = &target.leaf else { return None };
        self.schema.field(target.object(), name).filter(|_| target.children.is_none())
    }

    /// None where the values do not fit the field.
    fn optional(&self, target: &str, column: usize) -> Option<Setting> {
        let (sheet, def) = (self.sheet, self.def(&Target::parse(target)?));
        let fits = match def.map(|def| def.kind) {
            Some(FieldKind::Date | FieldKind::DateTime) => sheet.holds_days(column),
            Some(kind) if kind.is_number() => sheet.holds_numbers(column),
            // Another org's Id says nothing of the contract, and a key alone would create an empty one.
            None if target == "contract_key" => {
                let todo = "with this, each order goes under a contract; map the contract's account and dates too";
                return Some(Setting::new(target, string(sheet.name(column))).off().todo(todo));
            }
            _ => true,
        };
        let longest = sheet.texts(column).map(|text| text.encode_utf16().count()).max().unwrap_or(0);
        let is_too_long = def.is_some_and(|def| def.kind == FieldKind::Text && (1..longest).contains(&def.length));
        let options = [("column", string(sheet.name(column)))]
            .into_iter()
            .chain(is_too_long.then(|| ("truncate", "true".into())));
        fits.then(|| Setting::new(target, rule(&Vec::from_iter(options))))
    }
}
