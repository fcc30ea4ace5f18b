//! The thread that owns the journal's connection, and commits whatever has queued up as one group.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::mpsc;
use std::thread::JoinHandle;

use rusqlite::Connection;
use tokio::sync::oneshot;

use super::format;
use crate::support::failure::Failure;

/// Tells a caller how its group ended.
type Notify = Box<dyn FnOnce(Option<&Failure>) + Send>;
/// Does its work if it is given the connection.
type Task = Box<dyn FnOnce(Option<&Connection>) -> (rusqlite::Result<()>, Notify) + Send>;

/// Work is queued when a method is called, whether or not its result is awaited, and is done in that order.
/// Once anything has failed, all later work fails, so no write can follow an unrecorded one.
pub struct Journal {
    tasks: Option<mpsc::Sender<Task>>,
    thread: Option<JoinHandle<()>>,
    next_request: AtomicI64,
}

impl Journal {
    pub fn open(path: &Path) -> anyhow::Result<Self> {
        if let Some(folder) = path.parent() {
            crate::support::files::create_private_folder(folder)?;
        }
        Ok(Self::start(format::open(path)?, path)?)
    }

    /// For a dry run: changes go to a copy, and end with it. Makes no journal where there is none.
    pub fn open_copy(path: &Path) -> Result<Self, Failure> {
        Self::start(format::open_copy(path)?, path)
    }

    fn start(connection: Connection, path: &Path) -> Result<Self, Failure> {
        let last = connection.query_row("SELECT coalesce(max(number), 0) FROM request", [], |row| row.get::<_, i64>(0));
        let next_request = AtomicI64::new(last.map_err(|error| format::failure(path, &error))? + 1);
        connection.set_prepared_statement_cache_capacity(64);
        let (tasks, queue) = mpsc::channel();
        let path = path.to_owned();
        let thread = std::thread::spawn(move || serve(&connection, &queue, path));
        Ok(Self { tasks: Some(tasks), thread: Some(thread), next_request })
    }

    pub fn new_request_number(&self) -> i64 {
        self.next_request.fetch_add(1, Ordering::Relaxed)
    }

    /// Resolves once all work before it is durable.
    pub fn flush(&self) -> impl Future<Output = Result<(), Failure>> + use<> {
        self.run(|_| Ok(()))
    }

    /// Lets the file be closed, which takes a while, beside other work. Any later work fails.
    pub fn begin_closing(&mut self) {
        self.tasks = None;
    }

    pub async fn check_soundness(&self) -> Result<(), Failure> {
        self.run(format::check_soundness).await
    }

    /// Resolves once the work is durable.
    pub(super) fn run<T, F>(&self, work: F) -> impl Future<Output = Result<T, Failure>> + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce(&Connection) -> rusqlite::Result<T> + Send + 'static,
    {
        let (sender, receiver) = oneshot::channel();
        let task: Task = Box::new(move |connection| {
            let (value, result) = match connection.map(work).transpose() {
                Ok(value) => (value, Ok(())),
                Err(error) => (None, Err(error)),
            };
            let notify = move |failure: Option<&Failure>| {
                let _ = sender.send(failure.cloned().map(Err).or(value.map(Ok)));
            };
            (result, Box::new(notify))
        });
        let _ = self.tasks.as_ref().map(|tasks| tasks.send(task));
        async { receiver.await.ok().flatten().unwrap_or_else(|| Err(Failure::new("the journal's thread has ended"))) }
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        self.begin_closing();
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn serve(connection: &Connection, queue: &mpsc::Receiver<Task>, path: PathBuf) {
    let mut failure: Option<Failure> = None;
    let check = |failure: &mut Option<Failure>, result: rusqlite::Result<()>| {
        if let (None, Err(error)) = (&failure, result) {
            *failure = Some(format::failure(&path, &error));
        }
    };
    while let Ok(first) = queue.recv() {
        let group: Vec<Task> = std::iter::once(first).chain(queue.try_iter()).collect();
        check(&mut failure, connection.execute_batch("BEGIN"));
        let mut waiting = Vec::new();
        for task in group {
            let (result, notify) = task(failure.is_none().then_some(connection));
            check(&mut failure, result);
            waiting.push(notify);
        }
        let ending = if failure.is_none() { "COMMIT" } else { "ROLLBACK" };
        check(&mut failure, connection.execute_batch(ending));
        waiting.into_iter().for_each(|notify| notify(failure.as_ref()));
    }
}
