//! The practice org: a strict stand-in for Salesforce on loopback.
//!
//! It shares no logic with the client, so that it can catch the client's mistakes.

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

/// A practice org that is listening: in this process, or in a `practice serve`.
pub struct Running {
    pub url: String,
    lock: Option<Lock>,
}

/// What the lock file says of the process that has the practice org open.
#[derive(Default, Serialize, Deserialize)]
struct Holder {
    /// The command, for whoever finds the org in use.
    doing: String,
    process: u32,
    /// Set by `practice serve`, which others may join.
    serving_at: Option<String>,
}

/// Joins the `practice serve` of this state folder, or else starts the org in this process.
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

/// Deletes every record, and returns the Id that the org had. The next start makes one with a new Id.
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

fn lock(state_dir: &Path, doing: &str) -> Result<Result<Lock, Holder>> {
    let holder = serde_json::to_string(&Holder { doing: doing.into(), process: std::process::id(), serving_at: None })?;
    let taken = Lock::try_take(&state_dir.join("practice.lock"), &holder)?;
    Ok(taken.map_err(|note| serde_json::from_str(&note).unwrap_or_default()))
}

fn in_use(holder: &Holder) -> Failure {
    Failure::passing(format!("the practice org is in use by another run: {}, process {}", holder.doing, holder.process))
        .hint("wait for it to end, or stop it")
}
