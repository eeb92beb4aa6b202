//! Throughput and peak memory beside Flink's, as an SVG bar chart.

use anyhow::{Result, ensure};

use super::number;
use crate::figures::{DAEMON, EVENTS_PER_S, Figures, PEAK_MB, subject};
use crate::flink;
use crate::load::WORKLOADS;

const SERIES: [(&str, &str); 2] = [("watermarkd", "#1f6fb2"), ("Flink, fastest set-up", "#d98a2b")];
/// Title, metric, and the size of the unit shown.
const PANELS: [(&str, &str, f64); 2] =
    [("Million events a second (more is better)", EVENTS_PER_S, 1e6), ("Peak MB (less is better)", PEAK_MB, 1.0)];

const LEFT: usize = 90;
const TOP: usize = 44;
const PANEL_WIDTH: usize = 340;
const LONGEST_BAR: f64 = 280.0;
const BAR_HEIGHT: usize = 16;
const ROW_HEIGHT: usize = 44;

pub fn chart(figures: &Figures) -> Result<String> {
    let rows: Vec<_> = WORKLOADS
        .iter()
        .map(|workload| workload.name)
        .map(|name| (name, [subject(name, DAEMON), flink::best_subject(figures, name).unwrap_or_default()]))
        .filter(|(_, [daemon, _])| figures.subjects.contains_key(daemon))
        .collect();
    ensure!(!rows.is_empty(), "the chart needs a workload of the throughput section");

    let (width, bottom) = (LEFT + PANELS.len() * PANEL_WIDTH, TOP + rows.len() * ROW_HEIGHT);
    let size = format!(r#"width="{width}" height="{}""#, bottom + 32);
    let mut parts = vec![
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">"#),
        "<title>Throughput and peak memory of watermarkd and Flink</title>".into(),
        format!(r#"<rect {size} fill="white"/>"#),
    ];
    for (row, (name, _)) in rows.iter().enumerate() {
        parts.push(text(12, TOP + row * ROW_HEIGHT, name));
    }
    for (panel, (title, metric, unit)) in PANELS.into_iter().enumerate() {
        let x = LEFT + panel * PANEL_WIDTH;
        let value = |subject: &String| figures.median(subject, metric).map(|value| value / unit);
        let most = rows.iter().flat_map(|(_, subjects)| subjects).filter_map(value).fold(0.0, f64::max);
        parts.push(text(x, 14, title));
        for (row, (_, subjects)) in rows.iter().enumerate() {
            for (series, subject) in subjects.iter().enumerate() {
                let Some(value) = value(subject) else { continue };
                let y = TOP + row * ROW_HEIGHT + series * (BAR_HEIGHT + 1);
                parts.push(bar(x, y, (value / most * LONGEST_BAR).ceil() as usize, SERIES[series].1, &number(value)));
            }
        }
    }
    for (series, (name, colour)) in SERIES.into_iter().enumerate() {
        parts.push(bar(LEFT + series * 130, bottom + 4, BAR_HEIGHT, colour, name));
    }
    Ok(parts.join("\n") + "\n</svg>\n")
}

fn bar(x: usize, y: usize, length: usize, colour: &str, label: &str) -> String {
    let label = text(x + length + 6, y, label);
    format!(r#"<rect x="{x}" y="{y}" width="{length}" height="{BAR_HEIGHT}" fill="{colour}"/>{label}"#)
}

/// Level with a bar whose top is at `y`. The words are this program's own, and need no escaping.
fn text(x: usize, y: usize, words: &str) -> String {
    format!(r#"<text x="{x}" y="{}">{words}</text>"#, y + BAR_HEIGHT - 3)
}
