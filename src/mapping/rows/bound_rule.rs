//! The rule by which one block of rows gives a target its values.

use std::sync::Arc;

use crate::mapping::spec::rule::Rule;

#[derive(Debug, Clone)]
pub struct BoundRule {
    pub rule: Arc<Rule>,
    /// Of the rule's columns in the block's table. None where one of them is missing.
    pub positions: Option<Vec<usize>>,
}

impl BoundRule {
    /// Where the rule takes a column as it is.
    pub fn position(&self) -> Option<usize> {
        self.inputs().first().copied().filter(|_| self.rule.formula().is_none())
    }

    /// The positions of the columns that it reads.
    pub fn inputs(&self) -> &[usize] {
        self.positions.as_deref().unwrap_or_default()
    }

    /// Whether its values are what the file says, and not the mapping's `value`.
    pub fn is_of_the_file(&self) -> bool {
        self.rule.input.is_some() && self.positions.is_some()
    }
}
