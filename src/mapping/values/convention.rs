//! How a file writes its numbers, and how its dates: the one place that decides.
//!
//! The rule: a value that can be written in only some ways is evidence for those, and all the mapped values of a file
//! decide together. How many say the same plays no part in what a value means. What they leave open is a mistake, unless
//! its form has a usual meaning that nothing in the file speaks against.

/// The ways of writing are numbered: point and comma, or dmy, mdy and ymd.
const WAYS: usize = 3;
const YEAR_FIRST: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FormatSetting {
    Decimal,
    DateOrder,
}

/// What a cell means in each way.
#[derive(Debug)]
pub struct Meanings {
    pub under: [Option<String>; WAYS],
    /// The ways that its form allows. `31.04.26` fits dmy, though April has no such day: a slip is no evidence.
    pub fits: [bool; WAYS],
    /// The way in which this form is nearly always meant.
    pub usual: Option<usize>,
    /// A date's first and last parts, where either could be the year.
    pub ends: Option<(i16, i16)>,
}

pub enum Decision<'a> {
    Means {
        value: &'a str,
        way: usize,
        is_assumed: bool,
    },
    /// The file does not say which of these it is.
    Ambiguous(Vec<&'a str>),
    /// It is written in another way than the rest.
    Odd,
    /// It has the file's form, and is a day that does not exist.
    Impossible,
}

/// What one file shows of one subject.
#[derive(Debug)]
pub struct Convention {
    subject: FormatSetting,
    given: Option<usize>,
    /// For each way, the first value that rules it out, and how many different ones do.
    against: [Option<(String, usize)>; WAYS],
    /// The first value that could only begin with its year. Next to any other, it is more likely a slip.
    year_first: Option<String>,
    has_others: bool,
    /// The least and the greatest of the dates' first parts, and of their last.
    ends: Option<[(i16, i16); 2]>,
    /// Whether any value has several meanings, and whether one of those has a usual one.
    is_needed: bool,
    has_usual: bool,
    /// What else in the file speaks against the usual meaning.
    pub doubt: Option<String>,
    /// Another file, whose rows share its `errors.csv`, is written in another way.
    pub is_at_odds: bool,
}

impl FormatSetting {
    pub fn setting(self) -> &'static str {
        if self == Self::Decimal { "decimal" } else { "date_order" }
    }

    pub fn ways(self) -> &'static [&'static str] {
        if self == Self::Decimal { &[".", ","] } else { &["dmy", "mdy", "ymd"] }
    }
}

impl Meanings {
    /// The different things that it could mean.
    pub fn meanings(&self) -> Vec<&str> {
        self.meanings_in(0..WAYS)
    }

    fn meanings_in(&self, ways: impl Iterator<Item = usize>) -> Vec<&str> {
        let mut values: Vec<&str> = ways.filter_map(|way| self.under[way].as_deref()).collect();
        values.sort_unstable();
        values.dedup();
        values
    }

    fn is_only_year_first(&self) -> bool {
        self.fits == [false, false, true]
    }
}

impl Convention {
    pub fn new(subject: FormatSetting, given: Option<usize>) -> Self {
        let (against, year_first, has_others, ends, is_needed, has_usual, doubt) = Default::default();
        Self { subject, given, against, year_first, has_others, ends, is_needed, has_usual, doubt, is_at_odds: false }
    }

    /// Takes one distinct value as evidence. `described` names it and its place.
    pub fn add(&mut self, cell: &Meanings, described: impl Fn() -> String) {
        let is_open = cell.meanings().len() > 1;
        (self.is_needed, self.has_usual) =
            (self.is_needed || is_open, self.has_usual || (is_open && cell.usual.is_some()));
        if cell.is_only_year_first() {
            self.year_first.get_or_insert_with(described);
            return;
        }
        self.has_others = true;
        for way in (0..self.subject.ways().len()).filter(|&way| !cell.fits[way]) {
            self.against[way].get_or_insert_with(|| (described(), 0)).1 += 1;
        }
        if let Some((first, last)) = cell.ends {
            let [firsts, lasts] = self.ends.unwrap_or([(first, first), (last, last)]);
            self.ends = Some([(firsts.0.min(first), firsts.1.max(first)), (lasts.0.min(last), lasts.1.max(last))]);
        }
    }

    /// For a file that holds only some of the rows, picked because they were in doubt.
    pub fn forget_evidence(&mut self) {
        *self = Self {
            is_needed: self.is_needed,
            doubt: Some("these rows were in doubt before".into()),
            ..Self::new(self.subject, self.given)
        };
    }

    /// Whether a value would be taken in its usual meaning, for want of evidence.
    pub fn rests_on_the_usual(&self) -> bool {
        self.given.is_none() && self.has_usual && self.possible().len() > 1 && self.possible().contains(&0)
    }

    /// An export's years are few and recent, while its days spread over the month.
    fn ends_in_its_year(&self) -> bool {
        self.ends.is_some_and(|[firsts, lasts]| are_years(lasts, firsts))
    }

    /// The same the other way round. That is too rare to decide anything, but it speaks against the day coming first.
    pub fn may_begin_with_its_year(&self) -> bool {
        self.against[YEAR_FIRST].is_none() && self.ends.is_some_and(|[firsts, lasts]| are_years(firsts, lasts))
    }

    /// The ways that the file allows. None, where its values contradict each other.
    fn possible(&self) -> Vec<usize> {
        let is_allowed = |&way: &usize| self.against[way].is_none() && !(way == YEAR_FIRST && self.ends_in_its_year());
        match self.given {
            Some(given) => vec![given],
            None if self.year_first.is_some() && !self.has_others => vec![YEAR_FIRST],
            None => (0..self.subject.ways().len()).filter(is_allowed).collect(),
        }
    }

    /// Works out what the file allows, once for all its cells.
    pub fn judge(&self) -> Decider<'_> {
        Decider { convention: self, possible: self.possible() }
    }

    /// The way, where one is settled, and why or why not.
    pub fn explain(&self) -> (Option<&'static str>, String) {
        let mut witnesses: Vec<&str> = self.against.iter().flatten().map(|(described, _)| described.as_str()).collect();
        let ways = self.subject.ways();
        match self.possible()[..] {
            [way] if self.given.is_some() => (Some(ways[way]), "set in the mapping".into()),
            [way] => {
                let by_year =
                    self.against[YEAR_FIRST].is_none() && self.subject == FormatSetting::DateOrder && way != YEAR_FIRST;
                witnesses.truncate(1);
                witnesses.extend(self.year_first.as_deref().filter(|_| way == YEAR_FIRST));
                witnesses.extend(by_year.then_some("the last part stays the same while the first varies"));
                (Some(ways[way]), witnesses.join(", and "))
            }
            [] => {
                witnesses.dedup();
                witnesses.truncate(2);
                (None, format!("the file contradicts itself: {}", witnesses.join(", but ")))
            }
            _ if !self.is_needed => (None, "no value depends on it".into()),
            _ => match &self.doubt {
                None if self.rests_on_the_usual() => {
                    (Some(ways[0]), "assumed: nothing in the file shows another".into())
                }
                Some(doubt) => (None, format!("no mapped value shows it, and {doubt}")),
                None => (None, "no mapped value shows it".into()),
            },
        }
    }

    /// The way, where the values themselves leave just one. The outer None says that nothing depends on it.
    pub fn decided(&self) -> Option<Option<&'static str>> {
        let only = if let [way] = self.possible()[..] { Some(self.subject.ways()[way]) } else { None };
        (self.has_others || self.year_first.is_some()).then_some(only)
    }
}

/// Both are the least and the greatest of one part of the dates.
fn are_years(years: (i16, i16), days: (i16, i16)) -> bool {
    let this_year = crate::mapping::values::date::this_year() % 100;
    days.1 - days.0 > 5 && years.1 - years.0 <= 1 && (this_year - 6..=this_year + 1).contains(&years.1)
}

pub struct Decider<'c> {
    convention: &'c Convention,
    possible: Vec<usize>,
}

impl Decider<'_> {
    pub fn is_contradicted(&self) -> bool {
        self.possible.is_empty()
    }

    /// Where the file contradicts itself, `alike` counts for each way the rows that fit it, among those of the cell's
    /// column and form. That only ever says which to refuse.
    pub fn verdict<'a>(&self, cell: &'a Meanings, alike: impl Fn() -> [usize; WAYS]) -> Decision<'a> {
        let convention = self.convention;
        let means = |way: usize, is_assumed| {
            cell.under[way].as_deref().map_or(Decision::Impossible, |value| Decision::Means { value, way, is_assumed })
        };
        let is_contradicted = self.is_contradicted();
        let ways: Vec<usize> =
            (0..WAYS).filter(|way| cell.fits[*way] && (is_contradicted || self.possible.contains(way))).collect();
        let names_its_month = cell.fits == [true; WAYS] && cell.ends.is_none();
        let Some(&first) = ways.first() else { return Decision::Odd };
        if ways.iter().any(|&way| cell.under[way] != cell.under[first]) {
            return match cell.usual.filter(|usual| {
                ways.contains(usual) && (!is_contradicted || names_its_month) && convention.doubt.is_none()
            }) {
                Some(usual) => means(usual, true),
                None => Decision::Ambiguous(cell.meanings_in(ways.into_iter())),
            };
        }
        if convention.given.is_some() {
            return means(first, false);
        }
        let most = |fits: bool| (0..WAYS).filter(|&way| cell.fits[way] == fits).map(|way| alike()[way]).max();
        // One date against the usual form of all the others may be a slip.
        let overrules_the_usual_alone = cell
            .usual
            .filter(|&usual| cell.under[usual].is_some() && cell.under[usual] != cell.under[first])
            .is_some_and(|usual| {
                convention.subject == FormatSetting::DateOrder
                    && convention.against[usual].as_ref().is_some_and(|(_, values)| *values == 1)
            });
        if (is_contradicted && most(true) <= most(false)) || (cell.is_only_year_first() && convention.has_others) {
            Decision::Odd
        } else if overrules_the_usual_alone {
            Decision::Ambiguous(cell.meanings())
        } else {
            means(first, false)
        }
    }
}
