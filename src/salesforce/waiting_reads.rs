//! The reads that wait for a call to share.

use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::sync::oneshot;

use super::ApiError;
use super::limits::{MAX_COLLECTIONS, MAX_SUBREQUESTS};

#[derive(Default)]
pub(super) struct SharedReads {
    waiting: Mutex<Vec<Read>>,
    /// The org does not take such calls.
    pub is_refused: AtomicBool,
}

pub struct Read {
    pub path: String,
    /// It is dropped where the reader is to make its own call.
    pub reply: oneshot::Sender<Result<Vec<u8>, ApiError>>,
}

impl SharedReads {
    pub fn waiting(&self) -> MutexGuard<'_, Vec<Read>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A read of this path, if one still waits, and as many others as a call can hold.
    pub fn take_with(&self, path: &str) -> Vec<Read> {
        let mut waiting = self.waiting();
        waiting.retain(|read| !read.reply.is_closed());
        let Some(own) = waiting.iter().position(|read| read.path == path) else { return Vec::new() };
        let (mut reads, mut queries) = (0, 0);
        waiting[..=own].rotate_right(1);
        let has_room = |read: &mut Read| {
            let is_query = usize::from(!read.path.ends_with("/describe"));
            let fits = reads < MAX_SUBREQUESTS && queries + is_query <= MAX_COLLECTIONS;
            (reads, queries) = if fits { (reads + 1, queries + is_query) } else { (reads, queries) };
            fits
        };
        waiting.extract_if(.., has_room).collect()
    }
}
