//! The requests of a run, written out instead of sent.

use std::io::Write;

use anyhow::Result;

use super::request::tree;
use crate::model::CONTRACT;
use crate::orders::Rec;
use crate::plan::{Batch, Load, Packer, Planner};
use crate::reconcile::Reconciler;
use crate::salesforce::Id;
use crate::salesforce::write::{Node, WriteApi};

/// Writes one JSON object a line, with `method`, `path` and `body`. An Id that the org has yet to give is all zeros.
pub fn write(out: &mut dyn Write, reconciler: &Reconciler, planner: &Planner, pack: bool) -> Result<()> {
    let (forest, client) = (planner.forest, reconciler.context.client);
    let id_of = |rec: Rec| {
        let zeros = if forest.entity(rec) == CONTRACT { "800000000000000" } else { "801000000000000" };
        planner.ledger.id(rec).or(zeros.parse::<Id>().ok())
    };
    let mut result = Ok(());
    let mut emit = |write_api, batches: &[(Batch, bool)]| {
        let contracts: Vec<Option<Id>> = batches.iter().map(|(batch, _)| id_of(forest.parent(batch.root)?)).collect();
        let trees = batches.iter().zip(&contracts).map(|((batch, is_new), contract)| {
            tree(forest, batch, id_of(batch.root).filter(|_| !is_new), contract.as_ref().map(Id::as_str))
        });
        let update = batches.first().filter(|(batch, _)| batch.is_update).and_then(|(batch, _)| {
            client.encode_steps(&reconciler.revision(batch.root, planner.ledger.updates().due(batch.root)?).steps())
        });
        let call = update.unwrap_or_else(|| client.encode(write_api, &trees.collect::<Vec<Node>>()));
        if result.is_ok() && !batches.is_empty() {
            result = writeln!(
                out,
                r#"{{"method":"{}","path":"{}","body":{}}}"#,
                call.method,
                call.path,
                String::from_utf8_lossy(&call.body)
            );
        }
    };
    let packer = Packer::new(forest);
    let (mut packing, mut load) = (Vec::new(), Load::default());
    planner.for_each(|batch, creates_root| {
        if !(pack && creates_root && packer.takes(batch, planner.max_records)) {
            return emit(WriteApi::PlaceOrder, &[(batch.clone(), creates_root)]);
        }
        if load.start_anew_for(batch, planner.max_records) {
            emit(WriteApi::Graph, &std::mem::take(&mut packing));
        }
        packing.push((batch.clone(), true));
    });
    emit(WriteApi::Graph, &packing);
    Ok(result?)
}
