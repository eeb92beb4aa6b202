//! Events a second on each workload: the daemon, the do-nothing server and Flink, in turns.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use watermark_client::{Client, ProducerOptions};
use watermark_tests::PATIENCE;

use super::{Bench, discard};
use crate::figures::{DAEMON, EVENTS_PER_S, FLOOR, PEAK_MB, subject};
use crate::load::{Counts, Sender, WORKLOADS, Workload};
use crate::process::megabytes;
use crate::{flink, floors};

pub(super) async fn run(bench: &mut Bench<'_>) -> Result<()> {
    let options = bench.options;
    let mut plan = Vec::new();
    for workload in WORKLOADS.iter().map(|workload| workload.scaled(options.scale)) {
        let wanted = options.wants(&["throughput", workload.name]);
        plan.push((workload, wanted.then(|| Counts::expected(&workload)).transpose()?));
    }
    for round in 0..options.rounds {
        for (workload, expected) in &plan {
            if workload.on_floor && options.wants(&["floors"]) {
                on_floor(bench, workload).await.context(subject(workload.name, FLOOR))?;
            }
            let Some(expected) = *expected else { continue };
            bench.measure_workload(&subject(workload.name, DAEMON), workload, expected).await?;
            if workload.on_flink && !options.no_flink {
                on_flink(bench, workload, expected, round == 0 || options.all_setups).await?;
            }
        }
    }
    Ok(())
}

async fn on_floor(bench: &mut Bench<'_>, workload: &Workload) -> Result<()> {
    let server = floors::server::start().await?;
    let client = Client::connect(server.address()).await?;
    let producer = client.producer(workload.name, ProducerOptions::new().give_up_after(PATIENCE)).await?;
    let mut sender = Sender::new(*workload);
    let started = Instant::now();
    sender.send_all(&producer).await?;
    let decoded = producer.finish().await?;
    let speed = workload.events as f64 / started.elapsed().as_secs_f64();
    ensure!(decoded == workload.events, "{decoded} events were decoded, not {}", workload.events);
    bench.record(&subject(workload.name, FLOOR), &[(EVENTS_PER_S, speed)])?;
    discard(server).await
}

async fn on_flink(bench: &mut Bench<'_>, workload: &Workload, expected: Counts, all_setups: bool) -> Result<()> {
    let (options, best) = (bench.options, flink::best_setup(&bench.figures, workload.name));
    for setup in options.setups.iter().filter(|setup| all_setups || best == Some(setup)) {
        let subject = flink::subject(workload.name, setup);
        let run = flink::measure(workload, setup, expected).await.context(subject.clone())?;
        bench.record(&subject, &[(EVENTS_PER_S, run.events_per_s), (PEAK_MB, megabytes(run.peak_rss_kib))])?;
    }
    Ok(())
}
