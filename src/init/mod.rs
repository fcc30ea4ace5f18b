//! `placeorder init`: drafts a mapping from the headers and the values of a user's exports.
//!
//! A wrong guess is worse than none. So a header only proposes what a column is for, and the values must agree. What
//! stays in doubt is written as a comment, under a TODO.
//!
//! People share their drafts, so a draft quotes no cell of the export, except one date and the values of type and
//! status columns.
//!
//! [`read`] loads the files, and [`draft`] takes these steps:
//!
//! 1. `file_kinds` tells files of orders and lines from other files. It asks `columns` what each column holds, and
//!    `skip_rules` which rows to leave out.
//! 2. `fields` maps every column that is not money, with the help of `sdl` and `map_files`.
//! 3. `money` chooses the price, proves the order's total, and adds extra lines such as shipping.
//! 4. `missing_fields` adds a TODO for each required field that no column gives.
//! 5. `format` records the file's encoding, and how its numbers and dates are written.
//! 6. `toml_text` and `todos` write the text.

mod columns;
mod fields;
mod file_kinds;
mod format;
mod map_files;
mod missing_fields;
mod money;
mod read_files;
mod sdl;
mod skip_rules;
mod todos;
mod toml_text;

pub use read_files::read;
pub use sdl::Sdl;
pub use todos::unsettled_money;

use crate::input::Table;
use crate::mapping::Schema;
use crate::support::text::{first_few, printable};
use columns::export::Export;
use file_kinds::{FileKind, FileKinds};
use money::{Exports, File};
use toml_text::{Setting, TableDraft, string};

pub struct Draft {
    /// The mapping, as TOML.
    pub text: String,
    pub todos: usize,
    /// Sentences such as `12 of 12 orders add up to "Total"`, at most one for each kind of file that holds lines.
    pub verdicts: Vec<String>,
    /// The names of the files to import. An export of accounts or products is not among them.
    pub files: Vec<String>,
}

/// `schema` is the org's if the user gave `--org`, and otherwise the standard one. `header_row` is `--header-row`.
pub fn draft(tables: &[Table], sdls: &[Sdl], schema: &Schema, header_row: Option<u32>) -> Draft {
    let kinds = FileKinds::recognise(tables, sdls);
    let other_exports = kinds.other_exports();

    // A draft has the same index as its kind of file. The draft of a file that is not imported stays empty.
    let mut drafts: Vec<TableDraft> = kinds.all.iter().map(|_| TableDraft::default()).collect();
    for (index, kind) in kinds.imported() {
        drafts[index].rows = rows_section(kind);
        fields::add(&mut drafts[index], kind, &other_exports, schema);
    }
    let mut verdicts = Vec::new();
    for (index, _) in kinds.imported() {
        if !kinds.has_lines_elsewhere(index) {
            verdicts.extend(add_money(&mut drafts, &kinds, index));
            missing_fields::add_todos(&mut drafts, &kinds, index);
        }
    }
    for (index, kind) in kinds.imported() {
        add_format_and_unused_columns(&mut drafts[index], &kind.export, header_row);
    }

    let imported_tables = tables.iter().filter(|table| kinds.is_imported(table));
    let mut files: Vec<String> = imported_tables.map(|table| table.name.clone()).collect();
    files.dedup();
    let mut text = heading(&files, sdls, &verdicts);
    let imported_drafts: Vec<&TableDraft> = kinds.imported().map(|(index, _)| &drafts[index]).collect();
    toml_text::write_tables(&imported_drafts, &mut text);
    Draft { todos: todos::count_in(&text), text, verdicts, files }
}

fn rows_section(kind: &FileKind) -> Vec<Setting> {
    let mut settings = Vec::new();
    if let Some(key) = kind.required.key
        && kind.required.needs_fill_down
    {
        settings.push(Setting::new("fill_down", format!("[{}]", string(kind.export.header(key)))));
    }
    settings.extend(kind.skip_rules.settings());
    settings
}

/// Drafts the money of the kind of file at index `lines`, and of the file of its orders if there is one. Returns the
/// sentence that says how many orders add up.
fn add_money(drafts: &mut [TableDraft], kinds: &FileKinds, lines: usize) -> Option<String> {
    let kind = &kinds.all[lines];
    let exports = Exports { lines: &kind.export, orders: kind.orders_file.map(|orders| &kinds.all[orders].export) };
    let money = money::draft(exports, &kind.required);
    let index_of = |file| match file {
        File::Lines => lines,
        File::Orders => kind.orders_file.unwrap_or(lines),
    };
    for (file, setting) in money.fields {
        drafts[index_of(file)].add_field(setting);
    }
    for (file, line) in money.extra_lines {
        drafts[index_of(file)].extra_lines.push(line);
    }
    money.verdict
}

/// This comes last, since both depend on which columns the rest of the draft reads.
fn add_format_and_unused_columns(draft: &mut TableDraft, export: &Export, header_row: Option<u32>) {
    let (used, unused): (Vec<usize>, Vec<usize>) = export
        .columns()
        .partition(|&column| draft.used_columns.contains(&column) || draft.mentions(export.header(column)));
    draft.format = format::section(export, &used, header_row);
    for column in unused {
        draft
            .unused
            .push(Setting::new("?", string(export.header(column))).off().remark(export.describe_values(column)));
    }
}

/// The comment with which a draft begins.
fn heading(files: &[String], sdls: &[Sdl], verdicts: &[String]) -> String {
    let sources = if files.is_empty() { sdls.iter().map(|sdl| sdl.name.clone()).collect() } else { files.to_vec() };
    let sources = first_few(&sources, 4);
    let mut text = format!("# A draft mapping for {}. Check each line, and settle each TODO.\n", printable(&sources));
    for verdict in verdicts {
        text += &format!("# {}.\n", printable(verdict));
    }
    text
}
