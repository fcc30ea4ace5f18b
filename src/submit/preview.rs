//! Writes the requests of a dry run to a file, instead of sending them.

use std::io;

use anyhow::Result;

use super::request::tree;
use crate::model::CONTRACT;
use crate::orders::Rec;
use crate::plan::{Batch, GraphCallSize, GraphRules, Planner, Root};
use crate::reconcile::Reconciler;
use crate::salesforce::Id;
use crate::salesforce::write::{Node, Write, WriteApi, send};

/// Writes one JSON object a line, with `method`, `path` and `body`. A new order's or contract's Id is shown as its
/// prefix and zeros. A missing record's is `PendingId::placeholder`.
pub fn write(out: &mut dyn io::Write, reconciler: &Reconciler, planner: &Planner, pack: bool) -> Result<()> {
    let mut result = Ok(());
    let mut write_call = |write_api, batches: &[Batch], root| {
        if result.is_ok() && !batches.is_empty() {
            let Write { method, path, body, .. } = encode(reconciler, planner, write_api, batches, root);
            let body = String::from_utf8_lossy(&body);
            result = writeln!(out, r#"{{"method":"{method}","path":"{path}","body":{body}}}"#);
        }
    };
    let graph_rules = GraphRules::new(planner.forest);
    let mut packed = Vec::new();
    let mut packed_size = GraphCallSize::default();
    planner.for_each(|batch, root| {
        if !(pack && root == Root::New && graph_rules.allow(batch, planner.max_records)) {
            write_call(WriteApi::PlaceOrder, std::slice::from_ref(batch), root);
            return;
        }
        if !packed_size.has_room_for(batch, planner.max_records) {
            write_call(WriteApi::Graph, &packed, Root::New);
            packed.clear();
            packed_size = GraphCallSize::default();
        }
        packed_size.add(batch);
        packed.push(batch.clone());
    });
    write_call(WriteApi::Graph, &packed, Root::New);
    Ok(result?)
}

fn encode(reconciler: &Reconciler, planner: &Planner, write_api: WriteApi, batches: &[Batch], root: Root) -> Write {
    let (forest, client) = (planner.forest, reconciler.context.client);
    if let Some(batch) = batches.first().filter(|batch| batch.is_update)
        && let Some(update) = planner.ledger.updates().due(batch.root)
        && let Some(call) = send::encode_steps(client, &reconciler.revision(batch.root, update).steps())
    {
        return call;
    }
    let id_of = |rec: Rec| {
        let zeros = if forest.entity(rec) == CONTRACT { "800000000000000" } else { "801000000000000" };
        planner.ledger.id(rec).or(zeros.parse::<Id>().ok())
    };
    let contracts: Vec<Option<Id>> = batches.iter().map(|batch| id_of(forest.parent(batch.root)?)).collect();
    let mut trees: Vec<Node> = Vec::new();
    for (batch, contract) in batches.iter().zip(&contracts) {
        let root_id = if root == Root::New { None } else { id_of(batch.root) };
        trees.push(tree(forest, batch, root_id, contract.as_ref().map(Id::as_str)));
    }
    send::encode(client, write_api, &trees)
}
