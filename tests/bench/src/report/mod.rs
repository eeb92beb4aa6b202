//! The report on a run's figures. What was not measured is left out.

mod chart;
mod cluster;
mod tables;
mod targets;

pub use self::chart::chart;
use crate::figures::Figures;

/// Stands in a cell whose figure was not measured.
const ABSENT: &str = "–";

struct Table {
    title: &'static str,
    note: &'static str,
    header: &'static [&'static str],
    rows: Vec<Vec<String>>,
}

pub fn markdown(figures: &Figures) -> String {
    let mut text = format!("# Benchmark\n\nMachine: {}.\n\n", figures.machine);
    text += "Figures are medians of the rounds, with the least and the most in brackets. A MB is a million bytes.\n";
    if figures.scale < 1.0 {
        text += &format!("\n**This run is at {} of the full size. Only its counts mean anything.**\n", figures.scale);
    }
    let parts = [targets::table, tables::speed, tables::memory, tables::latency, tables::footprint, tables::growth];
    let parts = parts.into_iter().chain([cluster::speed, cluster::moves, cluster::costs]);
    for table in parts.map(|part| part(figures)).filter(|table| !table.rows.is_empty()) {
        let (header, rule) = (table.header.join(" | "), "---|".repeat(table.header.len()));
        text += &format!("\n## {}\n\n{}\n\n| {header} |\n|{rule}\n", table.title, table.note);
        text.extend(table.rows.iter().map(|row| format!("| {} |\n", row.join(" | "))));
    }
    text
}

/// To three significant digits, or whole if it has more.
fn number(value: f64) -> String {
    let decimals = if value > 0.0 { (2.0 - value.log10().floor()).clamp(0.0, 4.0) as usize } else { 0 };
    format!("{value:.decimals$}")
}

fn times(ratio: f64) -> String {
    format!("{}×", number(ratio))
}

fn percent(share: f64) -> String {
    format!("{}%", number(share * 100.0))
}
