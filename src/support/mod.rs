//! General helpers, which know nothing of orders.

pub mod exit;
pub mod failure;
pub mod files;
pub mod interrupt;
pub mod invisible;
pub mod money;
pub mod pool;
pub mod shared;
pub mod text;
