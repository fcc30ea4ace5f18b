//! Which new trees can share a Composite Graph call.

use super::Batch;
use crate::mapping::{Field, Role};
use crate::orders::Forest;
use crate::salesforce::write::graph;

pub struct Packer<'a> {
    forest: &'a Forest,
    /// Fields that may have a text that a graph would not leave as it is.
    risky: Vec<&'a Field>,
}

/// What one call holds so far.
#[derive(Debug, Default)]
pub struct Load {
    graphs: usize,
    nodes: usize,
}

impl<'a> Packer<'a> {
    pub fn new(forest: &'a Forest) -> Self {
        let is_risky = |field: &&Field| field.role == Role::Value && graph::reads_as_reference(field.values.joined());
        Self { forest, risky: forest.rows.fields.iter().filter(is_risky).collect() }
    }

    /// Whether a part that creates its root can go as a graph.
    pub fn takes(&self, batch: &Batch, max_records: usize) -> bool {
        let forest = self.forest;
        let holds_reference = |field: &&Field| {
            let mut records =
                batch.below.iter().chain([&batch.root]).filter(|&&rec| forest.entity(rec) == field.entity);
            records.any(|&rec| field.get(forest.row(rec)).is_some_and(graph::reads_as_reference))
        };
        batch.size() <= max_records.min(graph::MAX_NODES)
            && forest.rows.entities.len() <= graph::MAX_KINDS
            && !self.risky.iter().any(holds_reference)
    }
}

impl Load {
    /// Adds a part. Returns true where the call was full, so that the part is the first of the next.
    pub fn start_anew_for(&mut self, batch: &Batch, max_records: usize) -> bool {
        let is_full = self.graphs == graph::MAX_GRAPHS || self.nodes + batch.size() > max_records.min(graph::MAX_NODES);
        if is_full {
            *self = Self::default();
        }
        self.graphs += 1;
        self.nodes += batch.size();
        is_full
    }

    pub fn is_empty(&self) -> bool {
        self.graphs == 0
    }
}
