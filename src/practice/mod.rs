//! The practice org: a strict stand-in for Salesforce, served over HTTP on loopback. `--org practice` and the
//! integration tests use it.
//!
//! It follows Salesforce's guides and shares no logic with the client in `salesforce`, so that it can catch the
//! client's mistakes. A call goes through these folders in turn:
//!
//! - `server` takes the call, checks its token and the limits, and applies any fault that a test has asked for;
//! - `rest` has a file for each REST resource;
//! - `dml` inserts, updates or deletes one record under Salesforce's rules;
//! - `org` holds the objects, the records and all other state.
//!
//! This file starts and resets the org. Only one process at a time may have its SQLite file open.

mod behaviour;
mod dml;
mod http;
mod org;
mod rest;
mod seed;
mod server;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

pub use behaviour::Behaviour;
pub use rest::oauth::{CLIENT_ID, CLIENT_SECRET};
pub use seed::{Definition, Price, Stock, Stocked, Wanted, wanted};

use crate::support::failure::Failure;
use crate::support::files::Lock;
use org::store;

const FILE_NAME: &str = "org.sqlite";
const SERVING: &str = "practice serve";

/// A practice org that is listening, either in this process or in another that runs `practice serve`.
pub struct Running {
    pub url: String,
    /// `None` if the org runs in another process.
    lock: Option<Lock>,
}

/// What the lock file says of the process that has the practice org open.
#[derive(Default, Serialize, Deserialize)]
struct Holder {
    /// The command that it runs, to tell a user who finds the org in use.
    doing: String,
    process: u32,
    /// The org's URL, if the process is a `practice serve`, whose org other commands may use.
    serving_at: Option<String>,
}

/// Uses the `practice serve` of this state folder if one is running, and otherwise starts the org in this process.
/// `doing` names the command, for the lock file.
pub async fn join_or_start(state_dir: &Path, doing: &str) -> Result<Running> {
    match lock(state_dir, doing)? {
        Ok(lock) => start(state_dir, lock, 0, Behaviour::default()).await,
        Err(Holder { serving_at: Some(url), .. }) => Ok(Running { url, lock: None }),
        Err(holder) => Err(in_use(&holder).into()),
    }
}

/// Starts the org for other processes to use. Port 0 takes any free port.
pub async fn serve(state_dir: &Path, port: u16, behaviour: Behaviour) -> Result<Running> {
    let lock = lock(state_dir, SERVING)?.map_err(|holder| in_use(&holder))?;
    let running = start(state_dir, lock, port, behaviour).await?;
    if let Some(lock) = &running.lock {
        let holder =
            Holder { doing: SERVING.into(), process: std::process::id(), serving_at: Some(running.url.clone()) };
        lock.set_note(&serde_json::to_string(&holder)?)?;
    }
    Ok(running)
}

/// Deletes the org with all its records, and returns the Id that it had. The next start makes an org with a new Id.
pub fn reset(state_dir: &Path) -> Result<Option<String>> {
    let _lock = lock(state_dir, "practice reset")?.map_err(|holder| in_use(&holder))?;
    let folder = folder(state_dir);
    let id = store::org_id(&folder.join(FILE_NAME));
    if folder.exists() {
        std::fs::remove_dir_all(&folder).with_context(|| format!("cannot delete {}", folder.display()))?;
    }
    Ok(id)
}

async fn start(state_dir: &Path, lock: Lock, port: u16, behaviour: Behaviour) -> Result<Running> {
    let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await.map_err(|error| {
        Failure::new(format!("the practice org cannot listen on port {port}: {error}"))
            .hint("choose another with --port")
    })?;
    let url = format!("http://{}", listener.local_addr()?);
    crate::support::files::create_private_folder(&folder(state_dir))?;
    let path = folder(state_dir).join(FILE_NAME);
    let store =
        store::Store::open(&path).with_context(|| format!("cannot open the practice org {}", path.display()))?;
    let mut org = org::Org::new(store, url.clone());
    if org.store.is_empty() {
        seed::add_samples(&mut org)?;
    }
    server::set_behaviour(&mut org, behaviour)?;
    org.store.commit()?;
    tokio::spawn(server::run(listener, org));
    Ok(Running { url, lock: Some(lock) })
}

fn folder(state_dir: &Path) -> PathBuf {
    state_dir.join("practice")
}

/// Takes the org's lock, or else says who holds it.
fn lock(state_dir: &Path, doing: &str) -> Result<Result<Lock, Holder>> {
    let holder = serde_json::to_string(&Holder { doing: doing.into(), process: std::process::id(), serving_at: None })?;
    let taken = Lock::try_take(&state_dir.join("practice.lock"), &holder)?;
    Ok(taken.map_err(|note| serde_json::from_str(&note).unwrap_or_default()))
}

fn in_use(holder: &Holder) -> Failure {
    Failure::temporary(format!(
        "the practice org is in use by another run: {}, process {}",
        holder.doing, holder.process
    ))
    .hint("wait for it to end, or stop it")
}
