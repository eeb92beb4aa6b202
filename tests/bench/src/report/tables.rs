//! The tables of measured figures, one for each kind.

use super::{ABSENT, Table, number, percent, times};
use crate::figures::{CORES, DAEMON, EVENTS_PER_S, FLOOR, Figures, PEAK_MB, Summary, subject};
use crate::flink;
use crate::load::WORKLOADS;
use crate::sections::footprint::{IDLE, QUIET, RESIDENT_MB, RESTART, RESTART_S, SENDING_S, WRITTEN};
use crate::sections::growth::AXES;
use crate::sections::latency::{self, MEDIAN_US, P99_US, SAMPLES};

pub(super) fn speed(figures: &Figures) -> Table {
    let speed = |subject: &str| spread(figures, subject, EVENTS_PER_S, |speed| speed / 1e6);
    let rows = WORKLOADS.iter().filter_map(|workload| {
        let (name, best) = (workload.name, flink::best_subject(figures, workload.name).unwrap_or_default());
        let (daemon, floor) = (subject(name, DAEMON), subject(name, FLOOR));
        let setups = flink::SETUPS.iter().filter_map(|setup| {
            let Summary { median, runs, .. } = figures.summary(&flink::subject(name, setup), EVENTS_PER_S)?;
            Some(format!("{setup}: {} (n={runs})", number(median / 1e6)))
        });
        let cells = [
            speed(&daemon),
            speed(&best),
            figures.ratio(&daemon, &best, EVENTS_PER_S).map(times),
            speed(&floor),
            figures.ratio(&daemon, &floor, EVENTS_PER_S).map(percent),
            setups.reduce(|all, next| format!("{all}, {next}")),
        ];
        row(name, cells)
    });
    Table {
        title: "Throughput",
        note: "Millions of events a second. Flink's figure is that of its fastest set-up.",
        header: &["Workload", "watermarkd", "Flink", "Ratio", "Do-nothing server", "Share of it", "Flink's set-ups"],
        rows: rows.collect(),
    }
}

pub(super) fn memory(figures: &Figures) -> Table {
    let rows = WORKLOADS.iter().filter_map(|workload| {
        let daemon = subject(workload.name, DAEMON);
        let best = flink::best_subject(figures, workload.name).unwrap_or_default();
        let peak = |subject: &str| plain(figures, subject, PEAK_MB);
        row(workload.name, [peak(&daemon), peak(&best), figures.ratio(&daemon, &best, PEAK_MB).map(percent)])
    });
    Table {
        title: "Peak memory",
        note: "Resident MB. Flink's is its whole JVM in the fastest set-up, with a heap that may grow to 6 GiB.",
        header: &["Workload", "watermarkd", "Flink", "Share of it"],
        rows: rows.collect(),
    }
}

pub(super) fn latency(figures: &Figures) -> Table {
    let lines = [
        ("Bare commit", latency::COMMIT),
        ("Loopback round trip", latency::ROUND_TRIP),
        ("The floor: one after the other", latency::FLOOR),
        ("Event to durable watermark", latency::ALONE),
        ("The same beside `hot`", latency::LOADED),
    ];
    let rows = lines.into_iter().filter_map(|(label, subject)| {
        let [median, p99] = [MEDIAN_US, P99_US].map(|metric| plain(figures, subject, metric));
        let samples = figures.median(subject, SAMPLES).map(|samples| format!("{samples:.0}"));
        row(label, [median, p99, samples, spread(figures, subject, EVENTS_PER_S, |speed| speed / 1e6)])
    });
    Table {
        title: "Latency",
        note: "Microseconds, with one event under way at a time.",
        header: &["", "Median", "p99", "Samples a round", "Load, M events/s"],
        rows: rows.collect(),
    }
}

pub(super) fn footprint(figures: &Figures) -> Table {
    let lines = [
        ("Idle daemon, resident MB", IDLE, RESIDENT_MB, 1.0),
        ("Quiet streams, resident MB", QUIET, RESIDENT_MB, 1.0),
        ("Quiet streams, % of a core", QUIET, CORES, 100.0),
        ("Quiet streams, bytes written", QUIET, WRITTEN, 1.0),
        ("Sending the open windows, seconds", RESTART, SENDING_S, 1.0),
        ("From `kill -9` to the first answer, seconds", RESTART, RESTART_S, 1.0),
    ];
    let rows = lines.into_iter().filter_map(|(label, subject, metric, factor)| {
        row(label, [spread(figures, subject, metric, |value| value * factor)])
    });
    Table {
        title: "Footprint",
        note: "At full size: 10,000 quiet streams with an open window each, watched for 5 s once settled; and a \
               restart with 1,000,000 open windows.",
        header: &["", "Measured"],
        rows: rows.collect(),
    }
}

pub(super) fn growth(figures: &Figures) -> Table {
    let rows = AXES.iter().flat_map(|axis| {
        let [usual, _] = axis.subjects();
        axis.sizes.into_iter().zip(axis.subjects()).filter_map(move |(size, subject)| {
            let grown = |ratio: Option<f64>| ratio.filter(|_| subject != usual).map(times);
            let cells = [
                spread(figures, &subject, EVENTS_PER_S, |speed| 1e9 / speed),
                grown(figures.ratio(&usual, &subject, EVENTS_PER_S)),
                plain(figures, &subject, PEAK_MB),
                grown(figures.ratio(&subject, &usual, PEAK_MB)),
                figures.median(&subject, CORES).map(number),
            ];
            row(&format!("{}: {size}", axis.label), cells)
        })
    });
    Table {
        title: "Growth",
        note: "One thing grows at a time. Cores are the daemon's CPU time over the time elapsed.",
        header: &["", "ns an event", "Grew", "Peak MB", "Grew", "Cores"],
        rows: rows.collect(),
    }
}

/// `None` if nothing in it was measured.
pub(super) fn row<const N: usize>(label: &str, cells: [Option<String>; N]) -> Option<Vec<String>> {
    let measured = cells.iter().any(Option::is_some);
    let cells = cells.map(|cell| cell.unwrap_or_else(|| ABSENT.into()));
    measured.then(|| std::iter::once(label.into()).chain(cells).collect())
}

pub(super) fn plain(figures: &Figures, subject: &str, metric: &str) -> Option<String> {
    spread(figures, subject, metric, |value| value)
}

/// The median and the range, in the unit that `convert` gives.
pub(super) fn spread(figures: &Figures, subject: &str, metric: &str, convert: impl Fn(f64) -> f64) -> Option<String> {
    let Summary { median, least, most, runs } = figures.summary(subject, metric)?;
    let (median, a, b) = (number(convert(median)), convert(least), convert(most));
    Some(if runs == 1 { median } else { format!("{median} ({}–{})", number(a.min(b)), number(a.max(b))) })
}
