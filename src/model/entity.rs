//! The kinds of record that a file can describe.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

/// A kind of record at its place in the tree: contract, order, line, or a custom child of one of those.
///
/// It can index a list that has an item for each kind: `field_sets[ORDER]`. Its number is stored in the journal.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Entity(u32);

pub const CONTRACT: Entity = Entity(0);
pub const ORDER: Entity = Entity(1);
pub const LINE: Entity = Entity(2);

/// What the org and the mapping call an entity.
#[derive(Debug, Clone)]
pub struct EntityDef {
    pub sobject: String,
    pub parent: Option<Entity>,
    /// The name of the parent's child relationship, such as `OrderItems`.
    pub relationship: String,
    /// The lookup to the parent, such as `OrderId`.
    pub parent_field: String,
    /// How its targets begin: `Order`, `Order.Shipments__r[]`.
    pub path: String,
    /// Positions in `Rows::fields`.
    pub fields: Vec<usize>,
}

impl Entity {
    /// The entities of a list that has an item for each: contract, order and line, then the custom children.
    pub fn all<T>(list: &[T]) -> impl DoubleEndedIterator<Item = Self> + Clone + use<T> {
        (0..list.len() as u32).map(Self)
    }

    /// The entity that the next item of such a list will stand for.
    pub fn after<T>(list: &[T]) -> Self {
        Self(list.len() as u32)
    }

    /// Whether it is a contract or an order. Those have keys, and are imported or left out as a whole.
    pub fn is_unit(self) -> bool {
        self <= ORDER
    }

    /// What messages call a contract or an order.
    pub fn noun(self) -> &'static str {
        if self == CONTRACT { "contract" } else { "order" }
    }

    pub fn is_custom(self) -> bool {
        self > LINE
    }
}

impl<T> Index<Entity> for [T] {
    type Output = T;

    fn index(&self, entity: Entity) -> &T {
        &self[entity.0 as usize]
    }
}

impl<T> IndexMut<Entity> for [T] {
    fn index_mut(&mut self, entity: Entity) -> &mut T {
        &mut self[entity.0 as usize]
    }
}

impl<T> Index<Entity> for Vec<T> {
    type Output = T;

    fn index(&self, entity: Entity) -> &T {
        &self.as_slice()[entity]
    }
}

impl<T> IndexMut<Entity> for Vec<T> {
    fn index_mut(&mut self, entity: Entity) -> &mut T {
        &mut self.as_mut_slice()[entity]
    }
}
