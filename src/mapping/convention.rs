//! Deciding from a whole column how its numbers or dates are written.

/// A column has up to three conventions: point and comma, or dmy, mdy and ymd.
pub const CONVENTIONS: usize = 3;

/// What a cell means under each convention that can read it.
#[derive(Debug)]
pub struct Readings {
    pub under: [Option<String>; CONVENTIONS],
    /// Settles a tie that the column leaves.
    pub usual: Option<usize>,
}

pub enum Verdict<'a> {
    Means {
        value: &'a str,
        convention: usize,
    },
    /// The column does not say which of these it is.
    Ambiguous(Vec<&'a str>),
    /// It is written in another way than the rest.
    Odd,
}

/// The conventions that a column may follow.
pub struct Choice {
    candidates: Vec<usize>,
    /// No one convention reads every cell.
    is_mixed: bool,
}

impl Readings {
    /// The different things that it could mean.
    pub fn meanings(&self) -> Vec<&str> {
        distinct(self.under.iter().flatten())
    }
}

fn distinct<'a>(values: impl Iterator<Item = &'a String>) -> Vec<&'a str> {
    let mut values: Vec<&str> = values.map(String::as_str).collect();
    values.sort_unstable();
    values.dedup();
    values
}

impl Choice {
    pub fn given(convention: usize) -> Self {
        Self { candidates: vec![convention], is_mixed: false }
    }

    /// The conventions that read the most rows. Each cell comes with the number of rows that hold it.
    pub fn detect<'a>(cells: impl Iterator<Item = (&'a Readings, usize)>) -> Self {
        let (mut readable, mut all) = ([0; CONVENTIONS], 0);
        for (readings, rows) in cells {
            all += rows;
            for (total, reading) in readable.iter_mut().zip(&readings.under) {
                *total += if reading.is_some() { rows } else { 0 };
            }
        }
        let most = readable.into_iter().max().unwrap_or(0);
        Self { candidates: (0..CONVENTIONS).filter(|&at| readable[at] == most).collect(), is_mixed: most < all }
    }

    /// The convention, where the column leaves just one.
    pub fn decided(&self) -> Option<usize> {
        if let ([only], false) = (&self.candidates[..], self.is_mixed) { Some(*only) } else { None }
    }

    pub fn judge<'a>(&self, cell: &'a Readings) -> Verdict<'a> {
        let means = |convention: usize| {
            cell.under[convention].as_deref().map_or(Verdict::Odd, |value| Verdict::Means { value, convention })
        };
        let meanings = distinct(self.candidates.iter().filter_map(|&convention| cell.under[convention].as_ref()));
        match cell.usual {
            _ if self.candidates.iter().any(|&convention| cell.under[convention].is_none()) => Verdict::Odd,
            // In a mixed column, a cell that could go either way might be one of the odd ones.
            _ if self.is_mixed && cell.meanings().len() > 1 => Verdict::Ambiguous(cell.meanings()),
            _ if meanings.len() == 1 => means(self.candidates[0]),
            Some(usual) if self.candidates.contains(&usual) => means(usual),
            _ => Verdict::Ambiguous(meanings),
        }
    }
}
