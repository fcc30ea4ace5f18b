//! A rule's `map`: from what a cell says to what is sent.

use super::cells::Demand;
use super::value::{Type, Wrong, wrong};
use crate::salesforce::describe::FieldDef;
use crate::support::text::first_few;

#[derive(Debug)]
pub struct Translation(pub Vec<(String, String)>);

impl Translation {
    pub fn lists(&self, text: &str) -> bool {
        self.0.iter().any(|(from, _)| from == text)
    }

    /// The value, or the empty text. `bare` is the cell without its mask.
    pub fn apply(&self, text: &str, bare: &str, demand: &Demand) -> Result<String, Wrong> {
        let map = &self.0;
        let listed = map.iter().find(|(from, _)| from == text).or(map.iter().find(|(_, to)| to == text));
        let seen =
            Type { is_code: true, read_as: None, def: &FieldDef::default(), id_prefix: None }.cleaned(text.into());
        let listed = listed.or(map.iter().find(|(from, _)| *from == seen || from == bare));
        let listed = listed.or(map.iter().find(|(from, _)| from.to_lowercase() == text.to_lowercase()));
        let unlisted = || {
            let keys: Vec<&str> = map.iter().map(|(from, _)| from.as_str()).collect();
            wrong("UNMAPPED_VALUE", text, "is not in this column's `map`")
                .hint(format!("add it; the map has {}", first_few(&keys, 10)))
        };
        demand.kind.constant(&listed.ok_or_else(unlisted)?.1)
    }
}
