//! Strategies, streams and members as tables for people.

use watermark_proto::v1::{self, window::Kind};

use crate::session::Format;
use crate::show::{self, Document, Table, date, proto_duration, word};

const NONE: &str = "-";

/// Such as `sliding 1m/10s`. Windows made from flags are named after this, so the wording must stay.
pub fn shape(kind: &Kind) -> String {
    match kind {
        Kind::Tumbling(it) => format!("tumbling {}", proto_duration(it.size)),
        Kind::Sliding(it) => format!("sliding {}/{}", proto_duration(it.size), proto_duration(it.slide)),
        Kind::Session(it) => format!("session {}", proto_duration(it.gap)),
        Kind::Calendar(it) => format!("calendar {}", show::label(it.unit().as_str_name(), "CALENDAR_UNIT_")),
    }
}

pub fn strategies(strategies: &[v1::Strategy]) -> Table {
    let mut table = Table::with_heading(["NAME", "GENERATOR", "SETTINGS"]);
    for strategy in strategies {
        let mut fields = show::document(&v1::Strategy { name: String::new(), ..strategy.clone() }, Format::Table);
        // Fields come in the order of their numbers, and the generators have the lowest.
        let generator = fields.as_mapping().and_then(|it| it.keys().next()?.as_str()).unwrap_or(NONE).to_owned();
        let mut settings = Vec::new();
        flatten(
            "",
            &fields.as_mapping_mut().and_then(|it| it.shift_remove(&generator)).unwrap_or_default(),
            &mut settings,
        );
        flatten("", &fields, &mut settings);
        table.row([&strategy.name, &generator, &or_none(settings.join(" "))]);
    }
    table
}

/// `name=value` for each value in the tree.
fn flatten(path: &str, tree: &Document, settings: &mut Vec<String>) {
    match tree {
        Document::Null => {}
        Document::Mapping(fields) if fields.is_empty() && !path.is_empty() => settings.push(path.into()),
        Document::Mapping(fields) => {
            for (name, value) in fields {
                let name = name.as_str().unwrap_or_default();
                flatten(&if path.is_empty() { name.into() } else { format!("{path}.{name}") }, value, settings);
            }
        }
        Document::String(text) => settings.push(format!("{path}={}", word(text))),
        other => settings.push(format!("{path}={}", show::render(other, Format::Json))),
    }
}

/// A row for each stream. It keeps no status, since one may have a great many partitions.
#[derive(Default)]
pub struct Streams {
    rows: Vec<[String; 9]>,
    has_owners: bool,
}

impl Streams {
    pub fn add(&mut self, stream: &v1::Stream, status: &v1::StreamStatus) {
        let windows: Vec<_> = stream.windows.iter().filter_map(|window| window.kind.as_ref().map(shape)).collect();
        self.has_owners |= !status.owner.is_empty();
        self.rows.push([
            stream.name.clone(),
            stream.strategy.clone(),
            or_none(windows.join(", ")),
            optional_date(status.watermark_ms),
            status.partitions.len().to_string(),
            status.events_accepted.to_string(),
            status.events_late.to_string(),
            status.events_rejected.to_string(),
            status.owner.clone(),
        ]);
    }

    /// Outside a cluster the last column is blank, and so not there.
    pub fn finish(self) -> Table {
        let owner = if self.has_owners { "OWNER" } else { "" };
        let heading = ["NAME", "STRATEGY", "WINDOWS", "WATERMARK", "PARTITIONS", "ACCEPTED", "LATE", "REJECTED", owner];
        let mut table = Table::with_heading(heading);
        for row in &self.rows {
            table.row(row.each_ref().map(String::as_str));
        }
        table
    }
}

/// All about one stream.
pub fn stream(stream: &v1::Stream, status: &v1::StreamStatus) -> String {
    let mut facts = Table::default();
    facts.row(["Name:", &stream.name]);
    facts.row(["Strategy:", &stream.strategy]);
    if !status.owner.is_empty() {
        facts.row(["Owner:", &status.owner]);
    }
    for definition in &stream.windows {
        facts.row(["Window:", &window(definition)]);
    }
    facts.row(["Values:", &or_none(stream.value_names.iter().map(|it| word(it)).collect::<Vec<_>>().join(", "))]);
    if stream.reorder {
        facts.row(["Reorder:", "yes"]);
    }
    let origin = if stream.emit_interval.is_none() { " (the daemon's default)" } else { "" };
    facts.row(["Emit interval:", &(proto_duration(status.emit_interval) + origin)]);
    facts.row(["Clock:", &(date(status.clock_ms) + if stream.manual_clock { " (manual)" } else { "" })]);
    facts.row(["Watermark:", &(optional_date(status.watermark_ms) + if status.finished { " (finished)" } else { "" })]);
    let v1::StreamStatus { events_accepted, events_late, events_rejected, events_duplicate, .. } = status;
    let fates = format!("{events_accepted} accepted, {events_late} late, {events_rejected} rejected");
    facts.row(["Events:", &format!("{fates}, {events_duplicate} duplicate")]);
    let (first, next) = (status.first_offset, status.next_offset);
    facts.row(["Outputs kept:", &if first < next { format!("{first} to {}", next - 1) } else { NONE.into() }]);

    let mut sections = vec![facts.to_string()];
    if !status.partitions.is_empty() {
        sections.push(partitions(status).to_string());
    }
    if !status.subscriptions.is_empty() {
        sections.push(subscriptions(status).to_string());
    }
    sections.join("\n\n")
}

fn window(window: &v1::Window) -> String {
    let mut text = format!("{}: {}", window.name, window.kind.as_ref().map_or(NONE.into(), shape));
    let mut offset = None;
    match &window.kind {
        Some(Kind::Tumbling(it)) => offset = it.offset,
        Some(Kind::Sliding(it)) => offset = it.offset,
        Some(Kind::Calendar(it)) if !it.time_zone.is_empty() => text += &format!(" in {}", it.time_zone),
        _ => {}
    }
    let settings =
        [("offset", offset), ("allowed lateness", window.allowed_lateness), ("early every", window.early_every)];
    for (name, duration) in settings.into_iter().filter(|(_, duration)| duration.is_some()) {
        text += &format!(", {name} {}", proto_duration(duration));
    }
    text
}

fn partitions(status: &v1::StreamStatus) -> Table {
    let mut table = Table::with_heading(["PARTITION", "STATE", "WATERMARK", "LATEST EVENT", "QUIET FOR", "POSITION"]);
    for partition in &status.partitions {
        let state = match partition {
            v1::PartitionStatus { idle: true, .. } => "idle",
            v1::PartitionStatus { paused: true, .. } => "paused",
            _ => "active",
        };
        table.row([
            &word(&partition.name),
            state,
            &optional_date(partition.watermark_ms),
            &optional_date(partition.max_timestamp_ms),
            &proto_duration(partition.quiet_for),
            &partition.position.map_or(NONE.into(), |position| position.to_string()),
        ]);
    }
    table
}

pub fn subscriptions(status: &v1::StreamStatus) -> Table {
    let mut table = Table::with_heading(["SUBSCRIPTION", "NEXT OFFSET", "UNACKNOWLEDGED"]);
    for subscription in &status.subscriptions {
        let behind = status.next_offset.saturating_sub(subscription.next_offset);
        table.row([&subscription.name, &subscription.next_offset.to_string(), &behind.to_string()]);
    }
    table
}

pub fn members(members: &[v1::Member]) -> Table {
    let mut table = Table::with_heading(["NODE ID", "ADDRESS", "STREAMS"]);
    for member in members {
        table.row([&member.node_id, &member.address, &member.streams.to_string()]);
    }
    table
}

fn optional_date(timestamp_ms: Option<i64>) -> String {
    timestamp_ms.map_or(NONE.into(), date)
}

fn or_none(text: String) -> String {
    if text.is_empty() { NONE.into() } else { text }
}
