//! The series of each stream. The oldest streams get their own, and the rest share one set.

use std::sync::Arc;

use prometheus::Result;

use super::Scrape;
use crate::stream::{self, Handle, Vitals};

/// No stream can have this name.
const OTHERS: &str = "(other)";

/// The figures of one label: sums, but the worst watermark, lag and backlog.
#[derive(Default)]
struct Figures {
    vitals: Vitals,
    lag_ms: Option<i64>,
}

impl Figures {
    fn of(streams: &[Arc<Handle>], now_ms: i64) -> Self {
        let mut figures = Self::default();
        for stream in streams {
            let (all, one) = (&mut figures.vitals, stream.vitals());
            // A finished stream is not behind, and a manual clock says nothing about the present.
            let watermark_ms = one.watermark_ms.filter(|&watermark_ms| watermark_ms != i64::MAX);
            let lag_ms = watermark_ms.filter(|_| !stream.created.manual_clock).map(|ms| now_ms.saturating_sub(ms));
            figures.lag_ms = figures.lag_ms.max(lag_ms);
            all.watermark_ms = all.watermark_ms.into_iter().chain(watermark_ms).min();
            all.backlog_bytes = all.backlog_bytes.max(one.backlog_bytes);
            all.events += one.events;
            all.outputs += one.outputs;
            all.partitions += one.partitions;
            all.idle_partitions += one.idle_partitions;
            all.state_bytes += one.state_bytes;
        }
        figures
    }
}

pub(super) fn add_to(scrape: &Scrape, mut streams: Vec<Arc<Handle>>, labelled: usize) -> Result<()> {
    scrape.gauge("streams", "The streams that this daemon runs.", streams.len() as u64)?;
    // By age, so that a new stream never takes the label of another.
    streams.sort_unstable_by_key(|stream| stream.id);
    let (own, others) = streams.split_at(labelled.min(streams.len()));
    let own = own.chunks(1).map(|one| (one[0].created.name.as_str(), one));
    let now_ms = stream::now().wall_ms;
    let rows: Vec<_> = own
        .chain((!others.is_empty()).then_some((OTHERS, others)))
        .map(|(label, streams)| (label, Figures::of(streams, now_ms)))
        .collect();

    let gauge = |name, help, value: fn(&Figures) -> Option<f64>| {
        let family = scrape.gauges(name, help, &["stream"])?;
        for (label, value) in rows.iter().filter_map(|(label, figures)| Some((label, value(figures)?))) {
            family.with_label_values(&[label]).set(value);
        }
        Result::Ok(())
    };
    gauge("watermark_timestamp_seconds", "The stream's watermark.", |all| all.vitals.watermark_ms.map(seconds))?;
    gauge("watermark_lag_seconds", "How far the watermark is behind the system clock.", |all| all.lag_ms.map(seconds))?;
    gauge("partitions", "The stream's partitions.", |all| Some(all.vitals.partitions as f64))?;
    gauge("idle_partitions", "The partitions that are idle.", |all| Some(all.vitals.idle_partitions as f64))?;
    gauge("state_bytes", "The memory that the stream's state takes.", |all| Some(all.vitals.state_bytes as f64))?;
    gauge("backlog_bytes", "The outputs that the slowest subscription has not acknowledged.", |all| {
        Some(all.vitals.backlog_bytes as f64)
    })?;

    let events =
        scrape.counters("events_total", "The stream's events, by what became of them.", &["stream", "fate"])?;
    let outputs = scrape.counters("outputs_total", "The stream's outputs of every kind.", &["stream"])?;
    for (label, Figures { vitals, .. }) in &rows {
        let watermark_engine::Counts { accepted, late, rejected, duplicate } = vitals.events;
        for (fate, count) in [("accepted", accepted), ("late", late), ("rejected", rejected), ("duplicate", duplicate)]
        {
            events.with_label_values(&[*label, fate]).inc_by(count as f64);
        }
        outputs.with_label_values(&[label]).inc_by(vitals.outputs as f64);
    }
    Ok(())
}

fn seconds(ms: i64) -> f64 {
    ms as f64 / 1e3
}
