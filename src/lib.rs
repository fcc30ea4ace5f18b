//! Imports flat order lines into Salesforce through the Place Order REST API, exactly once.
//!
//! The command line is the interface, and this library only lets a program run it. To read the source, begin with
//! `docs/architecture.md` and then `pipeline`.

#![forbid(unsafe_code)]

mod cli;
mod create_missing;
mod doctor;
mod init;
mod input;
mod journal;
mod ledger;
mod mapping;
mod model;
mod orders;
mod pipeline;
mod plan;
mod practice;
mod preflight;
mod reconcile;
mod report;
mod runs;
mod salesforce;
mod settings;
mod submit;
mod support;

/// Runs `placeorder` with this process's arguments.
pub fn run() -> std::process::ExitCode {
    cli::main()
}
