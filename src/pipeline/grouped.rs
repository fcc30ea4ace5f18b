//! Stage 2: the cells have their types, and the rows are grouped into contracts, orders and lines.

use super::load::{Halted, Load};
use super::org::Org;
use super::read::Read;
use crate::create_missing::MissingRecords;
use crate::ledger::Ledger;
use crate::mapping::Schema;
use crate::model::Diagnostics;
use crate::orders::keys::{self, Keys};
use crate::orders::{self, Forest};
use crate::preflight::former_keys::{FormerKeys, KeyAliases};
use crate::settings::Settings;
use crate::support::failure::Failure;

/// Nothing has been looked up yet, and nothing is known to be in the org.
pub struct Grouped {
    pub load: Load,
    pub schema: Schema,
    pub keys: Keys,
    /// The orders and contracts that go by the key under which an earlier release imported them.
    pub adopted: KeyAliases,
}

impl Grouped {
    /// For `check`, which knows only Salesforce's standard fields.
    pub fn without_org(read: Read, settings: &Settings) -> Self {
        let schema = Schema::standard();
        let (forest, diagnostics) = group(read, &schema);
        Self::with_keys(forest, diagnostics, schema, KeyAliases::default(), settings)
    }

    pub async fn with_org(read: Read, schema: Schema, org: Org<'_>) -> Result<Self, Halted> {
        let Org { client, journal, settings, .. } = org;
        let (mut forest, mut diagnostics) = group(read, &schema);
        let former_keys = FormerKeys { client, journal, schema: &schema, keys: &settings.keys };
        let adopted = former_keys.restore(&mut forest, &mut diagnostics).await;
        // A digest is of what the files say, so it is taken before the next stage writes the org's answers into the
        // rows.
        forest.take_digests();
        let grouped = |adopted| Self::with_keys(forest, diagnostics, schema, adopted, settings);
        match adopted {
            Ok(adopted) => Ok(grouped(adopted)),
            Err(failure) => Err(Halted::new(failure, || grouped(KeyAliases::default()).load)),
        }
    }

    fn with_keys(
        mut forest: Forest,
        mut diagnostics: Diagnostics,
        schema: Schema,
        adopted: KeyAliases,
        settings: &Settings,
    ) -> Self {
        let keys = keys::write(&mut forest, &schema, &settings.keys, &mut diagnostics);
        let ledger = Ledger::new(&forest);
        let missing = MissingRecords::new(settings.creating);
        Self { load: Load { forest, ledger, missing, diagnostics }, schema, keys, adopted }
    }
}

/// Types the cells by the fields of `schema`, and groups the rows.
pub fn group(Read { bound, mut diagnostics }: Read, schema: &Schema) -> (Forest, Diagnostics) {
    let rows = bound.convert(schema, &mut diagnostics);
    let forest = orders::build(rows, schema, &mut diagnostics);
    (forest, diagnostics)
}

/// For a run that could not sign in or describe the org. Its reports say only that every row is still to be sent.
pub fn halt_before_grouping(failure: Failure, read: Read, settings: &Settings) -> Halted {
    Halted::new(failure, || {
        // What is a mistake by the standard fields may be right in this org.
        Load { diagnostics: Diagnostics::default(), ..Grouped::without_org(read, settings).load }
    })
}
