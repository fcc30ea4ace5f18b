//! The mapping file: its settings and rules, and how they are parsed. Nothing here has seen an order file or an org.

pub mod column_names;
pub mod map_file;
pub mod mapping_file;
pub mod rule;
pub mod table_map;
