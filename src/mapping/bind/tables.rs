//! Which table of the mapping each file, or each sheet of a workbook, belongs to.

use std::path::Path;

use crate::input::{self, Options, Table};
use crate::mapping::spec::column_names::{position_of, same_name};
use crate::mapping::spec::mapping_file::Mapping;
use crate::mapping::spec::table_map::TableMap;
use crate::support::failure::Failure;
use crate::support::text::{first_few, quoted};

/// A table, with its place in [`Mapping::tables`].
pub type Assigned = (Table, usize);

/// What one file holds. `name` is what it is called.
pub fn tables_of(bytes: Vec<u8>, name: &str, mapping: &Mapping) -> Result<Vec<Assigned>, Failure> {
    let known: Vec<_> = mapping.tables.iter().map(TableMap::column_names).collect();
    let is_column_name = |name: &str| known.iter().any(|is_known| is_known(name));
    let assigner = Assigner { name, mapping, is_column_name: &is_column_name };
    let mut tables = match mapping.has_tables().then(|| input::sheets(&bytes)).transpose()? {
        None => vec![(input::parse(bytes, &mapping.tables[0].input_options(&is_column_name))?, 0)],
        Some(None) => vec![assigner.assign(&bytes, None)??],
        Some(Some(sheets)) => assigner.assign_sheets(&bytes, &sheets)?,
    };
    let are_several = tables.len() > 1;
    for (table, _) in &mut tables {
        let sheet = table.layout.sheet.as_ref().filter(|_| are_several);
        table.name = sheet.map_or_else(|| name.into(), |sheet| format!("{name}#{sheet}"));
    }
    Ok(tables)
}

struct Assigner<'a> {
    name: &'a str,
    mapping: &'a Mapping,
    is_column_name: &'a (dyn Fn(&str) -> bool + Sync),
}

impl Assigner<'_> {
    /// A sheet that a table names must belong to one. Any other may be a note.
    fn assign_sheets(&self, bytes: &[u8], sheets: &[(String, bool)]) -> Result<Vec<Assigned>, Failure> {
        let (mut tables, mut others) = (Vec::new(), Vec::new());
        for (sheet, is_visible) in sheets {
            let is_named = self.mapping.tables.iter().any(|map| names_sheet(map, sheet) == Some(true));
            let in_sheet =
                |failure: Failure| Failure { message: format!("sheet {}: {failure}", quoted(sheet)), ..failure };
            match (is_named || *is_visible).then(|| self.assign(bytes, Some(sheet))).transpose().map_err(in_sheet)? {
                Some(Ok(assigned)) => tables.push(assigned),
                Some(Err(misfit)) if is_named => return Err(in_sheet(misfit)),
                Some(Err(misfit)) if misfit.message != input::NO_HEADER => others.push(in_sheet(misfit)),
                _ => {}
            }
        }
        let Some((first, _)) = tables.first_mut() else {
            return Err(others.into_iter().next().unwrap_or_else(|| Failure::new("its sheets are empty")));
        };
        first.warnings.extend(others.iter().map(|misfit| format!("{misfit}; it is not read")));
        Ok(tables)
    }

    /// The inner error says that it belongs to no table, and the outer that it could belong to several.
    fn assign(&self, bytes: &[u8], sheet: Option<&str>) -> Result<Result<Assigned, Failure>, Failure> {
        let maps = self.mapping.tables.iter().enumerate();
        let maps = maps.filter(|(_, map)| sheet.is_none_or(|sheet| names_sheet(map, sheet) != Some(false)));
        // Tables that are read alike share one reading.
        let mut readings: Vec<(Options, Result<Table, Failure>)> = Vec::new();
        let mut candidates = Vec::new();
        for (number, map) in maps {
            let options = Options { sheet, ..map.input_options(self.is_column_name) };
            let at = readings.iter().position(|(earlier, _)| earlier.reads_as(&options)).unwrap_or(readings.len());
            if at == readings.len() {
                readings.push((options.clone(), input::parse(bytes.to_vec(), &options)));
            }
            candidates.extend(
                readings[at].1.as_ref().ok().map(|table| (lacking(table, map), self.rank(map, table), number, at)),
            );
        }
        candidates.sort_by_key(|(lacking, rank, ..)| (lacking.len(), *rank));
        let name = |number: usize| quoted(self.mapping.tables[number].name.as_deref().unwrap_or_default());
        match &candidates[..] {
            [] => Ok(Err(readings
                .into_iter()
                .find_map(|(_, read)| read.err())
                .unwrap_or_else(|| Failure::new("each table names another sheet")))),
            [(lacking, _, number, _), ..] if !lacking.is_empty() => {
                let message = format!(
                    "it belongs to no table: for the nearest, {}, it lacks {}",
                    name(*number),
                    first_few(lacking, 5)
                );
                Ok(Err(Failure::new(message).hint("a file must have all the columns that its table names")))
            }
            [(_, rank, first, at), (lacking, other_rank, second, _), ..]
                if lacking.is_empty()
                    && rank == other_rank
                    && readings[*at].1.as_ref().is_ok_and(|table| table.len() > 0) =>
            {
                let message = format!("it has the columns of table {} and of table {}", name(*first), name(*second));
                Err(Failure::new(message)
                    .hint("say which is which with `file = \"orders*.csv\"` or `sheet` under [tables.NAME]"))
            }
            [(_, _, number, at), ..] => Ok(readings.swap_remove(*at).1.map(|table| (table, *number))),
        }
    }

    /// Among tables whose columns a file has, the lowest takes it.
    fn rank(&self, map: &TableMap, table: &Table) -> u8 {
        let path = Path::new(self.name);
        let file_name = path.file_name().unwrap_or_default();
        let has_its_sheet = table.layout.sheet.as_ref().is_some_and(|sheet| names_sheet(map, sheet) == Some(true));
        match map.file.as_ref().map(|glob| glob.is_match(file_name) || glob.is_match(path)) {
            _ if table.layout.is_errors_file && map.number_of_errors_file(&file_name.to_string_lossy()).is_some() => 0,
            Some(true) if has_its_sheet => 1,
            Some(true) => 2,
            None if has_its_sheet => 2,
            None => 3,
            Some(false) => 4,
        }
    }
}

/// None where the table names no sheet.
fn names_sheet(map: &TableMap, sheet: &str) -> Option<bool> {
    map.format.sheet.as_ref().map(|named| same_name(named, sheet))
}

/// An empty JSON array has no columns, and lacks none.
fn lacking(table: &Table, map: &TableMap) -> Vec<String> {
    let needs = map.needs().into_iter().filter(|_| !table.columns.is_empty() || table.len() > 0);
    let mut lacking: Vec<String> = needs
        .filter(|need| position_of(table, need.column).is_none())
        .map(|need| format!("\"{}\"", need.column))
        .collect();
    lacking.sort_unstable();
    lacking.dedup();
    lacking
}
