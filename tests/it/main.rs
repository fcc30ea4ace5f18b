//! Tests of the real binary over real HTTP. They are one binary, since linking is slow.

mod after_the_load;
mod audit_fields;
mod automation;
mod between_runs;
mod chaos;
mod cron;
mod docs;
mod exactly_once;
mod formats;
mod harness;
mod import;
mod journal;
mod lookups;
mod network;
mod pack;
mod picklists;
mod practice;
mod probe;
mod recovery;
mod reference;
mod refusals;
mod reports;
mod sign_in;
mod simulation;
mod statuses;
mod validation;
