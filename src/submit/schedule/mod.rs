//! The state of the loop in `submitter.rs`: where jobs wait, and the rules for when each may move on. None of these
//! types calls the org.

mod batching;
mod queue;
mod read_back;
mod stop;
mod waiting;

pub use batching::{Batching, Route};
pub use queue::Queue;
pub use read_back::{ReadBacks, Writing, read_back_records};
pub use stop::{Stop, StopPolicy};
pub use waiting::Waiting;
