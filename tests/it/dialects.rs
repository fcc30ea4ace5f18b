//! Random orders in random dialects, with one cell spoiled or the file cut off.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::harness::*;

const PRODUCTS: [&str; 3] = ["BIKE-100", "LOCK-1", "LIGHT-2"];
const FIELDS: &str = "Order.Account.AccountNumber,Order.EffectiveDate,Product2.ProductCode,Quantity,UnitPrice";
const KEY: usize = 0;

struct Line {
    key: String,
    account: String,
    /// Year, month and day.
    day: [u32; 3],
    product: &'static str,
    quantity: u32,
    cents: u32,
}

#[derive(Debug)]
struct Dialect {
    /// None for JSON Lines.
    delimiter: Option<char>,
    mark: char,
    groups_thousands: bool,
    /// The places of year, month and day, and what stands between them.
    date: ([usize; 3], char),
    columns: Vec<usize>,
    quotes_all: bool,
    line_end: &'static str,
    is_utf16: bool,
}

impl Line {
    fn as_held(&self) -> String {
        let (Self { key, account, product, quantity, cents, .. }, [year, month, day]) = (self, self.day);
        format!("{key} {account} {year}-{month:02}-{day:02} {product} {quantity} {}", f64::from(*cents) / 100.0)
    }
}

impl Dialect {
    fn random(random: &mut Rng) -> Self {
        let mut columns: Vec<usize> = (0..6).collect();
        random.shuffle(&mut columns);
        let dates = [
            ([0, 1, 2], '-'),
            ([2, 1, 0], '/'),
            ([1, 2, 0], '/'),
            ([2, 1, 0], '.'),
            ([1, 2, 0], '.'),
            ([2, 1, 0], '-'),
        ];
        Self {
            delimiter: random.choice([Some(','), Some(','), Some(';'), Some('\t'), Some('|'), None]).unwrap(),
            mark: random.choice(['.', ',']).unwrap(),
            groups_thousands: random.bool(),
            date: random.choice(dates).unwrap(),
            columns,
            quotes_all: random.u8(..4) == 0,
            line_end: random.choice(["\n", "\r\n"]).unwrap(),
            is_utf16: random.u8(..6) == 0,
        }
    }

    fn whole(&self, number: u32) -> String {
        let separator = if self.mark == '.' { ',' } else { '.' };
        if self.groups_thousands && number >= 1000 {
            format!("{}{separator}{:03}", number / 1000, number % 1000)
        } else {
            number.to_string()
        }
    }

    fn date(&self, day: [u32; 3]) -> String {
        self.date.0.map(|at| format!("{:02}", day[at])).join(&self.date.1.to_string())
    }

    fn cells(&self, line: &Line) -> Vec<String> {
        let price = format!("{}{}{:02}", self.whole(line.cents / 100), self.mark, line.cents % 100);
        vec![
            line.key.clone(),
            line.account.clone(),
            self.date(line.day),
            line.product.into(),
            self.whole(line.quantity),
            price,
        ]
    }

    /// `raw` is a column whose cell is written as it is, with no quoting.
    fn row(&self, cells: &[String], raw: Option<usize>) -> String {
        let names: Vec<&str> = HEADER.split(',').collect();
        let cell = |&at: &usize| match self.delimiter {
            None => format!("\"{}\":\"{}\"", names[at], cells[at]),
            Some(delimiter) if raw != Some(at) && (self.quotes_all || cells[at].contains(delimiter)) => {
                format!("\"{}\"", cells[at])
            }
            Some(_) => cells[at].clone(),
        };
        let row = self.columns.iter().map(cell).collect::<Vec<_>>().join(&self.delimiter.unwrap_or(',').to_string());
        if self.delimiter.is_some() { row + self.line_end } else { format!("{{{row}}}{}", self.line_end) }
    }

    /// What a slip, a formula or another program makes of a cell. A key that turns into another good key is left out:
    /// nothing could tell that.
    fn spoil(&self, cell: &str, column: usize, line: &Line, random: &mut Rng) -> String {
        let (before, after) = cell.split_at(random.usize(..=cell.len()));
        let [year, month, day] = line.day;
        let mut spoils = vec![
            String::new(),
            "#N/A".into(),
            "#BEZUG!".into(),
            "NULL".into(),
            format!("\"{cell}"),
            format!("{before}{}{after}", self.delimiter.unwrap_or('"')),
            format!("{before}\u{200b}{after}"),
        ];
        match column {
            2 => spoils.extend(
                [[year, day.max(13), month], [year, 2, 31], [year, month, 32], [day, month, 26]]
                    .map(|day| self.date(day)),
            ),
            4 | 5 => spoils.extend(["2,5", "2.5", "1.200", "1,200", "1.200,50", "1,200.50", "1O"].map(String::from)),
            _ => {}
        }
        random.choice(spoils).unwrap()
    }
}

/// Three of the days are past the 12th, so that the file shows its date order with any one of them spoiled.
fn random_lines(random: &mut Rng) -> Vec<Line> {
    let mut lines = Vec::new();
    for order in 1..=random.u32(4..14) {
        let day = [2026, order % 12 + 1, if order <= 3 { 13 + order } else { random.u32(1..29) }];
        let account = format!("A-{}00", random.u8(1..5));
        lines.extend((0..random.u8(1..4)).map(|_| Line {
            key: order.to_string(),
            account: account.clone(),
            day,
            product: random.choice(PRODUCTS).unwrap(),
            quantity: random.choice([1, 2, 12, 1200]).unwrap(),
            cents: random.u32(1..300_000),
        }));
    }
    lines
}

fn by_key(lines: impl IntoIterator<Item = String>) -> BTreeMap<String, Vec<String>> {
    let mut orders: BTreeMap<String, Vec<String>> = BTreeMap::new();
    lines.into_iter().for_each(|line| orders.entry(line.split(' ').next().unwrap().into()).or_default().push(line));
    orders.values_mut().for_each(|lines| lines.sort());
    orders
}

#[test]
fn one_spoiled_cell_or_a_cut_changes_no_other_order_and_leaves_none_short() {
    for_each_seed(120, |seed| {
        let random = &mut Rng::with_seed(seed);
        let (dialect, mut lines, is_cut) = (Dialect::random(random), random_lines(random), seed % 3 == 0);
        if !is_cut && random.bool() {
            random.shuffle(&mut lines);
        }
        let (hit, column) = (random.usize(..lines.len()), random.usize(..6));
        let mut rows: Vec<String> = lines.iter().map(|line| dialect.row(&dialect.cells(line), None)).collect();
        let mut may_be_short = false;
        if is_cut {
            // The last cell of a row that is cut off cannot be told from a whole one, unless it is the key or is quoted.
            let (row, last) = (rows[hit].trim_end().to_owned(), dialect.cells(&lines[hit])[dialect.columns[5]].clone());
            let length = random.usize(..=row.len());
            let is_in_last_cell = row.ends_with(&last) && length > row.len() - last.len() && dialect.columns[5] != KEY;
            may_be_short = length == 0 || length == row.len() || is_in_last_cell;
            rows.truncate(hit);
            rows.push(row[..length].into());
        } else if seed % 10 != 1 {
            let mut cells = dialect.cells(&lines[hit]);
            let spoiled = dialect.spoil(&cells[column], column, &lines[hit], random);
            let is_raw = column < 4 || spoiled.contains('"');
            cells[column] = spoiled;
            rows[hit] = dialect.row(&cells, is_raw.then_some(column));
        }
        let header =
            dialect.delimiter.map(|_| dialect.row(&HEADER.split(',').map(String::from).collect::<Vec<_>>(), None));
        let file = header.unwrap_or_default() + &rows.concat();
        let utf16 = || format!("\u{feff}{file}").encode_utf16().flat_map(u16::to_le_bytes).collect();

        let world = World::plain();
        let ran = world.import(if dialect.is_utf16 { utf16() } else { file.clone().into_bytes() }, "--pack");
        let (truth, held) = (by_key(lines.iter().map(Line::as_held)), by_key(world.org.lines(FIELDS)));
        let story = format!("row {hit} of {dialect:?}\n{file}\n{ran}");
        if !is_cut && seed % 10 == 1 {
            assert_eq!(held, truth, "{story}");
        }
        for (key, in_org) in &held {
            let right = truth.get(key).unwrap_or_else(|| panic!("order {key} is made up: {story}"));
            if *key == lines[hit].key {
                assert!(
                    in_org.len() == right.len() || (may_be_short && in_org.len() < right.len()),
                    "order {key} is short: {story}"
                );
            } else {
                assert_eq!(in_org, right, "{story}");
            }
        }
    });
}
