//! Commands with all that they print and write, as one text to hold against a snapshot.

use std::fmt::Write;

use regex::{Captures, Regex};

use super::{Ran, World};

/// What differs from one run of a test to the next, and what the snapshot has in its place.
const VARYING: [(&str, &str); 11] = [
    (r"\d{8}-\d{6}-[0-9a-f]{4}", "[run]"),
    (r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?(\.\d+)?(Z|\+0000)?", "[time]"),
    (r"\w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT", "[time]"),
    (r"127\.0\.0\.1:\d+", "[address]"),
    (r"[\d.]+ s\b", "[seconds]"),
    (r#""seconds": [\d.]+"#, r#""seconds": [seconds]"#),
    // Reads share a call if they happen to be wanted at the same moment.
    (r"[\d,]+ API calls", "[some] API calls"),
    (r"[\d,]+ (of [\d,]+ calls are used;) [\d,]+", "[some] $1 [some]"),
    (r#""(api_calls\w*)": \d+"#, r#""$1": [some]"#),
    (r"placeorder \d+\.\d+\.\d+", "placeorder [version]"),
    (r"(?m) +$", ""),
];

pub struct Transcript<'w> {
    world: &'w World,
    text: String,
}

impl<'w> Transcript<'w> {
    /// One call goes at a time, so that the org makes its records in the same order each time.
    pub fn new(world: &'w mut World) -> Self {
        world.set("CONCURRENCY", 1);
        Self { world, text: String::new() }
    }

    pub fn world(&self) -> &'w World {
        self.world
    }

    pub fn run(&mut self, arguments: &str) -> Ran {
        let ran = self.world.run(arguments);
        let Ran { stdout, stderr, code, .. } = &ran;
        let code = code.expect("no signal ends a command of a transcript");
        writeln!(self.text, "$ placeorder {arguments}\n--- stderr\n{stderr}--- stdout\n{stdout}--- exit {code}\n")
            .unwrap();
        ran
    }

    /// Adds files of the report folder, named with spaces between them.
    pub fn show(&mut self, names: &str) {
        for name in names.split_whitespace() {
            writeln!(self.text, "$ cat out/{name}\n{}", self.world.read(&format!("out/{name}"))).unwrap();
        }
    }

    /// Says what happens between two commands.
    pub fn remark(&mut self, words: &str) {
        writeln!(self.text, "# {words}\n").unwrap();
    }

    pub fn finish(self) -> String {
        let mut text = self.text.replace(self.world.path("").to_str().unwrap(), "");
        for (pattern, replacement) in VARYING {
            text = Regex::new(pattern).unwrap().replace_all(&text, replacement).into_owned();
        }
        with_numbered_ids(&text)
    }
}

/// Numbers the org's Ids as they first appear, and keeps their length: `801-------------#2`.
fn with_numbered_ids(text: &str) -> String {
    let mut seen: Vec<String> = Vec::new();
    let number = |found: &Captures| {
        let id = &found[0];
        // These stand for records that a dry run has not created, and are the same each time.
        if id[3..].starts_with("zzzzz") || id[3..15] == *"000000000000" {
            return id.to_owned();
        }
        if !seen.iter().any(|known| known == id) {
            seen.push(id.to_owned());
        }
        let same_object = seen.iter().filter(|known| known[..3] == id[..3]);
        let position = same_object.take_while(|known| *known != id).count();
        format!("{}{:->15}", &id[..3], format!("#{}", position + 1))
    };
    Regex::new(r"\b[0-9a]\d[0-9A-Za-z]{13}[A-Z0-5]{3}\b").unwrap().replace_all(text, number).into_owned()
}
