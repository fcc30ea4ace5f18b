//! Recognises what each file is: orders with their lines, orders alone, lines alone, or something else.
//!
//! Take `init Order.csv OrderItem.csv Account.csv`. `OrderItem.csv` has quantities, so it holds lines. `Order.csv` has
//! dates, no quantities, and a unique key to which the lines refer, so it holds their orders. `Account.csv` is neither.
//! It is not imported, but `map_files` may find a use for it.

use std::sync::LazyLock;

use super::columns::export::Export;
use super::columns::headers::Meaning;
use super::columns::required::RequiredColumns;
use super::sdl::Sdl;
use super::skip_rules::SkipRules;
use crate::input::Table;
use crate::mapping::spec::column_names::position_of;

/// All the files that have the same headers, such as `january.csv` and `february.csv`. Only the first is examined.
pub struct FileKind<'a> {
    pub export: Export<'a>,
    pub required: RequiredColumns,
    pub skip_rules: SkipRules,
    /// The Data Loader mappings that were written for this kind of file.
    pub sdls: Vec<&'a Sdl>,
    /// For lines whose orders are in another file: the index of that file in [`FileKinds::all`].
    pub orders_file: Option<usize>,
}

pub struct FileKinds<'a> {
    pub all: Vec<FileKind<'a>>,
    /// The indexes of the kinds that the mapping is drafted for.
    imported: Vec<usize>,
}

/// The two columns on which a file of lines joins the file of their orders.
struct Join {
    orders_file: usize,
    key_of_orders: usize,
    key_of_lines: usize,
}

impl<'a> FileKind<'a> {
    fn new(table: &'a Table, sdls: Vec<&'a Sdl>) -> Self {
        let mut export = Export::new(table);
        let mut skip_rules = SkipRules::default();
        skip_rules.drop_rows_that_are_no_lines(&mut export);

        let mut key_headers = sdls.iter().flat_map(|sdl| sdl.order_key_headers()).chain(["order_key"]);
        let known_key = key_headers.find_map(|header| position_of(table, header));
        let required = RequiredColumns::find(&mut export, known_key);
        skip_rules.add_cancellations(&export);
        Self { export, required, skip_rules, sdls, orders_file: None }
    }

    /// The column that was chosen as the order key, then every column whose header suggests an order key.
    fn possible_keys(&self) -> Vec<usize> {
        self.required.key.into_iter().chain(self.export.candidates(Meaning::Key)).collect()
    }
}

impl<'a> FileKinds<'a> {
    pub fn recognise(tables: &'a [Table], sdls: &'a [Sdl]) -> Self {
        let all = tables_with_their_sdls(tables, sdls).into_iter().map(|(table, sdls)| FileKind::new(table, sdls));
        let mut kinds = Self { all: all.collect(), imported: Vec::new() };
        kinds.join_lines_to_orders();
        kinds.imported = (0..kinds.all.len()).filter(|&index| kinds.holds_orders_or_lines(index)).collect();
        // If nothing was recognised, the user still gets a draft of the first file to fill in.
        if kinds.imported.is_empty() {
            kinds.imported.push(0);
        }
        kinds
    }

    /// The kinds that the mapping is drafted for, each with its index in `all`.
    pub fn imported(&self) -> impl Iterator<Item = (usize, &FileKind<'a>)> {
        self.imported.iter().map(|&index| (index, &self.all[index]))
    }

    pub fn is_imported(&self, table: &Table) -> bool {
        self.imported().any(|(_, kind)| have_same_headers(table, kind.export.table))
    }

    /// The files that hold neither orders nor lines, such as an export of accounts.
    pub fn other_exports(&self) -> Vec<&Export<'a>> {
        let others = (0..self.all.len()).filter(|&index| !self.holds_orders_or_lines(index));
        others.map(|index| &self.all[index].export).collect()
    }

    /// Whether this kind of file holds orders whose lines are in another file.
    pub fn has_lines_elsewhere(&self, index: usize) -> bool {
        self.all.iter().any(|kind| kind.orders_file == Some(index))
    }

    fn holds_orders_or_lines(&self, index: usize) -> bool {
        let kind = &self.all[index];
        // Many files have dates, so a date makes a file one of orders only if no file at all has quantities.
        let has_orders_without_lines =
            kind.required.date.is_some() && self.all.iter().all(|other| other.required.quantity.is_none());
        kind.required.quantity.is_some()
            || self.has_lines_elsewhere(index)
            || has_orders_without_lines
            || !kind.sdls.is_empty()
    }

    fn join_lines_to_orders(&mut self) {
        for index in 0..self.all.len() {
            let Some(join) = self.find_orders_of(&self.all[index]) else { continue };
            // The join settles the key of both files, and the other required columns depend on the key.
            let orders = &mut self.all[join.orders_file];
            orders.required = RequiredColumns::find(&mut orders.export, Some(join.key_of_orders));
            let lines = &mut self.all[index];
            lines.required = RequiredColumns::find(&mut lines.export, Some(join.key_of_lines));
            lines.orders_file = Some(join.orders_file);
            // The file of orders gives the date and the account.
            lines.required.date = None;
            lines.required.account = None;
        }
    }

    /// A file of lines has quantities. The file of their orders has dates, no quantities, and the keys of the lines.
    fn find_orders_of(&self, lines: &FileKind) -> Option<Join> {
        lines.required.quantity?;
        for (orders_file, orders) in self.all.iter().enumerate() {
            if orders.required.quantity.is_some() || orders.required.date.is_none() {
                continue;
            }
            for key_of_lines in lines.possible_keys() {
                for key_of_orders in orders.possible_keys() {
                    if lines.export.refers_to(key_of_lines, &orders.export, key_of_orders) {
                        return Some(Join { orders_file, key_of_orders, key_of_lines });
                    }
                }
            }
        }
        None
    }
}

/// The first table with each set of headers. Each Data Loader mapping goes to the table that has most of its columns,
/// and to the earlier table in a tie. A Data Loader mapping that fits no table gets an empty table of its own.
fn tables_with_their_sdls<'a>(tables: &'a [Table], sdls: &'a [Sdl]) -> Vec<(&'a Table, Vec<&'a Sdl>)> {
    static NO_FILE: LazyLock<Table> = LazyLock::new(Table::default);
    let mut kinds: Vec<(&Table, Vec<&Sdl>)> = Vec::new();
    for table in tables {
        if !kinds.iter().any(|(earlier, _)| have_same_headers(earlier, table)) {
            kinds.push((table, Vec::new()));
        }
    }
    for sdl in sdls {
        let matches =
            |table: &Table| sdl.entries.iter().filter(|entry| position_of(table, &entry.key).is_some()).count();
        match kinds.iter_mut().rev().filter(|(table, _)| matches(table) > 0).max_by_key(|(table, _)| matches(table)) {
            Some((_, its_sdls)) => its_sdls.push(sdl),
            None => kinds.push((&NO_FILE, vec![sdl])),
        }
    }
    kinds
}

fn have_same_headers(a: &Table, b: &Table) -> bool {
    a.columns.iter().map(|column| &column.name).eq(b.columns.iter().map(|column| &column.name))
}
