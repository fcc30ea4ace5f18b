//! Lays the groups of rows out as one list of records, each parent before its children.

use super::row_groups::RowGroups;
use crate::mapping::Rows;
use crate::model::{CONTRACT, Entity, ORDER};
use crate::orders::Forest;
use crate::orders::records::{NONE, Record, Records};

/// `groups` has the groups of each entity. Trees, and children of one kind, come in the order of their first rows.
pub fn lay_out(rows: Rows, mut groups: Vec<RowGroups>) -> Forest {
    let entities = Entity::all(&groups);
    let mut layout = Layout {
        groups: &groups,
        child_entities: entities.clone().map(|entity| rows.entities_below(entity).collect()).collect(),
        siblings: entities.map(|entity| Siblings::new(&groups, entity, rows.entities[entity].parent)).collect(),
        list: Vec::with_capacity(groups.iter().map(|groups| groups.first_rows.len()).sum()),
    };
    let mut roots = Vec::new();
    for entity in [CONTRACT, ORDER] {
        for (group, &first_row) in groups[entity].first_rows.iter().enumerate() {
            if entity == CONTRACT || groups[CONTRACT].of(first_row).is_none() {
                roots.push((first_row, entity, group as u32));
            }
        }
    }
    roots.sort_unstable();
    for (_, entity, group) in roots {
        layout.place(entity, group, NONE);
    }

    // Each row knows the number of its group. From here on it must know the position of its record.
    let Layout { list, siblings, .. } = layout;
    for (groups, Siblings { next: positions, .. }) in groups.iter_mut().zip(siblings) {
        for group in groups.of_row.iter_mut().filter(|group| **group != NONE) {
            *group = positions[*group as usize];
        }
    }
    let of_row = groups.into_iter().map(|groups| groups.of_row).collect();
    Forest::new(rows, Records { list, of_row })
}

/// The groups of one entity, as a linked list for each parent. That takes no allocation for each parent.
struct Siblings {
    /// By the parent's group: its first child of this entity.
    first: Vec<u32>,
    /// By group: the next child of the same parent. Once a group is placed, this holds the position of its record
    /// instead, which saves a second list as long as the file.
    next: Vec<u32>,
}

impl Siblings {
    fn new(groups: &[RowGroups], entity: Entity, parent: Option<Entity>) -> Self {
        let first_rows = &groups[entity].first_rows;
        let mut next = vec![NONE; first_rows.len()];
        let Some(parent) = parent else { return Self { first: Vec::new(), next } };
        let mut first = vec![NONE; groups[parent].first_rows.len()];
        for (group, &first_row) in first_rows.iter().enumerate().rev() {
            if let Some(parent_group) = groups[parent].of(first_row) {
                next[group] = first[parent_group as usize];
                first[parent_group as usize] = group as u32;
            }
        }
        Self { first, next }
    }
}

/// All but `list` are by entity.
struct Layout<'a> {
    groups: &'a [RowGroups],
    child_entities: Vec<Vec<Entity>>,
    siblings: Vec<Siblings>,
    list: Vec<Record>,
}

impl Layout<'_> {
    /// Appends a group's record and all below it. Returns the group's next sibling.
    fn place(&mut self, entity: Entity, group: u32, parent: u32) -> u32 {
        let position = self.list.len() as u32;
        let next = std::mem::replace(&mut self.siblings[entity].next[group as usize], position);
        self.list.push(Record { entity, row: self.groups[entity].first_rows[group as usize], parent, end: position });
        for kind in 0..self.child_entities[entity].len() {
            let child_entity = self.child_entities[entity][kind];
            let mut child = self.siblings[child_entity].first[group as usize];
            while child != NONE {
                child = self.place(child_entity, child, position);
            }
        }
        self.list[position as usize].end = self.list.len() as u32;
        next
    }
}
