//! What a run of the binary left behind.

use std::collections::HashMap;
use std::path::Path;
use std::process::Output;

use serde_json::Value;

pub struct Ran {
    /// None where a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
    /// The lines of `report.csv`, by column.
    pub report: Vec<HashMap<String, String>>,
    pub summary: Value,
}

impl Ran {
    pub fn new(output: Output, reports: &Path) -> Self {
        let read = |name| std::fs::read(reports.join(name)).unwrap_or_default();
        Self {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into(),
            stderr: String::from_utf8_lossy(&output.stderr).into(),
            report: csv::Reader::from_reader(&read("report.csv")[..]).deserialize().map(Result::unwrap).collect(),
            summary: serde_json::from_slice(&read("summary.json")).unwrap_or_default(),
        }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self}");
        self
    }

    /// On either stream.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stdout.contains(words) || self.stderr.contains(words), "expected `{words}` in {self}");
        self
    }

    /// Each row's status, or where it is written `status:CODE` its error code too, separated by spaces.
    #[track_caller]
    pub fn rows(self, expected: &str) -> Self {
        let expected: Vec<&str> = expected.split_whitespace().collect();
        let shown = |(at, line): (usize, &HashMap<String, String>)| match expected.get(at) {
            Some(wanted) if !wanted.contains(':') => line["status"].clone(),
            _ => format!("{}:{}", line["status"], line["error_code"]),
        };
        assert_eq!(self.report.iter().enumerate().map(shown).collect::<Vec<_>>(), expected, "{self}");
        self
    }

    #[track_caller]
    pub fn all(self, status: &str) -> Self {
        assert!(
            !self.report.is_empty() && self.count(status) == self.report.len(),
            "expected only `{status}` in {self}"
        );
        self
    }

    pub fn count(&self, status: &str) -> usize {
        self.report.iter().filter(|line| line["status"] == status).count()
    }

    pub fn column(&self, name: &str) -> Vec<&str> {
        self.report.iter().map(|line| line[name].as_str()).collect()
    }

    pub fn id(&self) -> &str {
        self.summary["run"].as_str().unwrap()
    }
}

impl std::fmt::Display for Ran {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "exit {:?}\n--- stdout\n{}--- stderr\n{}", self.code, self.stdout, self.stderr)
    }
}
