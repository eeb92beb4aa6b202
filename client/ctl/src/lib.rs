//! `watermarkctl`, the command line for watermarkd. It is a library only so that the tests can build it as their own.

mod cli;
mod connect;
mod demo;
mod explain;
mod failure;
mod parse;
mod resources;
mod schema;
mod send;
mod session;
mod show;
mod steer;
mod tail;

use std::process::ExitCode;

/// Runs the command in the process's arguments. The status is 0, 1 after an error, or 2 after wrong usage.
pub fn main() -> ExitCode {
    let cli = cli::Cli::from_arguments();
    let run = || {
        let runtime = tokio::runtime::Runtime::new()?;
        let outcome = runtime.block_on(cli.run());
        // A thread that still waits for standard input must not keep the process alive.
        runtime.shutdown_background();
        outcome
    };
    run().unwrap_or_else(|error| failure::report(&error))
}
