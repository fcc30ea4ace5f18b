//! Finding the columns of each rule in each file.

use std::sync::Arc;

use super::warnings;
use crate::input::Table;
use crate::mapping::rows::bound_rule::BoundRule;
use crate::mapping::schema::suggest_target;
use crate::mapping::spec::column_names::{position_of, same_name};
use crate::mapping::spec::mapping_file::Mapping;
use crate::mapping::spec::rule::Rule;
use crate::mapping::spec::table_map::{ExtraLines, RequiredColumn, Rules, TableMap};
use crate::model::{Diagnostics, LINE, Leaf, Target};
use crate::support::failure::Failure;
use crate::support::text::{clipped, did_you_mean, first_few, printable};

/// A target, with the rules that give it values.
pub struct BoundTarget {
    pub target: Target,
    /// One for each block of [`crate::mapping::Rows`]: first the files, then each file's extra lines.
    pub rules: Vec<Option<BoundRule>>,
}

/// The rules of one block.
type BlockRules = Vec<(Target, BoundRule)>;

/// `files` has each parsed file with its table of the mapping. A column that a file lacks is a fatal mistake.
pub fn bind(files: &[(&Table, &TableMap)], mapping: &Mapping, diagnostics: &mut Diagnostics) -> Vec<BoundTarget> {
    let mut blocks = Vec::new();
    for (table, map) in files {
        warnings::report_parsing(table, diagnostics);
        blocks.push(rules_of_file(table, map, diagnostics));
    }
    for (table, map) in files {
        for extra in &map.extra_lines {
            blocks.push(find_columns(table, &rules_of_extra_line(map, extra)));
        }
    }
    let targets = by_target(blocks);

    // Without `[tables]`, these columns are required, and a missing one has been reported.
    if mapping.has_tables() {
        for (target, rule) in &mapping.tables[0].for_missing {
            if !targets.iter().any(|bound| bound.target.is(target)) {
                diagnostics.warnings.push(format!("no file has \"{}\", for {target}", rule.column_names()));
            }
        }
    }
    diagnostics.notices.extend(warnings::ignored_columns(files));
    diagnostics.warnings.extend(mapping.tables.iter().flat_map(warnings::alphabetical_comparisons));
    diagnostics.warnings.extend(files.iter().filter_map(|(table, map)| warnings::ignored_currencies(table, map)));
    targets
}

fn rules_of_file(table: &Table, map: &TableMap, diagnostics: &mut Diagnostics) -> BlockRules {
    // An empty JSON array has no columns, and needs none.
    if !table.columns.is_empty() || table.len() > 0 {
        diagnostics
            .fatal
            .extend(map.required_columns().iter().filter_map(|required| check_has_column(table, required).err()));
    }
    let mut rules = if map.rules.is_empty() {
        rules_from_headers(table, map, diagnostics)
    } else {
        find_columns(table, &map.rules)
    };
    rules.extend(find_columns(table, &map.for_missing).into_iter().filter(|(_, bound)| bound.positions.is_some()));
    rules
}

/// An extra line's own rules. For other fields of a line, it takes the `value`s and `default`s under `[fields]`.
fn rules_of_extra_line(map: &TableMap, extra: &ExtraLines) -> Rules {
    let mut rules = extra.rules.clone();
    for (target, rule) in &map.rules {
        let is_of_a_line = target.base == LINE && target.children.is_none() && target.leaf != Leaf::Key;
        let has_its_own = extra.rules.iter().any(|(own, _)| own.what_it_fills() == target.what_it_fills());
        if rule.default.is_some() && is_of_a_line && !has_its_own {
            rules.push((target.clone(), Arc::new(Rule { default: rule.default.clone(), ..Rule::default() })));
        }
    }
    // Under `[create.*]` only the `value`s apply. A row's columns describe its own product, not its extra line's.
    rules.extend(map.for_missing.iter().filter(|(_, rule)| rule.input.is_none()).cloned());
    rules
}

fn find_columns(table: &Table, rules: &Rules) -> BlockRules {
    let bind = |rule: &Arc<Rule>| BoundRule {
        rule: rule.clone(),
        positions: rule.columns().iter().map(|(name, _)| position_of(table, name)).collect(),
    };
    rules.iter().map(|(target, rule)| (target.clone(), bind(rule))).collect()
}

/// Without `[fields]`, each header must be a target, unless the mapping uses the column in some other way.
fn rules_from_headers(table: &Table, map: &TableMap, diagnostics: &mut Diagnostics) -> BlockRules {
    if !table.columns.is_empty() && table.columns.iter().all(|column| Target::parse(&column.name).is_none()) {
        let names: Vec<_> = table.columns.iter().map(|column| clipped(&column.name)).collect();
        let message = format!("{}: none of its columns is a target: {}", table.name, first_few(&names, 8));
        let hint = format!("draft a mapping with `placeorder init {}`, and name it with --mapping", table.name);
        diagnostics.fatal.push(Failure::new(message).hint(hint));
        return Vec::new();
    }
    let is_used = map.column_names();
    let mut rules = BlockRules::new();
    for (position, column) in table.columns.iter().enumerate() {
        let mistake =
            |what: &str| Failure::new(format!("{}, column \"{}\": {what}", table.name, clipped(&column.name)));
        match Target::parse(&column.name) {
            None if is_used(&column.name) => {}
            None => {
                let hint = format!("{} (with --mapping, other columns are ignored)", suggest_target(&column.name));
                diagnostics.fatal.push(mistake("this is not a target").hint(hint));
            }
            Some(target) if rules.iter().any(|(earlier, _)| earlier.is(&target)) => {
                let repeated = mistake(&format!("an earlier column is {target} too"));
                diagnostics.fatal.push(repeated.hint("keep one of the two"));
            }
            Some(target) => {
                let rule = Rule::of_column(&column.name).into();
                rules.push((target, BoundRule { rule, positions: Some(vec![position]) }));
            }
        }
    }
    rules
}

fn check_has_column(table: &Table, RequiredColumn { column: wanted, place }: &RequiredColumn) -> Result<(), Failure> {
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

fn by_target(blocks: Vec<BlockRules>) -> Vec<BoundTarget> {
    let block_count = blocks.len();
    let mut targets: Vec<BoundTarget> = Vec::new();
    for (block, rules) in blocks.into_iter().enumerate() {
        for (target, rule) in rules {
            let at = targets.iter().position(|known| known.target.is(&target)).unwrap_or(targets.len());
            if at == targets.len() {
                targets.push(BoundTarget { target, rules: vec![None; block_count] });
            }
            targets[at].rules[block] = Some(rule);
        }
    }
    targets
}
