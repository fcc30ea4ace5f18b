//! `--pack` sends many new orders or contracts in one Composite Graph call, each batch as one graph. This says which
//! batches can go that way, and when a call is full.

use super::batch::Batch;
use crate::mapping::{Field, Role};
use crate::orders::Forest;
use crate::salesforce::write::graph;

/// Tells the batches that can be a graph from those that must go through Place Order.
pub struct GraphRules<'a> {
    forest: &'a Forest,
    /// The fields in which some row may have a text like `@{x.id}`. In a graph, Salesforce would take that text for a
    /// reference to another record. Most files have no such field, so most batches need no search.
    risky_fields: Vec<&'a Field>,
}

/// How much the Composite Graph call that is being filled holds so far.
#[derive(Debug, Default)]
pub struct GraphCallSize {
    graphs: usize,
    records: usize,
}

impl<'a> GraphRules<'a> {
    pub fn new(forest: &'a Forest) -> Self {
        let is_risky = |field: &&Field| field.role == Role::Value && graph::reads_as_reference(field.values.joined());
        Self { forest, risky_fields: forest.rows.fields.iter().filter(is_risky).collect() }
    }

    /// Whether a batch that creates its root can be sent as a graph.
    pub fn allow(&self, batch: &Batch, max_records: usize) -> bool {
        batch.size() <= max_records.min(graph::MAX_NODES)
            && self.forest.rows.entities.len() <= graph::MAX_KINDS
            && !self.risky_fields.iter().any(|field| self.reads_as_reference(batch, field))
    }

    fn reads_as_reference(&self, batch: &Batch, field: &Field) -> bool {
        let forest = self.forest;
        let mut records = batch.below.iter().chain([&batch.root]).filter(|&&rec| forest.entity(rec) == field.entity);
        records.any(|&rec| field.get(forest.row(rec)).is_some_and(graph::reads_as_reference))
    }
}

impl GraphCallSize {
    pub fn has_room_for(&self, batch: &Batch, max_records: usize) -> bool {
        self.graphs < graph::MAX_GRAPHS && self.records + batch.size() <= max_records.min(graph::MAX_NODES)
    }

    pub fn add(&mut self, batch: &Batch) {
        self.graphs += 1;
        self.records += batch.size();
    }

    pub fn is_empty(&self) -> bool {
        self.graphs == 0
    }
}
