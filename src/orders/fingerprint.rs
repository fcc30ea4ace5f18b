//! Digests of what the file says, by which the journal knows a record again.
//!
//! They are stored, so how they are computed is part of the journal's format. They do not depend on
//! the order of rows or columns, on how a value is spelled, or on anything that the org supplies.

use rayon::prelude::*;

use super::forest::{Forest, Rec};
use crate::mapping::{CONTRACT, Entity, Field, LINE, ORDER, Role, Source};
use crate::problem::Row;

fn digest(name: &str, value: &str) -> u64 {
    let hash = blake3::Hasher::new().update(name.as_bytes()).update(&[0]).update(value.as_bytes()).finalize();
    u64::from_le_bytes(std::array::from_fn(|at| hash.as_bytes()[at]))
}

/// Scrambles a sum before it joins another, so that swapping values between records shows.
fn mix(sum: u64) -> u64 {
    let sum = (sum ^ (sum >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let sum = (sum ^ (sum >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    sum ^ (sum >> 31)
}

fn sum(parts: impl Iterator<Item = u64>) -> u64 {
    parts.fold(0, u64::wrapping_add)
}

impl Forest {
    /// Must come before the org's answers are written into the rows.
    pub fn take_fingerprints(&mut self) {
        let rows = &self.rows;
        let digests_of = |field: &Field| -> Vec<u64> {
            // The status may rightly change between two runs of one order.
            if field.source != Source::File || field.role == Role::Status {
                return Vec::new();
            }
            let name = field.target.to_lowercase();
            std::iter::once(0).chain(field.values.iter().map(|(_, value)| digest(&name, value))).collect()
        };
        let digests: Vec<Vec<u64>> = rows.fields.par_iter().map(digests_of).collect();
        let cell = |field: usize, row: Row| {
            digests[field].get(rows.fields[field].cells[row.index()] as usize).copied().unwrap_or(0)
        };
        let own =
            |rec: Rec| sum(rows.entities[self.entity(rec)].fields.iter().map(|&field| cell(field, self.row(rec))));
        let hash = |rec: Rec| {
            let related = match (self.entity(rec), self.parent(rec)) {
                (LINE, _) => sum(self.children(rec).map(|child| mix(own(child)))),
                (ORDER, Some(contract)) => {
                    let naming =
                        rows.entities[CONTRACT].fields.iter().filter(|&&field| rows.fields[field].identifies());
                    sum(naming.map(|&field| cell(field, self.row(contract))))
                }
                _ => 0,
            };
            mix(own(rec).wrapping_add(related))
        };
        let hashes: Vec<u64> = (0..self.len() as u32).into_par_iter().map(|rec| hash(Rec(rec))).collect();

        let mut file_hashes = vec![0_u64; rows.tables.len()];
        for row in rows.all() {
            let records = Entity::all(&rows.entities).filter_map(|entity| self.at(entity, row));
            let file = &mut file_hashes[rows.locate(row).0];
            *file = file.wrapping_add(mix(sum(records.map(|rec| hashes[rec.index()]))));
        }
        (self.hashes, self.file_hashes) = (hashes, file_hashes);
    }

    pub fn hash(&self, rec: Rec) -> u64 {
        self.hashes[rec.index()]
    }

    pub fn fingerprint(&self, unit: Rec) -> u64 {
        sum(self.members(unit).map(|rec| self.hash(rec)))
    }

    /// A digest of the whole of the files that a unit's rows are in.
    pub fn source(&self, unit: Rec) -> u64 {
        let mut files: Vec<usize> = self.members(unit).map(|rec| self.rows.locate(self.row(rec)).0).collect();
        files.sort_unstable();
        files.dedup();
        sum(files.into_iter().map(|file| self.file_hashes[file]))
    }
}
