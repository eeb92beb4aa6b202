//! The project's targets for speed and memory, and whether a run meets them.

use self::Bound::{AtLeast, AtMost, Between};
use super::{ABSENT, Table, number, percent, times};
use crate::figures::{CORES, DAEMON, EVENTS_PER_S, FLOOR, Figures, PEAK_MB, subject};
use crate::flink;
use crate::load::WORKLOADS;
use crate::sections::cluster::moves::{self, JOIN, MOVED_BETWEEN_OTHERS, MOVED_SHARE, RESUMED_LEASES, RESUMED_S};
use crate::sections::cluster::speed::{OTHER, OWNER, SINGLE};
use crate::sections::footprint::{IDLE, QUIET, RESIDENT_MB, RESTART, RESTART_S, SENDING_S, WRITTEN};
use crate::sections::growth::{AXES, CORES_AXIS};
use crate::sections::latency::{self, ALONE, LOADED, MEDIAN_US, P99_US};

#[derive(Clone, Copy)]
enum Bound {
    AtLeast(f64),
    AtMost(f64),
    Between(f64, f64),
}

pub(super) fn table(figures: &Figures) -> Table {
    let mut rows = Vec::new();
    let mut add = |label: &str, value: Option<f64>, show: fn(f64) -> String, must: Option<Bound>, aim| {
        let row = |value| vec![label.into(), show(value), verdict(value, must, show), verdict(value, aim, show)];
        rows.extend(value.map(row));
    };
    let to_flink = |name, metric| figures.ratio(&subject(name, DAEMON), &flink::best_subject(figures, name)?, metric);
    let to_floor = |name| figures.ratio(&subject(name, DAEMON), &subject(name, FLOOR), EVENTS_PER_S);

    for (name, must, aim) in [("hot", 2.0, 3.0), ("wide", 4.0, 8.0), ("sliding", 15.0, 30.0), ("session", 8.0, 15.0)] {
        let label = format!("{name}, to Flink");
        add(&label, to_flink(name, EVENTS_PER_S), times, Some(AtLeast(must)), Some(AtLeast(aim)));
    }
    add("hot, to the do-nothing server", to_floor("hot"), percent, None, Some(AtLeast(0.8)));
    add("hot-rows, to the do-nothing server", to_floor("hot-rows"), percent, Some(AtLeast(0.7)), Some(AtLeast(1.0)));

    for (label, subject, metric, must, aim) in [
        ("Median latency, to the floor's", ALONE, MEDIAN_US, 2.0, 1.3),
        ("p99 latency, to the floor's", ALONE, P99_US, 3.0, 1.3),
        ("p99 latency beside `hot`, to the floor's", LOADED, P99_US, 10.0, 5.0),
    ] {
        add(label, figures.ratio(subject, latency::FLOOR, metric), times, Some(AtMost(must)), Some(AtMost(aim)));
    }
    for name in WORKLOADS.iter().map(|workload| workload.name) {
        let label = format!("Peak memory on {name}, to Flink's");
        add(&label, to_flink(name, PEAK_MB), percent, Some(AtMost(0.5)), Some(AtMost(0.1)));
    }

    let (mb, bytes) = (|mb| format!("{} MB", number(mb)), |bytes| format!("{bytes:.0} bytes"));
    add("Idle daemon", figures.median(IDLE, RESIDENT_MB), mb, Some(AtMost(25.0)), Some(AtMost(12.0)));
    add("Quiet streams, memory", figures.median(QUIET, RESIDENT_MB), mb, Some(AtMost(200.0)), Some(AtMost(60.0)));
    add("Quiet streams, share of a core", figures.median(QUIET, CORES), percent, Some(AtMost(0.02)), None);
    // "No writes" means none in any round.
    add("Quiet streams, written", figures.summary(QUIET, WRITTEN).map(|it| it.most), bytes, Some(AtMost(0.0)), None);
    let restart = figures.median(RESTART, RESTART_S).zip(figures.median(RESTART, SENDING_S)).map(|(a, b)| a / b);
    add("Restart, to the time of sending", restart, percent, Some(AtMost(1.0)), Some(AtMost(1.0 / 3.0)));

    for axis in AXES.iter().filter(|axis| axis.name != CORES_AXIS) {
        let ([usual, grown], label) = (axis.subjects(), format!("{}: time per event at ten times", axis.label));
        add(&label, figures.ratio(&usual, &grown, EVENTS_PER_S), times, Some(AtMost(2.0)), None);
    }

    for way in [OWNER, OTHER] {
        let label = format!("hot in a cluster, {}, to a single daemon", way.label.to_lowercase());
        add(&label, figures.ratio(way.hot, SINGLE.hot, EVENTS_PER_S), percent, None, Some(AtLeast(0.5)));
    }
    // A promise about an outage holds for every one, so the worst round counts.
    let worst = |subject, metric| figures.summary(subject, metric).map(|it| it.most);
    let (leases, seconds) = (|count| format!("{} leases", number(count)), |time| format!("{} s", number(time)));
    for scene in [moves::ALONE, moves::AMONG_MANY] {
        let label = |signal| format!("Longest wait for confirmations after {signal}, a stream {}", scene.label);
        add(&label("`kill -9`"), worst(scene.killed, RESUMED_LEASES), leases, Some(AtMost(2.0)), None);
        add(&label("SIGTERM"), worst(scene.stopped, RESUMED_S), seconds, Some(AtMost(1.0)), None);
    }
    add(
        "Streams that a fourth member takes",
        figures.median(JOIN, MOVED_SHARE),
        percent,
        Some(Between(0.2, 0.3)),
        None,
    );
    add("Streams that move between the others", worst(JOIN, MOVED_BETWEEN_OTHERS), number, Some(AtMost(0.0)), None);
    Table { title: "Targets", note: "Ratios are of medians.", header: &["", "Measured", "Must", "Aim"], rows }
}

fn verdict(value: f64, bound: Option<Bound>, show: fn(f64) -> String) -> String {
    let (met, limit) = match bound {
        Some(AtLeast(limit)) => (value >= limit, format!("≥ {}", show(limit))),
        Some(AtMost(limit)) => (value <= limit, format!("≤ {}", show(limit))),
        Some(Between(least, most)) => ((least..=most).contains(&value), format!("{} to {}", show(least), show(most))),
        None => return ABSENT.into(),
    };
    format!("{limit}: {}", if met { "met" } else { "**MISSED**" })
}
