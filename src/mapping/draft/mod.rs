//! Drafting a mapping from the headers and the values of some files. A wrong guess is worse than none.
//!
//! The draft holds no cell but a date and the kinds and statuses of rows, since it is often shared.

mod columns;
mod fields;
mod file_kinds;
mod format;
mod missing_fields;
mod money;
mod read_files;
mod sdl;
mod skip_rules;
mod toml_text;

pub use read_files::read;
pub use sdl::Sdl;
pub use toml_text::unsettled_money;

use super::Schema;
use crate::input::Table;
use crate::support::text::{first_few, printable};
use columns::export::Sheet;
use columns::required::Lookup;
use fields::Fields;
use file_kinds::{Part, meet, parts, translation};
use missing_fields::{finish, mark_what_is_missing};
use money::total_proof::Books;
use toml_text::{Drafted, Setting, string};

pub struct Draft {
    pub text: String,
    pub todos: usize,
    /// How many orders add up to the files' own totals, as sentences.
    pub verdicts: Vec<String>,
    /// The names of the files that hold orders or lines, and are not just there to translate.
    pub files: Vec<String>,
}

/// `schema` is the org's, or else the standard one. `header_row` is what the user has said.
pub fn draft(tables: &[Table], sdls: &[Sdl], schema: &Schema, header_row: Option<u32>) -> Draft {
    let mut parts = parts(tables, sdls);
    meet(&mut parts);
    let is_of_orders = |at: usize| {
        let Part { roles, sdls, .. } = &parts[at];
        let has_lines_elsewhere = parts.iter().any(|other| other.head == Some(at));
        let stands_alone = roles.date.is_some() && parts.iter().all(|other| other.roles.quantity.is_none());
        roles.quantity.is_some() || has_lines_elsewhere || stands_alone || !sdls.is_empty()
    };
    let (mut mapped, others): (Vec<usize>, Vec<usize>) = (0..parts.len()).partition(|&at| is_of_orders(at));
    mapped.extend(mapped.is_empty().then_some(0));
    let translator = |sheet: &Sheet, lookup: Lookup| {
        others.iter().find_map(|&other| translation(sheet, lookup, &parts[other].sheet))
    };

    let (mut drafts, mut used): (Vec<Drafted>, Vec<Vec<usize>>) = parts.iter().map(|_| Default::default()).unzip();
    for &at in &mapped {
        let (Part { sheet, roles, skips, sdls, head }, drafted) = (&parts[at], &mut drafts[at]);
        let filled = roles.key.filter(|_| roles.fills_down).map(|key| format!("[{}]", string(sheet.name(key))));
        drafted.rows = filled.map(|key| Setting::new("fill_down", key)).into_iter().chain(skips.settings()).collect();
        let mut fields = Fields { sheet, roles, schema, translator: &translator, drafted, used: Vec::new() };
        sdls.iter().for_each(|sdl| fields.add_sdl(sdl, head.is_some()));
        fields.add_targets();
        fields.add_roles();
        fields.add_optional(head.is_none());
        used[at] = fields.used;
    }
    let mut verdicts = Vec::new();
    for &at in &mapped {
        let places: Vec<usize> = [at].into_iter().chain(parts[at].head).collect();
        let has_lines = !parts.iter().any(|other| other.head == Some(at));
        let pricings = if has_lines { parts[at].sheet.pricings(&parts[at].roles) } else { continue };
        let money = money::draft(&Books(places.iter().map(|&place| &parts[place].sheet).collect()), pricings);
        for (place, setting) in money.fields {
            fields::add(&mut drafts[places[place]], setting);
        }
        money.extra_lines.into_iter().for_each(|(place, line)| drafts[places[place]].extra_lines.push(line));
        verdicts.extend(money.verdict);
        mark_what_is_missing(&mut drafts, &places, &parts[places[places.len() - 1]].sheet);
    }
    for &at in &mapped {
        finish(&mut drafts[at], &parts[at].sheet, &used[at], header_row);
    }

    let is_mapped = |table: &&Table| mapped.iter().any(|&at| read_files::are_alike(table, parts[at].sheet.table));
    let mut files: Vec<String> = tables.iter().filter(is_mapped).map(|table| table.name.clone()).collect();
    files.dedup();
    let sources = if files.is_empty() { sdls.iter().map(|sdl| sdl.name.clone()).collect() } else { files.clone() };
    let mut text = format!(
        "# A draft mapping for {}. Check each line, and settle each TODO.\n",
        printable(&first_few(&sources, 4))
    );
    text.extend(verdicts.iter().map(|verdict| format!("# {}.\n", printable(verdict))));
    let mut names: Vec<String> = Vec::new();
    for &at in &mapped {
        let name = if drafts[at].has(|key| key == "Order.EffectiveDate") {
            "orders"
        } else if drafts[at].has(|key| key.starts_with("Contract.")) {
            "contracts"
        } else {
            "lines"
        };
        let earlier = names.iter().filter(|known| known.starts_with(name)).count();
        names.push(if earlier == 0 { name.into() } else { format!("{name}{}", earlier + 1) });
        drafts[at].write(
            &if mapped.len() > 1 { format!("tables.{}.", names[names.len() - 1]) } else { String::new() },
            &mut text,
        );
    }
    Draft { todos: text.lines().filter(|line| line.starts_with("# TODO")).count(), text, verdicts, files }
}
