//! The benchmark command. `load` makes and checks events, `floors` and `flink` are what the daemon is compared with,
//! `sections` measure into `figures`, and `report` reads nothing but those.

mod figures;
mod flink;
mod floors;
mod load;
mod options;
mod process;
mod report;
mod sections;

use anyhow::{Context, Result};
use clap::Parser;

use crate::figures::Figures;
use crate::options::Options;

// The daemon's allocator, for the do-nothing server's sake as much as the client's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> Result<()> {
    let options = Options::parse();
    if options.do_nothing_server {
        return floors::server::serve();
    }
    let figures = match &options.report_from {
        Some(path) => Figures::read(path)?,
        None => load::runtime()?.block_on(sections::run(&options))?,
    };
    print!("{}", report::markdown(&figures));
    if let Some(path) = &options.chart {
        std::fs::write(path, report::chart(&figures)?).with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}
