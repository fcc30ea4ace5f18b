//! `practice seed`.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use anyhow::Result;

use super::console;
use crate::mapping::{CONTRACT, Field, LINE, Leaf, ORDER, Role, Schema, Target};
use crate::orders::{self, Forest, Rec};
use crate::pipeline;
use crate::practice::{self, Definition, Price, Stock, Stocked, Wanted};
use crate::salesforce::http::Origin;
use crate::settings::Settings;
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::{count, first_few, thousands};

/// The list price of a product that the file gives no price for.
const STAND_IN_PRICE: &str = "10";

#[derive(clap::Args)]
pub struct Args {
    /// Order files, as for `import`
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Maps the files' columns to targets
    #[arg(long, value_name = "FILE")]
    mapping: Option<PathBuf>,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<Exit> {
    let refuse = |failures: &[Failure]| {
        failures.iter().for_each(console::log_failure);
        Ok(Exit::CouldNotStart)
    };
    let mapping = pipeline::load_mapping(args.mapping.as_deref().or(settings.mapping.as_deref()), &args.files)?;
    let (bound, mut diagnostics) = match pipeline::read(&args.files, mapping, &[])? {
        Ok(read) => read,
        Err(failures) => return refuse(&failures),
    };
    let schema = Schema::standard();
    let forest = orders::build(bound.convert(&schema, &mut diagnostics), &schema, &mut diagnostics);
    if !diagnostics.fatal.is_empty() {
        return refuse(&diagnostics.fatal);
    }
    let running = practice::join_or_start(&settings.state_dir, "practice seed").await?;
    let origin = Origin::parse(&running.url, "the practice org's address")?;
    let request = settings.transport.client_for(&origin)?.post(origin.at("/practice/stock")).json(&stock(&forest));
    let stocked: Stocked = request.send().await?.error_for_status()?.json().await?;

    let made = stocked.created.iter().map(|(object, records)| format!("{} {object}", thousands(records)));
    let made: Vec<String> =
        made.chain((stocked.definitions > 0).then(|| count(stocked.definitions, "custom definition"))).collect();
    let mut lines = vec![match &made[..] {
        [] => "The practice org, which is not Salesforce, needed nothing new.".into(),
        _ => format!("Added to the practice org, which is not Salesforce: {}.", made.join(", ")),
    }];
    lines.extend(
        (!stocked.refused.is_empty())
            .then(|| format!("Not added: {}.", crate::support::text::printable(&first_few(&stocked.refused, 5)))),
    );
    console::tell(if stocked.refused.is_empty() { Exit::Done } else { Exit::NeedsAPerson }, lines)
}

fn stock(forest: &Forest) -> Stock {
    let lookups: Vec<(&Field, Vec<String>)> =
        forest.rows.fields.iter().filter_map(|field| Some((field, lookup_path(field)?))).collect();
    // All that a record's row says of one thing that it looks up belongs to one record.
    let wanted_by = |rec: Rec| {
        let mut by_path: BTreeMap<&Vec<String>, BTreeMap<String, String>> = BTreeMap::new();
        for (field, path) in lookups.iter().filter(|(field, _)| field.entity == forest.entity(rec)) {
            if let Some(value) = field.get(forest.row(rec)) {
                by_path.entry(path).or_default().insert(field.def.name.clone(), value.into());
            }
        }
        by_path.into_iter().map(|(path, fields)| Wanted { path: path.clone(), fields }).collect::<Vec<_>>()
    };
    let looked_up = |rec: Rec, relationship: &str| {
        wanted_by(rec).into_iter().find(|wanted| wanted.path[1].eq_ignore_ascii_case(relationship))
    };

    let mut stock =
        Stock { definitions: forest.rows.fields.iter().flat_map(definitions).collect(), ..Stock::default() };
    let (mut records, mut prices) = (HashSet::new(), HashSet::new());
    for rec in forest.all() {
        stock.records.extend(wanted_by(rec).into_iter().filter(|wanted| records.insert(wanted.clone())));
        let Some(product) = (forest.entity(rec) == LINE).then(|| looked_up(rec, "Product2")).flatten() else {
            continue;
        };
        let above = || [ORDER, CONTRACT].into_iter().filter_map(|entity| forest.at(entity, forest.row(rec)));
        let book = above().find_map(|unit| looked_up(unit, "Pricebook2"));
        let currency = above().find_map(|unit| forest.value(unit, "CurrencyIsoCode")).map(str::to_owned);
        if prices.insert((book.clone(), product.clone(), currency.clone())) {
            stock.prices.push(Price {
                book,
                product,
                currency,
                amount: forest.value(rec, "UnitPrice").unwrap_or(STAND_IN_PRICE).into(),
            });
        }
    }
    stock
}

/// The way to the object that a field is of: the base, then perhaps its children.
fn owner_path(target: &Target) -> Vec<String> {
    [target.object()].into_iter().chain(target.children.as_deref()).map(Into::into).collect()
}

/// The way to the object that a field looks up. What is looked up by its Id, or is a contract, cannot be made up.
fn lookup_path(field: &Field) -> Option<Vec<String>> {
    let target = Target::parse(&field.target).filter(|_| field.feeds() != "Id" && field.def.name != "Id")?;
    let Leaf::Lookup { relationship, .. } = &target.leaf else { return None };
    Some([owner_path(&target), vec![relationship.clone()]].concat())
}

fn definitions(field: &Field) -> Vec<Definition> {
    let Some(target) = Target::parse(&field.target) else { return Vec::new() };
    let children = target
        .children
        .clone()
        .map(|relationship| Definition::Children { object: target.object().into(), relationship });
    let name = field.def.name.clone();
    let own = match (lookup_path(field), &target.leaf) {
        (Some(path), Leaf::Lookup { relationship, .. }) => {
            vec![
                Definition::Parent { path: owner_path(&target), relationship: relationship.clone() },
                Definition::Field { path, name },
            ]
        }
        _ if field.role == Role::Value => vec![Definition::Field { path: owner_path(&target), name }],
        _ => Vec::new(),
    };
    children.into_iter().chain(own).collect()
}
