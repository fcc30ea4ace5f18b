//! Which column of each file serves which target.

use std::sync::Arc;

use crate::input::{Column, Table};
use crate::mapping::formula::Kind;
use crate::mapping::rows::bound_rule::BoundRule;
use crate::mapping::schema::suggest_target;
use crate::mapping::spec::column_names::{position_of, same_name};
use crate::mapping::spec::mapping_file::Mapping;
use crate::mapping::spec::rule::{Input, Rule};
use crate::mapping::spec::table_map::{ExtraLines, RequiredColumn, Rules, TableMap};
use crate::model::{Diagnostics, Target};
use crate::support::failure::Failure;
use crate::support::text::{clipped, count, did_you_mean, first_few, printable};
use std::collections::BTreeSet;

/// The files, read but not yet typed: that needs the schema.
pub struct Bound {
    pub tables: Vec<Table>,
    pub mapping: Arc<Mapping>,
    /// For each table, its place in [`Mapping::tables`].
    pub maps: Vec<usize>,
    pub bindings: Vec<BoundTarget>,
}

pub struct BoundTarget {
    pub target: Target,
    /// By block of rows: one for each table, then one for each kind of extra line of each table.
    pub supplies: Vec<Option<BoundRule>>,
}

impl Bound {
    /// Each table comes with its place in [`Mapping::tables`].
    pub fn new(tables: Vec<(Table, usize)>, mapping: Mapping, diagnostics: &mut Diagnostics) -> Self {
        let (mut tables, maps): (Vec<Table>, Vec<usize>) = tables.into_iter().unzip();
        let mut blocks = Vec::new();
        for (table, map) in tables.iter_mut().zip(maps.iter().map(|&map| &mapping.tables[map])) {
            table.nulls = map.format.null.clone().unwrap_or_default();
            describe(table, diagnostics);
            if !table.columns.is_empty() || table.len() > 0 {
                diagnostics.fatal.extend(map.needs().iter().filter_map(|need| check_need(table, need).err()));
            }
            let own =
                if map.rules.is_empty() { of_headers(table, map, diagnostics) } else { supplies(table, &map.rules) };
            let for_missing = supplies(table, &map.for_missing).into_iter().filter(|(_, it)| it.positions.is_some());
            blocks.push(own.into_iter().chain(for_missing).collect());
        }
        for (table, map) in tables.iter().zip(maps.iter().map(|&map| &mapping.tables[map])) {
            // A row's columns speak of its own product, and not of that of its extra line.
            let constants = || map.for_missing.iter().filter(|(_, rule)| rule.input.is_none()).cloned();
            let rules = map
                .extra_lines
                .iter()
                .map(|lines| rules_of_extra_line(map, lines).into_iter().chain(constants()).collect());
            blocks.extend(rules.map(|rules| supplies(table, &rules)));
        }
        let is_supplied = |target: &Target| blocks.iter().flatten().any(|(other, _): &(Target, _)| other.is(target));
        let unsupplied =
            mapping.tables[0].for_missing.iter().filter(|(target, _)| mapping.has_tables() && !is_supplied(target));
        diagnostics
            .warnings
            .extend(unsupplied.map(|(target, rule)| format!("no file has \"{}\", for {target}", rule.column_names())));
        diagnostics.notices.extend(ignored_columns(&tables, &maps, &mapping));
        diagnostics.warnings.extend(mapping.tables.iter().flat_map(ordered_texts));
        let with_maps = tables.iter().zip(maps.iter().map(|&map| &mapping.tables[map]));
        diagnostics.warnings.extend(with_maps.filter_map(|(table, map)| unread_currencies(table, map)));
        Self { tables, mapping: mapping.into(), maps, bindings: by_target(blocks) }
    }

    pub fn targets(&self) -> Vec<Target> {
        self.bindings.iter().map(|binding| binding.target.clone()).collect()
    }

    /// Whether any file has a column that some target uses. Without one, checking rows would tell nothing.
    pub fn has_columns(&self) -> bool {
        self.bindings.iter().flat_map(|binding| &binding.supplies).flatten().any(BoundRule::is_of_the_file)
    }
}

fn describe(table: &Table, diagnostics: &mut Diagnostics) {
    diagnostics.warnings.extend(table.warnings.iter().map(|warning| format!("{}: {warning}", table.name)));
    if let Some(row) = table.layout.header_row.filter(|&row| row > 1) {
        diagnostics.notices.push(format!("{}: the header is row {row}; the rows above it are not read", table.name));
    }
    if table.len() == 0 {
        diagnostics.notices.push(format!("{} has no rows", table.name));
    }
}

fn by_target(blocks: Vec<Vec<(Target, BoundRule)>>) -> Vec<BoundTarget> {
    let (mut bindings, none): (Vec<BoundTarget>, _) = (Vec::new(), vec![None; blocks.len()]);
    for (block, supplies) in blocks.into_iter().enumerate() {
        for (target, supply) in supplies {
            let at = bindings.iter().position(|binding| binding.target.is(&target)).unwrap_or(bindings.len());
            bindings.extend((at == bindings.len()).then(|| BoundTarget { target, supplies: none.clone() }));
            bindings[at].supplies[block] = Some(supply);
        }
    }
    bindings
}

fn supplies(table: &Table, rules: &Rules) -> Vec<(Target, BoundRule)> {
    let supply = |rule: &Arc<Rule>| BoundRule {
        rule: rule.clone(),
        positions: rule.columns().iter().map(|(name, _)| position_of(table, name)).collect(),
    };
    rules.iter().map(|(target, rule)| (target.clone(), supply(rule))).collect()
}

/// For a file whose headers are targets, but for those that the mapping has a use for.
fn of_headers(table: &Table, map: &TableMap, diagnostics: &mut Diagnostics) -> Vec<(Target, BoundRule)> {
    let (mut supplies, is_known): (Vec<(Target, BoundRule)>, _) = (Vec::new(), map.column_names());
    if !table.columns.is_empty() && table.columns.iter().all(|column| Target::parse(&column.name).is_none()) {
        let names: Vec<_> = table.columns.iter().map(|column| clipped(&column.name)).collect();
        let failure =
            Failure::new(format!("{}: none of its columns is a target: {}", table.name, first_few(&names, 8)));
        diagnostics.fatal.push(
            failure.hint(format!("draft a mapping with `placeorder init {}`, and name it with --mapping", table.name)),
        );
        return supplies;
    }
    for (position, column) in table.columns.iter().enumerate() {
        let mistake =
            |what: &str| Failure::new(format!("{}, column \"{}\": {what}", table.name, clipped(&column.name)));
        match Target::parse(&column.name) {
            None if is_known(&column.name) => {}
            None => {
                let hint = format!("{} (with --mapping, other columns are ignored)", suggest_target(&column.name));
                diagnostics.fatal.push(mistake("this is not a target").hint(hint));
            }
            Some(target) if supplies.iter().any(|(earlier, _)| earlier.is(&target)) => diagnostics
                .fatal
                .push(mistake(&format!("an earlier column is {target} too")).hint("keep one of the two")),
            Some(target) => {
                let rule = Rule::of_column(&column.name).into();
                supplies.push((target, BoundRule { rule, positions: Some(vec![position]) }));
            }
        }
    }
    supplies
}

fn check_need(table: &Table, RequiredColumn { column: wanted, place }: &RequiredColumn) -> Result<(), Failure> {
    let mistake =
        |what| Failure::new(format!("{} has {what} \"{wanted}\", which the mapping names {place}", table.name));
    let names: Vec<&str> = table.columns.iter().map(|column| column.name.as_str()).collect();
    match names.iter().filter(|name| same_name(name, wanted)).count() {
        1 => Ok(()),
        0 => {
            let all = || first_few(&names.iter().map(|name| clipped(name)).collect::<Vec<_>>(), 12);
            let hint = did_you_mean(wanted, names.clone()).unwrap_or_else(|| format!("its columns are {}", all()));
            Err(mistake("no column").hint(printable(&hint)))
        }
        _ => Err(mistake("two columns called").hint("rename one of them")),
    }
}

fn ignored_columns(tables: &[Table], maps: &[usize], mapping: &Mapping) -> Option<String> {
    let mut ignored: Vec<&str> = Vec::new();
    for (table, map) in tables.iter().zip(maps.iter().map(|&map| &mapping.tables[map])) {
        let is_known = map.column_names();
        for column in table.columns.iter().filter(|column| !map.rules.is_empty() && !is_known(&column.name)) {
            ignored.extend((!ignored.contains(&column.name.as_str())).then_some(column.name.as_str()));
        }
    }
    let (columns, names) = (count(ignored.len(), "column"), first_few(&ignored, 50));
    (!ignored.is_empty()).then(|| format!("ignoring {columns} that the mapping does not name: {names}"))
}

/// As texts, 9 comes after 10.
fn ordered_texts(map: &TableMap) -> impl Iterator<Item = String> {
    let formulas =
        map.all_rules().filter_map(|(_, rule)| rule.formula()).chain(map.conditions().map(|(_, formula)| formula));
    formulas.filter(|formula| formula.program(Kind::Text).is_ok_and(|program| program.compares_text_order)).map(
        |formula| {
            let advice = "for numbers write {A} - {B} < 0, and for dates date({A}) < date({B})";
            format!("the formula `{}` compares texts by the alphabet; {advice}", clipped(formula.text()))
        },
    )
}

/// Amounts in several currencies would all be taken for the org's own.
fn unread_currencies(table: &Table, map: &TableMap) -> Option<String> {
    const HEADERS: [&str; 7] = ["curr", "währung", "waehrung", "waerk", "devise", "moneda", "valuta"];
    let is_read = map.column_names();
    let has_its_own = map
        .rules
        .iter()
        .any(|(target, rule)| rule.input.is_some() && target.what_it_fills().ends_with(".currencyisocode"));
    let is_suspect = |column: &&Column| {
        !has_its_own && !is_read(&column.name) && HEADERS.iter().any(|word| column.name.to_lowercase().contains(word))
    };
    table.columns.iter().filter(is_suspect).find_map(|column| {
        let sound = (0..table.len()).filter(|&index| table.is_sound(index)).map(|index| column.text(index).trim());
        let is_a_code = |text: &&str| text.len() == 3 && text.bytes().all(|byte| byte.is_ascii_uppercase());
        let codes = Vec::from_iter(sound.filter(is_a_code).collect::<BTreeSet<_>>());
        let advice =
            "no amount is converted; map it to Order.CurrencyIsoCode, or leave the others out with `skip_order`";
        (codes.len() > 1)
            .then(|| format!("column \"{}\" is ignored, and has {}: {advice}", column.name, first_few(&codes, 5)))
    })
}

/// Its own rules, and the table's values and defaults for every line, where it says nothing of those.
fn rules_of_extra_line(map: &TableMap, extra: &ExtraLines) -> Rules {
    let is_open = |target: &Target| {
        let is_of_a_line =
            target.base == crate::model::LINE && target.children.is_none() && target.leaf != crate::model::Leaf::Key;
        is_of_a_line && extra.rules.iter().all(|(own, _)| own.what_it_fills() != target.what_it_fills())
    };
    let inherited = map.rules.iter().filter(|(target, rule)| rule.default.is_some() && is_open(target));
    let constant = |(target, rule): &(Target, Arc<Rule>)| {
        (target.clone(), Arc::new(Rule { default: rule.default.clone(), ..Rule::default() }))
    };
    extra.rules.iter().cloned().chain(inherited.map(constant)).collect()
}

impl BoundTarget {
    pub fn first_supply(&self) -> Option<&BoundRule> {
        self.supplies.iter().flatten().next()
    }

    pub fn blame<'s>(&self, supply: impl Into<Option<&'s BoundRule>>, failure: Failure) -> Failure {
        let place = match supply.into().and_then(|supply| supply.rule.input.as_ref()) {
            Some(Input::Column(name)) => format!("column \"{name}\""),
            Some(Input::Formula(_)) => self.target.to_string(),
            None => format!("the value of {}", self.target),
        };
        Failure { message: format!("{place}: {}", failure.message), ..failure }
    }
}
