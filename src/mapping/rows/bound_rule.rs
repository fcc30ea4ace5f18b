//! A mapping's rule, together with where its columns are in one file.

use std::sync::Arc;

use crate::mapping::spec::rule::Rule;

#[derive(Debug, Clone)]
pub struct BoundRule {
    pub rule: Arc<Rule>,
    /// The positions of the rule's columns in the file. None if the file lacks one of them.
    pub positions: Option<Vec<usize>>,
}

impl BoundRule {
    /// The position of the rule's `column`. None for a formula or a `value`.
    pub fn position(&self) -> Option<usize> {
        self.inputs().first().copied().filter(|_| self.rule.formula().is_none())
    }

    /// The positions of all the columns that the rule reads.
    pub fn inputs(&self) -> &[usize] {
        self.positions.as_deref().unwrap_or_default()
    }

    /// Whether its values come from the file's cells, as opposed to the mapping's `value`.
    pub fn is_of_the_file(&self) -> bool {
        self.rule.input.is_some() && self.positions.is_some()
    }
}
