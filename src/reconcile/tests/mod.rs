//! Tests of matching and deciding that need no org. Each expects what docs/guarantees.md or docs/updating.md promises.

mod deciding;
mod fixture;
mod matching;
mod updating;
