//! The tables of the cluster's figures.

use super::Table;
use super::tables::{plain, row, spread};
use crate::figures::{CPU_S, EVENTS_PER_S, Figures, PEAK_MB};
use crate::sections::cluster::costs::{self, MEMBERS_CPU_US, NATS_CPU_US, PER_S, REQUESTS};
use crate::sections::cluster::moves::{self, ALL_ANSWER_S, JOIN, MOVED, RESUMED_S};
use crate::sections::cluster::speed::{NATS_PEAK_MB, OTHER, OWNER, SINGLE};
use crate::sections::cluster::{NATS_CPU_S, SECONDS};
use crate::sections::latency::{MEDIAN_US, P99_US};

pub(super) fn speed(figures: &Figures) -> Table {
    let rows = [SINGLE, OWNER, OTHER].into_iter().filter_map(|way| {
        let [cpu, nats_cpu, peak, nats_peak] =
            [CPU_S, NATS_CPU_S, PEAK_MB, NATS_PEAK_MB].map(|metric| plain(figures, way.hot, metric));
        let [median, p99] = [MEDIAN_US, P99_US].map(|metric| plain(figures, way.latency, metric));
        let speed = spread(figures, way.hot, EVENTS_PER_S, |speed| speed / 1e6);
        row(way.label, [speed, cpu, nats_cpu, peak, nats_peak, median, p99])
    });
    Table {
        title: "A cluster beside a single daemon",
        note: "CPU and memory are those of `hot`, summed over three members and over three NATS servers. The last \
               row's peaks include the run of the row before. Latency is from an event to its durable watermark.",
        header: &["", "`hot`, M events/s", "CPU s", "NATS's", "Peak MB", "NATS's", "Median latency, µs", "p99"],
        rows: rows.collect(),
    }
}

pub(super) fn moves(figures: &Figures) -> Table {
    let losses = [moves::ALONE, moves::AMONG_MANY].into_iter().flat_map(|scene| {
        [("`kill -9`", scene.killed), ("SIGTERM", scene.stopped)].map(|(signal, subject)| {
            let cells = [RESUMED_S, ALL_ANSWER_S, MOVED].map(|metric| plain(figures, subject, metric));
            row(&format!("{signal}, a busy stream {}", scene.label), cells)
        })
    });
    let others = [
        row("SIGTERM, a stream that keeps 16 MiB", [None, plain(figures, costs::LONG_LIVED, SECONDS), None]),
        row("A fourth member starts", [None, plain(figures, JOIN, SECONDS), plain(figures, JOIN, MOVED)]),
    ];
    Table {
        title: "Changes of owner",
        note: "Seconds from the signal or the start. At full size, many streams are 1,000 and a lease is 5 s.",
        header: &["", "Confirmations resume", "All streams answer", "Streams moved"],
        rows: losses.chain(others).flatten().collect(),
    }
}

pub(super) fn costs(figures: &Figures) -> Table {
    let line = |label: &str, subject, rate| {
        let [members, nats, requests] = [MEMBERS_CPU_US, NATS_CPU_US, REQUESTS].map(|it| plain(figures, subject, it));
        row(label, [rate, members, nats, requests])
    };
    let calls =
        [("A commit of one event", costs::COMMITS), ("`GetStream`", costs::READS), ("A new stream", costs::CREATIONS)]
            .map(|(label, subject)| line(label, subject, plain(figures, subject, PER_S)));
    let idle = [costs::IDLE_FEW, costs::IDLE_MANY].map(|subject| {
        line(&format!("A second of {} idle members", figures.median(subject, costs::SIZE)?), subject, None)
    });
    Table {
        title: "A cluster's unit costs",
        note: "CPU and requests are for each one, summed over all members and over all NATS servers.",
        header: &["", "Most in a second", "Members' CPU, µs", "NATS's CPU, µs", "Requests to NATS"],
        rows: calls.into_iter().chain(idle).flatten().collect(),
    }
}
