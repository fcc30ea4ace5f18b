//! Parsing a file, and finding the `[tables.NAME]` of the mapping that it belongs to. In a workbook, each sheet has its
//! own.

use std::path::Path;

use crate::input::{self, Options, Table};
use crate::mapping::spec::column_names::{position_of, same_name};
use crate::mapping::spec::mapping_file::Mapping;
use crate::mapping::spec::table_map::TableMap;
use crate::support::failure::Failure;
use crate::support::text::{first_few, quoted};

/// A parsed file or sheet, with the position of its rules in [`Mapping::tables`].
pub type Assigned = (Table, usize);

/// `name` is what reports call the file.
pub fn tables_of(bytes: Vec<u8>, name: &str, mapping: &Mapping) -> Result<Vec<Assigned>, Failure> {
    let known: Vec<_> = mapping.tables.iter().map(TableMap::column_names).collect();
    let is_column_name = |name: &str| known.iter().any(|is_known| is_known(name));
    let assigner = Assigner { name, mapping, is_column_name: &is_column_name };
    let mut tables = if !mapping.has_tables() {
        vec![(input::parse(bytes, &mapping.tables[0].input_options(&is_column_name))?, 0)]
    } else if let Some(sheets) = input::sheets(&bytes)? {
        assigner.assign_sheets(&bytes, &sheets)?
    } else {
        match assigner.assign(&bytes, None) {
            Ok(assigned) => vec![assigned],
            Err(Misfit::NoTable(failure) | Misfit::SeveralTables(failure)) => return Err(failure),
        }
    };
    let are_several = tables.len() > 1;
    for (table, _) in &mut tables {
        table.name = match &table.layout.sheet {
            Some(sheet) if are_several => format!("{name}#{sheet}"),
            _ => name.into(),
        };
    }
    Ok(tables)
}

enum Misfit {
    NoTable(Failure),
    SeveralTables(Failure),
}

/// A table of the mapping that a file might belong to.
struct Candidate {
    /// The position in [`Mapping::tables`].
    map: usize,
    /// Which of the attempts to parse the file has this table's `[format]`.
    attempt: usize,
    missing_columns: Vec<String>,
    rank: u8,
    has_rows: bool,
}

struct Assigner<'a> {
    name: &'a str,
    mapping: &'a Mapping,
    is_column_name: &'a (dyn Fn(&str) -> bool + Sync),
}

impl Assigner<'_> {
    /// A sheet that the mapping names must belong to a table. Any other visible sheet may hold notes, so it only gets a
    /// warning if it belongs to none.
    fn assign_sheets(&self, bytes: &[u8], sheets: &[(String, bool)]) -> Result<Vec<Assigned>, Failure> {
        let mut tables = Vec::new();
        let mut unread = Vec::new();
        for (sheet, is_visible) in sheets {
            let is_named = self.mapping.tables.iter().any(|map| names_sheet(map, sheet));
            if !is_named && !is_visible {
                continue;
            }
            let in_sheet =
                |failure: Failure| Failure { message: format!("sheet {}: {failure}", quoted(sheet)), ..failure };
            match self.assign(bytes, Some(sheet)) {
                Ok(assigned) => tables.push(assigned),
                Err(Misfit::SeveralTables(failure)) => return Err(in_sheet(failure)),
                Err(Misfit::NoTable(failure)) if is_named => return Err(in_sheet(failure)),
                Err(Misfit::NoTable(failure)) if failure.message == input::NO_HEADER => {}
                Err(Misfit::NoTable(failure)) => unread.push(in_sheet(failure)),
            }
        }
        let Some((first, _)) = tables.first_mut() else {
            return Err(unread.into_iter().next().unwrap_or_else(|| Failure::new("its sheets are empty")));
        };
        first.warnings.extend(unread.iter().map(|failure| format!("{failure}; it is not read")));
        Ok(tables)
    }

    fn assign(&self, bytes: &[u8], sheet: Option<&str>) -> Result<Assigned, Misfit> {
        // The file is parsed once for each different `[format]`.
        let mut attempts: Vec<(Options, Result<Table, Failure>)> = Vec::new();
        let mut candidates = Vec::new();
        for (number, map) in self.mapping.tables.iter().enumerate() {
            if sheet.is_some_and(|sheet| map.format.sheet.is_some() && !names_sheet(map, sheet)) {
                continue;
            }
            let options = Options { sheet, ..map.input_options(self.is_column_name) };
            let attempt = attempts.iter().position(|(earlier, _)| earlier.reads_as(&options)).unwrap_or(attempts.len());
            if attempt == attempts.len() {
                attempts.push((options.clone(), input::parse(bytes.to_vec(), &options)));
            }
            if let (_, Ok(table)) = &attempts[attempt] {
                let missing_columns = missing_columns(table, map);
                let rank = self.rank(map, table);
                candidates.push(Candidate { map: number, attempt, missing_columns, rank, has_rows: table.len() > 0 });
            }
        }
        candidates.sort_by_key(|candidate| (candidate.missing_columns.len(), candidate.rank));
        let Some((best, others)) = candidates.split_first() else {
            let failure = attempts.into_iter().find_map(|(_, parsed)| parsed.err());
            return Err(Misfit::NoTable(failure.unwrap_or_else(|| Failure::new("each table names another sheet"))));
        };
        self.check_best(best, others.first())?;
        let (_, parsed) = attempts.swap_remove(best.attempt);
        Ok((parsed.map_err(Misfit::NoTable)?, best.map))
    }

    fn check_best(&self, best: &Candidate, second: Option<&Candidate>) -> Result<(), Misfit> {
        let name =
            |candidate: &Candidate| quoted(self.mapping.tables[candidate.map].name.as_deref().unwrap_or_default());
        if !best.missing_columns.is_empty() {
            let missing = first_few(&best.missing_columns, 5);
            let message = format!("it belongs to no table: for the nearest, {}, it lacks {missing}", name(best));
            let hint = "a file must have all the columns that its table names";
            return Err(Misfit::NoTable(Failure::new(message).hint(hint)));
        }
        if let Some(second) = second
            && second.missing_columns.is_empty()
            && second.rank == best.rank
            && best.has_rows
        {
            let message = format!("it has the columns of table {} and of table {}", name(best), name(second));
            let hint = "say which is which with `file = \"orders*.csv\"` or `sheet` under [tables.NAME]";
            return Err(Misfit::SeveralTables(Failure::new(message).hint(hint)));
        }
        Ok(())
    }

    /// If a file has the columns of several tables, the one with the lowest rank takes it.
    fn rank(&self, map: &TableMap, table: &Table) -> u8 {
        let path = Path::new(self.name);
        let file_name = path.file_name().unwrap_or_default();
        if table.layout.is_errors_file && map.number_of_errors_file(&file_name.to_string_lossy()).is_some() {
            return 0;
        }
        let has_its_sheet = table.layout.sheet.as_ref().is_some_and(|sheet| names_sheet(map, sheet));
        match &map.file {
            Some(glob) if !glob.is_match(file_name) && !glob.is_match(path) => 4,
            Some(_) if has_its_sheet => 1,
            Some(_) => 2,
            None if has_its_sheet => 2,
            None => 3,
        }
    }
}

fn names_sheet(map: &TableMap, sheet: &str) -> bool {
    map.format.sheet.as_ref().is_some_and(|named| same_name(named, sheet))
}

/// In quotes, for a message.
fn missing_columns(table: &Table, map: &TableMap) -> Vec<String> {
    // An empty JSON array has no columns, and fits any table.
    if table.columns.is_empty() && table.len() == 0 {
        return Vec::new();
    }
    let missing = map.required_columns().into_iter().filter(|required| position_of(table, required.column).is_none());
    let mut names: Vec<String> = missing.map(|required| format!("\"{}\"", required.column)).collect();
    names.sort_unstable();
    names.dedup();
    names
}
