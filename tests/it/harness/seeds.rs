//! What the seeded tests share. `SEEDS=1000` runs that many of each, from `FIRST_SEED`.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use fastrand::Rng;

use super::{Ran, Value, World, json, kill, side_by_side, wait_until};

const FAULTS: [&str; 11] = [
    "drop-before-commit",
    "drop-after-commit",
    "late-commit",
    "unavailable",
    "gateway-timeout-after-commit",
    "cut-off-reply",
    "not-done-after-commit",
    "row-lock",
    "row-lock-leaving-root",
    "busy",
    "expired-token",
];
const SEEDS_AT_ONCE: usize = 12;

/// Plays all seeds, also after one has failed.
pub fn for_each_seed(usual_count: u64, play: impl Fn(u64) + Sync) {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (first, count) = (number("FIRST_SEED", 0), number("SEEDS", usual_count));
    let (next, failed) = (AtomicU64::new(first), Mutex::new(Vec::new()));
    side_by_side(0..SEEDS_AT_ONCE, |_| {
        for seed in
            std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&seed| seed < first + count)
        {
            let thread = std::thread::Builder::new().name(format!("seed {seed}"));
            if std::thread::scope(|scope| thread.spawn_scoped(scope, || play(seed)).unwrap().join().is_err()) {
                failed.lock().unwrap().push(seed);
            }
        }
    });
    assert_eq!(failed.into_inner().unwrap(), [0; 0], "these seeds failed");
}

pub fn random_faults(random: &mut Rng) -> Vec<Value> {
    let mut faults: Vec<Value> =
        (0..3).map(|_| json!({ "kind": random.choice(FAULTS), "chance": 0.2, "times": 2, "delay_ms": 300 })).collect();
    faults.push(json!({ "kind": random.choice(["drop-after-commit", "unavailable", "cut-off-reply", "busy"]), "on": "read", "chance": 0.03 }));
    faults
}

impl World {
    /// Starts a command, and kills it around one of its first writes.
    pub fn kill_at_random(&self, arguments: &str, random: &mut Rng) -> Ran {
        let (writes, mut child) = (self.org.stat("writes") + random.u64(..4), self.command(arguments).spawn().unwrap());
        wait_until(|| self.org.stat("writes") >= writes || child.try_wait().unwrap().is_some());
        std::thread::sleep(Duration::from_micros(random.u64(..30_000)));
        kill(&mut child);
        self.finish(child)
    }
}
