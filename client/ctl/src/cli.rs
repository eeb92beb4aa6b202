//! The commands, and which module runs each.

use std::process::ExitCode;

use anyhow::Result;
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

use crate::connect::Globals;
use crate::resources::{apply, create, delete, get};
use crate::{demo, explain, send, show, steer, tail};

const NAME: &str = "watermarkctl";

/// Manages, feeds and reads the streams of watermarkd
#[derive(Parser)]
#[command(name = NAME, bin_name = NAME, version, max_term_width = 120)]
#[command(after_help = "New here? Start watermarkd, then run `watermarkctl demo`.")]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    globals: Globals,
}

#[derive(Subcommand)]
enum Command {
    /// Watch out-of-order events move a watermark and fire windows
    Demo,
    /// Create a strategy or a stream from flags
    #[command(subcommand)]
    Create(create::Args),
    /// Create or update the strategies and streams that a YAML file defines
    Apply(apply::Args),
    /// Show strategies, streams, subscriptions or a cluster's members
    #[command(subcommand, visible_alias = "list", alias = "describe")]
    Get(get::Args),
    /// Delete strategies, streams or subscriptions
    Delete(delete::Args),
    /// Send events from a file, a pipe or the keyboard
    Send(Box<send::Args>),
    /// Print a stream's results, watermarks and other outputs as they come
    Tail(tail::Args),
    /// Say what holds a stream's watermark, and what would release it
    Explain(explain::Args),
    /// Wait until a stream's watermark has reached a time
    Wait(steer::Wait),
    /// Show or set the time between periodic emits
    Interval(steer::Interval),
    /// Give a running stream another strategy
    Switch(steer::Switch),
    /// Take back a watermark that a wrong timestamp has pushed too far
    Rewind(steer::Rewind),
    /// Fire every window and end a stream's input for good
    Finish(steer::Finish),
    /// Print a script that completes commands and flags in a shell
    #[command(alias = "completions", after_help = "Example: source <(watermarkctl completion bash)")]
    Completion { shell: Shell },
}

impl Cli {
    /// Exits after `--help`, `--version` or wrong usage.
    pub fn from_arguments() -> Self {
        let cli = Self::parse();
        let misuse = match &cli.command {
            Command::Completion { .. } => None,
            Command::Delete(args) => args.misuse().or(cli.globals.misuse()),
            _ => cli.globals.misuse(),
        };
        if let Some(misuse) = misuse {
            Self::command().error(ErrorKind::ArgumentConflict, misuse).exit();
        }
        cli
    }

    pub async fn run(self) -> Result<ExitCode> {
        let Self { command, globals } = self;
        let connect = || globals.connect();
        match command {
            Command::Demo => demo::run(&connect().await?).await?,
            Command::Create(args) => create::run(args, &connect().await?).await?,
            Command::Apply(args) => apply::run(args, &connect().await?).await?,
            Command::Get(args) => get::run(args, &connect().await?).await?,
            Command::Delete(args) => delete::run(args, &connect().await?).await?,
            Command::Send(args) => return send::run(*args, &connect().await?).await,
            Command::Tail(args) => tail::run(args, &connect().await?).await?,
            Command::Explain(args) => explain::run(args, &connect().await?).await?,
            Command::Wait(args) => steer::wait(args, globals.timeout, &connect().await?).await?,
            Command::Interval(args) => steer::interval(args, &connect().await?).await?,
            Command::Switch(args) => steer::switch(args, &connect().await?).await?,
            Command::Rewind(args) => steer::rewind(args, &connect().await?).await?,
            Command::Finish(args) => steer::finish(args, globals.timeout, &connect().await?).await?,
            Command::Completion { shell } => completion(shell)?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn completion(shell: Shell) -> Result<()> {
    // Written straight to a closed pipe, the generator would panic.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), NAME, &mut script);
    Ok(show::print(String::from_utf8(script)?.trim_end())?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flags_are_consistent() {
        Cli::command().debug_assert();
    }
}
