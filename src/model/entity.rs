//! The kinds of record that a file can describe.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

/// A kind of record at its place in the tree: contract, order, line, or a custom child of one of those.
/// It indexes whatever is kept for each kind.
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
    /// What the parent calls these children.
    pub relationship: String,
    pub parent_field: String,
    /// How its targets begin: `Order`, `Order.Shipments__r[]`.
    pub path: String,
    /// Positions in [`crate::mapping::Rows::fields`].
    pub fields: Vec<usize>,
}

impl Entity {
    /// One for each item of a list that is kept by entity: the three standard ones, then the custom children.
    pub fn all<T>(list: &[T]) -> impl DoubleEndedIterator<Item = Self> + Clone + use<T> {
        (0..list.len() as u32).map(Self)
    }

    /// The entity that the next item of such a list will stand for.
    pub fn after<T>(list: &[T]) -> Self {
        Self(list.len() as u32)
    }

    /// Whether a key names records of this kind: contracts and orders.
    pub fn is_unit(self) -> bool {
        self <= ORDER
    }

    /// Of a unit.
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
