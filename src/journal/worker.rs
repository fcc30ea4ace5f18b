//! The thread that owns the journal's SQLite connection.
//!
//! Every commit waits for the disk. So the thread takes all tasks that have queued up as one group, and commits them in
//! one transaction. Only then does it tell each caller its result.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::thread::JoinHandle;

use rusqlite::Connection;
use tokio::sync::oneshot;

use super::format;
use crate::support::failure::Failure;

/// Does its work if it is given the connection. After a failure it is given none.
type Task = Box<dyn FnOnce(Option<&Connection>) -> Worked + Send>;

/// A task whose group has not been committed yet.
struct Worked {
    result: rusqlite::Result<()>,
    notify: Notify,
}

/// Gives the caller its task's value, or the failure that has ended the group.
type Notify = Box<dyn FnOnce(Option<&Failure>) + Send>;

pub struct Worker {
    tasks: Option<mpsc::Sender<Task>>,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    /// `path` is only for messages.
    pub fn start(connection: Connection, path: PathBuf) -> Self {
        connection.set_prepared_statement_cache_capacity(64);
        let (tasks, queue) = mpsc::channel();
        let thread = std::thread::spawn(move || serve(&connection, &queue, &path));
        Self { tasks: Some(tasks), thread: Some(thread) }
    }

    /// The thread finishes the tasks that are queued, and then closes the connection.
    pub fn begin_closing(&mut self) {
        self.tasks = None;
    }

    /// Queues the work at once, whether or not the future is awaited. That resolves when the work is durable.
    pub fn run<T, F>(&self, work: F) -> impl Future<Output = Result<T, Failure>> + use<T, F>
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
                // Sending fails only if the caller does not wait for the answer.
                let _ = match (failure, value) {
                    (Some(failure), _) => sender.send(Err(failure.clone())),
                    (None, Some(value)) => sender.send(Ok(value)),
                    (None, None) => Ok(()),
                };
            };
            Worked { result, notify: Box::new(notify) }
        });
        if let Some(tasks) = &self.tasks {
            // If the thread has ended, the task is dropped, and its receiver says so.
            let _ = tasks.send(task);
        }
        async { receiver.await.unwrap_or_else(|_| Err(Failure::new("the journal's thread has ended"))) }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.begin_closing();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

fn serve(connection: &Connection, queue: &mpsc::Receiver<Task>, path: &Path) {
    // The first failure is kept for good, and is the answer to every later task.
    let mut failure: Option<Failure> = None;
    let check = |failure: &mut Option<Failure>, result: rusqlite::Result<()>| {
        if let (None, Err(error)) = (&failure, result) {
            *failure = Some(format::failure(path, &error));
        }
    };
    while let Ok(first) = queue.recv() {
        let group: Vec<Task> = std::iter::once(first).chain(queue.try_iter()).collect();
        check(&mut failure, connection.execute_batch("BEGIN"));
        let mut waiting = Vec::new();
        for task in group {
            let Worked { result, notify } = task(failure.is_none().then_some(connection));
            check(&mut failure, result);
            waiting.push(notify);
        }
        let ending = if failure.is_none() { "COMMIT" } else { "ROLLBACK" };
        check(&mut failure, connection.execute_batch(ending));
        for notify in waiting {
            notify(failure.as_ref());
        }
    }
}
