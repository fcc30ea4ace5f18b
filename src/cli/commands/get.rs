//! `get`: draws a contract or an order as a tree of Ids.

use anyhow::Result;
use serde_json::Value;

use crate::cli::output::console;
use crate::pipeline::Connection;
use crate::salesforce::Id;
use crate::salesforce::read::filter::Filter;
use crate::settings::Settings;
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::printable;

#[derive(clap::Args)]
pub struct Args {
    kind: Kind,
    id: Id,
    /// Keep only records whose field has a value, such as Orders.Status=Draft or OrderItems.UnitPrice=300
    #[arg(long, value_name = "EXPR")]
    filter: Vec<String>,
    /// Print the org's reply as it is
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Contract,
    Order,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<Exit> {
    let (object, prefix) = match args.kind {
        Kind::Contract => ("Contract", Id::CONTRACT_PREFIX),
        Kind::Order => ("Order", Id::ORDER_PREFIX),
    };
    if args.id.prefix() != prefix {
        let message = format!("{} is no {}'s Id: those begin with {prefix}", args.id, object.to_lowercase());
        return Err(Failure::new(message).into());
    }
    let filters = args.filter.iter().map(|text| Filter::parse(object, text)).collect::<Result<Vec<_>, _>>()?;
    let connection = Connection::open(settings).await?;
    if let Some(notice) = connection.org.practice_notice() {
        tracing::info!("{notice}");
    }
    let reply = connection.client.get_tree(object, args.id, &filters).await?;
    if args.json {
        return console::print_json(&reply).map(|()| Exit::Done);
    }
    let mut tree = String::new();
    match reply["records"].get(0) {
        Some(root) => draw(root, "", &mut tree),
        None => tracing::info!("the {} does not pass the filters", object.to_lowercase()),
    }
    console::print(tree).map(|()| Exit::Done)
}

/// Adds a line for the record, and the lines of its children below that.
fn draw(record: &Value, indent: &str, out: &mut String) {
    let text = |value: &Value| printable(value.as_str().unwrap_or_default()).into_owned();
    out.push_str(&format!("{} {}\n", text(&record["attributes"]["type"]), text(&record["Id"])));
    // Each kind of child is a member such as `"OrderItems": {"done": true, "records": [...]}`.
    let members = record.as_object().into_iter().flat_map(|members| members.values());
    let lists: Vec<&Value> = members.filter(|member| member["records"].is_array()).collect();
    let children: Vec<&Value> = lists.iter().filter_map(|list| list["records"].as_array()).flatten().collect();
    let is_cut = lists.iter().any(|list| list["done"] == false);
    for (number, child) in children.iter().enumerate() {
        let is_last = number + 1 == children.len() && !is_cut;
        out.push_str(&format!("{indent}{}", if is_last { "└─ " } else { "├─ " }));
        draw(child, &format!("{indent}{}", if is_last { "   " } else { "│  " }), out);
    }
    if is_cut {
        out.push_str(&format!("{indent}└─ and more that the org did not list\n"));
    }
}
