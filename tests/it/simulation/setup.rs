//! How the simulated org is set up, and so what it takes and what it makes of a row.

use std::collections::BTreeSet;

use super::holdings::{Holdings, Object, Record};
use super::source::{self, Cells, Order, Source};

/// As it is today.
#[derive(Default)]
pub struct Setup {
    /// Each account's Id and number.
    pub accounts: Vec<(String, String)>,
    pub retired: BTreeSet<&'static str>,
    pub discounts: bool,
}

impl Setup {
    fn account(&self, number: &str) -> Option<&str> {
        self.accounts.iter().find(|(_, own)| own == number).map(|(id, _)| id.as_str())
    }

    pub fn agrees(&self, name: &str, cell: &str, record: &Record) -> bool {
        if name == "Account" { self.account(cell) == Some(&record.cells[name]) } else { record.cells[name] == cell }
    }

    /// Whether a line is what sending these cells makes.
    pub fn came_of(&self, cells: &Cells, line: &Record) -> bool {
        let price = cells["UnitPrice"].parse::<u32>().unwrap() * if self.discounts { 9 } else { 10 } / 10;
        cells
            .iter()
            .all(|(name, cell)| line.cells[name] == if *name == "UnitPrice" { price.to_string() } else { cell.clone() })
    }

    pub fn takes_order(&self, source: &Source, order: &Order) -> bool {
        let takes_line = |line: &source::Line| {
            line.product != source::UNKNOWN_PRODUCT
                && !self.retired.contains(line.product)
                && line.quantity != source::REFUSED_QUANTITY
        };
        self.account(&source.account_numbers[order.account]).is_some()
            && !(source.mapping.channel && self.retired.contains(order.channel))
            && order.lines.iter().all(takes_line)
    }

    /// Whether the org alone, with no journal, shows the order to be as the file says.
    pub fn shows(&self, source: &Source, order: &Order, holdings: &Holdings) -> bool {
        let agrees = |cells: &Cells, record: &Record| cells.iter().all(|(name, cell)| self.agrees(name, cell, record));
        let [record] = holdings.with_key(Object::Order, &order.key).collect::<Vec<_>>()[..] else { return false };
        let mut lines: Vec<&Record> = holdings.below(&record.id).collect();
        let mut take =
            |line| lines.iter().position(|record| agrees(&source.line_cells(line), record)).map(|at| lines.remove(at));
        agrees(&source.order_cells(order), record)
            && order.lines.iter().all(|line| take(line).is_some())
            && lines.is_empty()
    }
}
