//! Deciding which decimal mark and which date order a file uses.
//!
//! `34,50` can only have a decimal comma, and `13/04/2026` can only have its day first. Such values are the evidence by
//! which `1.200` and `03/04/2026` are read. All the mapped values of a file decide together, and there is no vote: how
//! many values agree never changes what a value means. A value that the evidence leaves open is an error, unless its
//! form has a usual meaning and nothing in the file speaks against that.
//!
//! A "way" is one choice for a setting, by its position in [`FormatSetting::ways`].

use super::date::this_year;

const WAYS: usize = 3;
/// The decimal point, or the day first.
pub const USUAL_WAY: usize = 0;
const YEAR_FIRST: usize = 2;

/// A setting under `[format]` that is worked out from the values if the mapping leaves it out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FormatSetting {
    Decimal,
    DateOrder,
}

impl FormatSetting {
    /// Its name in a mapping.
    pub fn key(self) -> &'static str {
        match self {
            Self::Decimal => "decimal",
            Self::DateOrder => "date_order",
        }
    }

    pub fn ways(self) -> &'static [&'static str] {
        match self {
            Self::Decimal => &[".", ","],
            Self::DateOrder => &["dmy", "mdy", "ymd"],
        }
    }
}

/// What one cell means in each way. `1.200` is 1.2 with a decimal point, and 1200 with a decimal comma.
#[derive(Debug)]
pub struct Meanings {
    pub by_way: [Option<String>; WAYS],
    /// The ways that the cell's form allows. `31.04.26` fits dmy, although April has no such day, so that a typing
    /// mistake does not become evidence for ymd.
    pub fits: [bool; WAYS],
    /// The way in which this form is nearly always meant.
    pub usual: Option<usize>,
    /// A date's first and last parts, if either could be the year, as in `14/02/26`.
    pub outer_parts: Option<(i16, i16)>,
}

impl Meanings {
    pub fn distinct(&self) -> Vec<&str> {
        self.distinct_in(0..WAYS)
    }

    fn distinct_in(&self, ways: impl Iterator<Item = usize>) -> Vec<&str> {
        let mut values: Vec<&str> = ways.filter_map(|way| self.by_way[way].as_deref()).collect();
        values.sort_unstable();
        values.dedup();
        values
    }

    fn is_only_year_first(&self) -> bool {
        self.fits == [false, false, true]
    }
}

/// The evidence that one file gives for one setting.
#[derive(Debug)]
pub struct Convention {
    setting: FormatSetting,
    set_in_mapping: Option<usize>,
    /// For each way, the values that rule it out.
    against: [Option<Counterexamples>; WAYS],
    /// Describes the first date that can only begin with its year, such as `41/04/26`. Beside dates of any other kind
    /// it is more likely a typing mistake, so it rules nothing out.
    year_first: Option<String>,
    /// Whether any value was added other than such dates.
    has_others: bool,
    /// The spread of the dates' first parts, and of their last parts.
    outer_parts: Option<[Spread; 2]>,
    has_ambiguous_value: bool,
    /// Whether one of the ambiguous values has a usual meaning.
    has_usual_meaning: bool,
    /// What else in the file speaks against the usual meaning, such as a `;` between the cells.
    pub doubt: Option<String>,
    /// The files whose rows go into the same `errors.csv` as this file's are not all written in one way.
    pub differs_between_files: bool,
}

#[derive(Debug)]
struct Counterexamples {
    /// Such as `"34,50" in row 7`.
    first: String,
    distinct_values: usize,
}

#[derive(Debug, Clone, Copy)]
struct Spread {
    least: i16,
    greatest: i16,
}

impl Spread {
    fn of(part: i16) -> Self {
        Self { least: part, greatest: part }
    }

    fn with(self, part: i16) -> Self {
        Self { least: self.least.min(part), greatest: self.greatest.max(part) }
    }
}

/// An export's years are few and recent, while its days spread over the month.
fn look_like_years_and_days(years: Spread, days: Spread) -> bool {
    let this_year = this_year() % 100;
    days.greatest - days.least > 5
        && years.greatest - years.least <= 1
        && (this_year - 6..=this_year + 1).contains(&years.greatest)
}

/// For a person: how the file is read, and why.
pub struct Explanation {
    /// None if the file leaves it open.
    pub way: Option<&'static str>,
    pub why: String,
}

/// What the values prove, with nothing assumed.
pub enum Conclusion {
    NoValueDependsOnIt,
    Proven(&'static str),
    Open,
}

impl Convention {
    pub fn new(setting: FormatSetting, set_in_mapping: Option<usize>) -> Self {
        Self {
            setting,
            set_in_mapping,
            against: [None, None, None],
            year_first: None,
            has_others: false,
            outer_parts: None,
            has_ambiguous_value: false,
            has_usual_meaning: false,
            doubt: None,
            differs_between_files: false,
        }
    }

    /// Takes one distinct value as evidence. `describe` gives the value and its row, for messages.
    pub fn add(&mut self, cell: &Meanings, describe: impl Fn() -> String) {
        if cell.distinct().len() > 1 {
            self.has_ambiguous_value = true;
            self.has_usual_meaning |= cell.usual.is_some();
        }
        if cell.is_only_year_first() {
            self.year_first.get_or_insert_with(describe);
            return;
        }
        self.has_others = true;
        for way in (0..self.setting.ways().len()).filter(|&way| !cell.fits[way]) {
            let against =
                self.against[way].get_or_insert_with(|| Counterexamples { first: describe(), distinct_values: 0 });
            against.distinct_values += 1;
        }
        if let Some((first, last)) = cell.outer_parts {
            let [firsts, lasts] = self.outer_parts.unwrap_or([Spread::of(first), Spread::of(last)]);
            self.outer_parts = Some([firsts.with(first), lasts.with(last)]);
        }
    }

    /// For an `errors.csv` with values that were ambiguous. It holds only some rows of the export, and those could
    /// seem to prove what the whole export did not.
    pub fn forget_evidence(&mut self) {
        *self = Self {
            has_ambiguous_value: self.has_ambiguous_value,
            doubt: Some("these rows were in doubt before".into()),
            ..Self::new(self.setting, self.set_in_mapping)
        };
    }

    /// Whether some value would be given its usual meaning, because no evidence settles it.
    pub fn relies_on_usual_meaning(&self) -> bool {
        let possible = self.possible_ways();
        self.set_in_mapping.is_none() && self.has_usual_meaning && possible.len() > 1 && possible.contains(&USUAL_WAY)
    }

    fn year_seems_to_be_last(&self) -> bool {
        self.outer_parts.is_some_and(|[firsts, lasts]| look_like_years_and_days(lasts, firsts))
    }

    /// As with `26/03/02` and `26/03/25`. A short year is too rarely first for this to prove anything, but it speaks
    /// against assuming that the day is first.
    pub fn year_may_be_first(&self) -> bool {
        self.against[YEAR_FIRST].is_none()
            && self.outer_parts.is_some_and(|[firsts, lasts]| look_like_years_and_days(firsts, lasts))
    }

    /// Empty if the file's values contradict each other.
    fn possible_ways(&self) -> Vec<usize> {
        let is_possible =
            |&way: &usize| self.against[way].is_none() && !(way == YEAR_FIRST && self.year_seems_to_be_last());
        match self.set_in_mapping {
            Some(way) => vec![way],
            None if self.year_first.is_some() && !self.has_others => vec![YEAR_FIRST],
            None => (0..self.setting.ways().len()).filter(is_possible).collect(),
        }
    }

    pub fn decider(&self) -> Decider<'_> {
        Decider { convention: self, possible_ways: self.possible_ways() }
    }

    pub fn explain(&self) -> Explanation {
        let settled = |way: usize, why: String| Explanation { way: Some(self.setting.ways()[way]), why };
        let open = |why: String| Explanation { way: None, why };
        let mut examples: Vec<&str> = self.against.iter().flatten().map(|against| against.first.as_str()).collect();
        match self.possible_ways()[..] {
            [way] if self.set_in_mapping.is_some() => settled(way, "set in the mapping".into()),
            [way] => {
                examples.truncate(1);
                if way == YEAR_FIRST {
                    examples.extend(self.year_first.as_deref());
                } else if self.setting == FormatSetting::DateOrder && self.against[YEAR_FIRST].is_none() {
                    examples.push("the last part stays the same while the first varies");
                }
                settled(way, examples.join(", and "))
            }
            [] => {
                examples.dedup();
                examples.truncate(2);
                open(format!("the file contradicts itself: {}", examples.join(", but ")))
            }
            _ if !self.has_ambiguous_value => open("no value depends on it".into()),
            _ => match &self.doubt {
                Some(doubt) => open(format!("no mapped value shows it, and {doubt}")),
                None if self.relies_on_usual_meaning() => {
                    settled(USUAL_WAY, "assumed: nothing in the file shows another".into())
                }
                None => open("no mapped value shows it".into()),
            },
        }
    }

    pub fn conclusion(&self) -> Conclusion {
        if !self.has_others && self.year_first.is_none() {
            return Conclusion::NoValueDependsOnIt;
        }
        match self.possible_ways()[..] {
            [way] => Conclusion::Proven(self.setting.ways()[way]),
            _ => Conclusion::Open,
        }
    }
}

/// What one cell means in its file.
pub enum Decision<'a> {
    Means {
        value: &'a str,
        way: usize,
        /// It is the usual meaning, and no evidence proves it.
        is_assumed: bool,
    },
    /// The file does not show which of these values is meant.
    Ambiguous(Vec<&'a str>),
    /// The cell is written in another way than the rest of the file.
    Inconsistent,
    /// The cell is written in the file's way, but names a day such as 31 April.
    NoSuchDay,
}

/// A [`Convention`] whose possible ways have been worked out once, for all the cells of a column.
pub struct Decider<'c> {
    convention: &'c Convention,
    possible_ways: Vec<usize>,
}

impl Decider<'_> {
    pub fn file_contradicts_itself(&self) -> bool {
        self.possible_ways.is_empty()
    }

    /// `similar_rows` counts, for each way, the rows that fit it among those with the cell's column and form. The
    /// counts matter only if the file contradicts itself, and then only to choose which cells to refuse.
    pub fn decide<'a>(&self, cell: &'a Meanings, similar_rows: impl Fn() -> [usize; WAYS]) -> Decision<'a> {
        let convention = self.convention;
        let means = |way: usize, is_assumed| match cell.by_way[way].as_deref() {
            Some(value) => Decision::Means { value, way, is_assumed },
            None => Decision::NoSuchDay,
        };
        let is_contradicted = self.file_contradicts_itself();
        let ways: Vec<usize> =
            (0..WAYS).filter(|way| cell.fits[*way] && (is_contradicted || self.possible_ways.contains(way))).collect();
        let Some(&way) = ways.first() else { return Decision::Inconsistent };
        if ways.iter().any(|&other| cell.by_way[other] != cell.by_way[way]) {
            // Numeric dates that contradict each other say nothing about `03-Apr-26`.
            let names_its_month = cell.fits == [true; WAYS] && cell.outer_parts.is_none();
            let may_assume = (!is_contradicted || names_its_month) && convention.doubt.is_none();
            return match cell.usual {
                Some(usual) if may_assume && ways.contains(&usual) => means(usual, true),
                _ => Decision::Ambiguous(cell.distinct_in(ways.into_iter())),
            };
        }
        if convention.set_in_mapping.is_some() {
            return means(way, false);
        }
        let most_rows =
            |fits: bool| (0..WAYS).filter(|&way| cell.fits[way] == fits).map(|way| similar_rows()[way]).max();
        let is_outnumbered = is_contradicted && most_rows(true) <= most_rows(false);
        if is_outnumbered || (cell.is_only_year_first() && convention.has_others) {
            Decision::Inconsistent
        } else if self.one_date_overrules_usual_meaning(cell, way) {
            Decision::Ambiguous(cell.distinct())
        } else {
            means(way, false)
        }
    }

    /// `03.04.2026` is usually 3 April. A single `03.14.2026` in the file may be a typing mistake, and is not enough to
    /// make it 4 March.
    fn one_date_overrules_usual_meaning(&self, cell: &Meanings, way: usize) -> bool {
        let Some(usual) = cell.usual else { return false };
        self.convention.setting == FormatSetting::DateOrder
            && cell.by_way[usual].is_some()
            && cell.by_way[usual] != cell.by_way[way]
            && self.convention.against[usual].as_ref().is_some_and(|against| against.distinct_values == 1)
    }
}
