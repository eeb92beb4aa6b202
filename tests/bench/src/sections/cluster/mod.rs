//! A cluster on three real NATS servers: its speed, its changes of owner, and the unit costs of a larger one.

pub mod costs;
pub mod moves;
mod rig;
pub mod speed;

use anyhow::{Context, Result};

use self::rig::Rig;
use super::Bench;

pub const PARTS: [&str; 3] = ["cluster-speed", "cluster-moves", "cluster-costs"];
pub const NATS_CPU_S: &str = "nats_cpu_s";
pub const SECONDS: &str = "seconds";

pub(super) async fn run(bench: &mut Bench<'_>) -> Result<()> {
    let options = bench.options;
    let [with_speed, with_moves, with_costs] = PARTS.map(|part| options.wants(&["cluster", part]));
    if with_speed {
        speed::run(bench).await?;
    }
    if !with_moves && !with_costs {
        return Ok(());
    }

    // Filling a cluster takes long, so these share one, and what needs it empty comes first.
    let mut rig = Rig::start(options).await?;
    if with_costs {
        costs::idle(bench, &mut rig).await.context("idle members")?;
    }
    if with_moves {
        moves::lose_owners(bench, &mut rig, moves::ALONE).await?;
    }
    if with_costs {
        costs::long_lived(bench, &mut rig).await.context(costs::LONG_LIVED)?;
    }
    costs::fill(bench, &mut rig).await.context(costs::CREATIONS)?;
    if with_costs {
        costs::small_calls(bench, &rig).await.context("small calls")?;
    }
    if with_moves {
        moves::lose_owners(bench, &mut rig, moves::AMONG_MANY).await?;
        moves::join(bench, &mut rig).await.context(moves::JOIN)?;
    }
    rig.discard().await
}
