//! From groups of rows to one array of records, parents first.

use super::row_groups::Groups;
use crate::mapping::Rows;
use crate::model::{CONTRACT, Entity, ORDER};
use crate::orders::Forest;
use crate::orders::records::{NONE, Record, Records};

/// The groups of one entity, listed by parent and in file order.
struct Families {
    first_child: Vec<u32>,
    /// Once a group is placed, its record.
    next_sibling: Vec<u32>,
}

struct Planter<'a> {
    groups: &'a [Groups],
    below: Vec<Vec<Entity>>,
    families: Vec<Families>,
    records: Vec<Record>,
}

impl Families {
    fn new(groups: &[Groups], entity: Entity, parent: Option<Entity>) -> Self {
        let heads = &groups[entity].heads;
        let Some(parents) = parent.map(|parent| &groups[parent]) else {
            return Self { first_child: Vec::new(), next_sibling: vec![NONE; heads.len()] };
        };
        let mut families = Self { first_child: vec![NONE; parents.heads.len()], next_sibling: vec![NONE; heads.len()] };
        for (group, &head) in heads.iter().enumerate().rev() {
            if let Some(parent) = parents.of(head) {
                families.next_sibling[group] =
                    std::mem::replace(&mut families.first_child[parent as usize], group as u32);
            }
        }
        families
    }
}

impl Planter<'_> {
    /// Returns the group's next sibling.
    fn place(&mut self, entity: Entity, group: u32, parent: u32) -> u32 {
        let rec = self.records.len() as u32;
        let next = std::mem::replace(&mut self.families[entity].next_sibling[group as usize], rec);
        self.records.push(Record { entity, row: self.groups[entity].heads[group as usize], parent, end: rec });
        for kind in 0..self.below[entity].len() {
            let child_entity = self.below[entity][kind];
            let mut child = self.families[child_entity].first_child[group as usize];
            while child != NONE {
                child = self.place(child_entity, child, rec);
            }
        }
        self.records[rec as usize].end = self.records.len() as u32;
        next
    }
}

/// Lays the groups out as records, each parent before its children.
pub fn plant(rows: Rows, mut groups: Vec<Groups>) -> Forest {
    let mut planter = Planter {
        records: Vec::with_capacity(groups.iter().map(|groups| groups.heads.len()).sum()),
        below: Entity::all(&groups).map(|entity| rows.entities_below(entity).collect()).collect(),
        families: Entity::all(&groups)
            .map(|entity| Families::new(&groups, entity, rows.entities[entity].parent))
            .collect(),
        groups: &groups,
    };
    let heads = |entity: Entity| (0..).zip(&groups[entity].heads).map(move |(group, &head)| (head, entity, group));
    let mut roots: Vec<_> =
        heads(CONTRACT).chain(heads(ORDER).filter(|&(head, ..)| groups[CONTRACT].of(head).is_none())).collect();
    roots.sort_unstable();
    for (_, entity, group) in roots {
        planter.place(entity, group, NONE);
    }
    let Planter { records, families, .. } = planter;
    for (groups, Families { next_sibling: placed, .. }) in groups.iter_mut().zip(families) {
        groups.of_row.iter_mut().filter(|group| **group != NONE).for_each(|group| *group = placed[*group as usize]);
    }
    let of_row = groups.into_iter().map(|groups| groups.of_row).collect();
    Forest::new(rows, Records { list: records, of_row })
}
