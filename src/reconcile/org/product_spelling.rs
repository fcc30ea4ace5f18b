//! Products that the file spells in other letter case than the org.

use foldhash::{HashMap, HashSet};

use super::snapshot::Snapshot;
use crate::model::{LINE, Value};
use crate::orders::content::field_set::PRODUCT;
use crate::orders::content::file_view::{FieldSets, FileRecord};
use crate::salesforce::read::soql::Literal;
use crate::salesforce::{ApiError, Client};

/// If a row has `bike-100` and a line in the org has `BIKE-100`, gives the row the org's spelling. The lookup that
/// imported the line took the one for the other, so the comparison must too. The exception is the same as well: the
/// row stays as it is if another product has exactly the code `bike-100`.
pub async fn spell_as_the_org_does(
    client: &Client,
    field_sets: &FieldSets,
    snapshot: &Snapshot,
    units: &mut [Vec<FileRecord>],
) -> Result<(), ApiError> {
    for (position, spec) in field_sets.by_entity[LINE].fields.iter().enumerate().filter(|(_, spec)| spec.is_product()) {
        let Some(field) = spec.name.strip_prefix(PRODUCT).and_then(|path| path.strip_prefix("Product2.")) else {
            continue;
        };
        let in_org: HashSet<&str> = snapshot.all_of(LINE).map(|line| line.values[position].as_str()).collect();
        let lines = units.iter_mut().flatten().filter(|record| record.entity == LINE);
        let mut values: Vec<&mut Value<String>> = lines.map(|line| &mut line.values[position]).collect();
        values.retain(|value| value.given().is_some_and(|text| !in_org.contains(text)));
        if values.is_empty() {
            continue;
        }
        let by_lower_case: HashMap<String, &str> = in_org.iter().map(|&text| (text.to_lowercase(), text)).collect();
        let org_spelling = |text: &str| by_lower_case.get(&text.to_lowercase()).copied();
        let doubtful: HashSet<&str> =
            values.iter().filter_map(|value| value.given()).filter(|text| org_spelling(text).is_some()).collect();
        let head = format!("SELECT {field} FROM Product2 WHERE {field}");
        let exact = client
            .query_in(&head, doubtful.into_iter().map(Literal::text), |product| Ok(product.text(field).to_owned()))
            .await?;
        for value in values {
            if let Some(spelling) =
                value.given().filter(|text| !exact.iter().any(|exact| exact == text)).and_then(org_spelling)
            {
                *value = Value::Given(spelling.into());
            }
        }
    }
    Ok(())
}
