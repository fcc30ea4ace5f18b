//! A folder to work in, a practice org beside it, and the means to look at both.

mod api;
pub mod books;
mod run;
mod seeds;
mod transcript;

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub use api::{Api, block_on, http, text};
pub use run::Ran;
pub use seeds::{for_each_seed, random_faults};
pub use serde_json::{Value, json};
pub use transcript::Transcript;

pub const HEADER: &str = "order_key,Order.Account.AccountNumber,Order.EffectiveDate,OrderItem.Product2.ProductCode,OrderItem.Quantity,OrderItem.UnitPrice";

/// Long enough for a busy machine to finish a call, and short enough to wait for.
pub const SETTLE_TIME: Duration = Duration::from_secs(2);

/// A folder with its own home and state, and no org.
pub struct Desk {
    folder: tempfile::TempDir,
    variables: Vec<(String, String)>,
}

/// A desk whose variables lead to a `practice serve`.
pub struct World {
    pub desk: Desk,
    pub org: Api,
    server: Child,
}

impl Desk {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), variables: Vec::new() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Sets `PLACEORDER_{name}`. The empty text unsets it.
    pub fn set(&mut self, name: &str, value: impl ToString) -> &mut Self {
        self.variables.push((format!("PLACEORDER_{name}"), value.to_string()));
        self
    }

    /// `placeorder` with arguments that hold no spaces.
    pub fn command(&self, arguments: &str) -> Command {
        // Another build can take its place, to see what the tests make of that one.
        let other = std::env::var("BINARY_UNDER_TEST").ok().filter(|_| !arguments.starts_with("practice serve"));
        self.command_of(other.as_deref().unwrap_or(env!("CARGO_BIN_EXE_placeorder")), arguments)
    }

    pub fn command_of(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(self.folder.path()).env_clear();
        command
            .env("HOME", self.folder.path())
            .env("PLACEORDER_STATE_DIR", self.path("state"))
            .env("PLACEORDER_REPORT_DIR", "out");
        // Whatever is not for loopback ends at a closed port of this machine.
        command.env("HTTPS_PROXY", "http://127.0.0.1:9").envs(self.variables.iter().cloned());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.finish(self.command(arguments).spawn().unwrap())
    }

    pub fn finish(&self, child: Child) -> Ran {
        Ran::new(child.wait_with_output().unwrap(), &self.path("out"))
    }

    /// Imports `content` as `in.csv`.
    pub fn import(&self, content: impl AsRef<[u8]>, flags: &str) -> Ran {
        self.write("in.csv", content);
        self.run(&format!("import in.csv {flags}"))
    }

    pub fn check(&self, content: impl AsRef<[u8]>, flags: &str) -> Ran {
        self.write("in.csv", content);
        self.run(&format!("check in.csv {flags}"))
    }

    /// The one file in a folder that has this extension.
    #[track_caller]
    pub fn only_file(&self, folder: &str, extension: &str) -> PathBuf {
        let files = std::fs::read_dir(self.path(folder)).unwrap().map(|entry| entry.unwrap().path());
        let found: Vec<PathBuf> = files.filter(|path| path.extension().is_some_and(|own| own == extension)).collect();
        let [only] = found.try_into().expect("exactly one such file");
        only
    }

    pub fn journal(&self) -> PathBuf {
        self.only_file("state/journals", "sqlite")
    }

    /// As in a new container.
    pub fn lose_state(&self) {
        std::fs::remove_dir_all(self.path("state")).unwrap();
    }
}

impl World {
    pub fn new(behaviour: Value) -> Self {
        let mut desk = Desk::new();
        let mut server =
            desk.command("practice serve -q").env("PLACEORDER_STATE_DIR", desk.path("org")).spawn().unwrap();
        for line in BufReader::new(server.stdout.as_mut().unwrap()).lines().take(3) {
            let line = line.unwrap();
            let (name, value) = line.trim_start_matches("export ").split_once('=').unwrap();
            desk.variables.push((name.into(), value.into()));
        }
        let org = Api::practice(&desk.variables[0].1);
        org.behave(behaviour);
        desk.set("SETTLE_TIME", SETTLE_TIME.as_secs());
        Self { desk, org, server }
    }

    pub fn plain() -> Self {
        Self::new(json!({}))
    }

    pub fn stop_org(&mut self) {
        kill(&mut self.server);
    }

    /// Imports `content`, and kills the run at its first write, which the org treats with this fault.
    pub fn crash(&self, content: impl AsRef<[u8]>, kind: &str) {
        self.write("in.csv", content);
        self.org.behave(json!({ "faults": [{ "kind": kind, "delay_ms": 1000 }] }));
        kill(&mut self.import_until_write(1, ""));
        self.org.calm();
    }

    /// Starts an import of `in.csv`, and returns once the org has seen this many writes.
    pub fn import_until_write(&self, writes: u64, flags: &str) -> Child {
        let child = self.command(&format!("import in.csv {flags}")).spawn().unwrap();
        wait_until(|| self.org.stat("writes") >= writes);
        child
    }
}

impl std::ops::Deref for World {
    type Target = Desk;

    fn deref(&self) -> &Desk {
        &self.desk
    }
}

impl std::ops::DerefMut for World {
    fn deref_mut(&mut self) -> &mut Desk {
        &mut self.desk
    }
}

impl Drop for World {
    fn drop(&mut self) {
        self.stop_org();
    }
}

pub fn kill(child: &mut Child) {
    let _ = child.kill();
    let _ = child.wait();
}

#[track_caller]
pub fn wait_until(mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < Duration::from_secs(60), "waited in vain");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A file of `orders` orders, `K1` and on, of `lines` different lines each, for four accounts in turn.
pub fn orders(orders: usize, lines: usize) -> String {
    let row =
        |order: usize, line: usize| format!("K{order},A-{}00,2026-03-02,BIKE-100,{line},{order}.5\n", order % 4 + 1);
    format!(
        "{HEADER}\n{}",
        (1..=orders).flat_map(|order| (1..=lines).map(move |line| row(order, line))).collect::<String>()
    )
}

/// As [`orders`] with one line each, but all for one account.
pub fn orders_of_one_account(count: usize) -> String {
    ["A-200", "A-300", "A-400"].iter().fold(orders(count, 1), |file, account| file.replace(account, "A-100"))
}

pub fn sample(name: &str) -> String {
    std::fs::read_to_string(format!("{}/samples/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Runs each case on a thread of its own. They spend their time waiting.
pub fn side_by_side<T: Send + std::fmt::Debug>(cases: impl IntoIterator<Item = T>, test: impl Fn(T) + Sync) {
    std::thread::scope(|scope| {
        for case in cases {
            let test = &test;
            std::thread::Builder::new().name(format!("{case:?}")).spawn_scoped(scope, move || test(case)).unwrap();
        }
    });
}

/// A file of `tests/cases/`.
pub fn case(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/cases/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}
