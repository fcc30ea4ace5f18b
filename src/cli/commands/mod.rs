//! A file for each command, with its arguments and its `run`.

pub mod check;
pub mod doctor;
pub mod get;
pub mod import;
pub mod init;
pub mod login;
pub mod logout;
pub mod manual;
pub mod practice;
pub mod probe;
pub mod report;
pub mod resolve;
pub mod runs;
pub mod sample;
pub mod seed;
pub mod undo;
pub mod verify;
