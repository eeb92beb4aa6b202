//! `demo`: a few events through a stream of its own. Every watermark and result on show comes from the daemon.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, IsTerminal};
use std::time::Duration;

use anyhow::{Result, anyhow};
use watermark_client::{Batch, Control, Event, Output, OutputKind, StreamConfig, WatermarkStrategy, Window};

use crate::failure::if_found;
use crate::session::{Format, Session};
use crate::show;

const BOUND: Duration = Duration::from_secs(3);
const WINDOW: Duration = Duration::from_secs(10);
const EMIT_INTERVAL_MS: i64 = 200;
/// 2025-01-01T12:00:00Z.
const NOON_MS: i64 = 1_735_732_800_000;
/// Seconds after noon and keys, in order of arrival.
const CLICKS: [(i64, &str); 9] =
    [(4, "a"), (7, "b"), (5, "a"), (11, "a"), (9, "b"), (14, "b"), (8, "a"), (18, "a"), (24, "b")];
/// Between events, on a terminal.
const PAUSE: Duration = Duration::from_millis(600);

const NEXT_STEPS: &str = "
Now with your own events:

  watermarkctl create strategy within-3s --bounded 3s
  watermarkctl create stream clicks --strategy within-3s --tumbling 10s
  watermarkctl send clicks      # then type lines such as: 10000 a";

pub async fn run(session: &Session) -> Result<()> {
    // A name that nobody has, so that demos can run side by side and only the demo's own stream is ever deleted.
    let name = format!("demo-{:016x}", RandomState::new().hash_one(std::process::id()));
    let played = tokio::select! {
        biased;
        Ok(()) = tokio::signal::ctrl_c() => Err(anyhow!("interrupted")),
        played = play(&name, session) => played,
    };
    let cleaned = clean_up(&name, session).await;
    played.and(cleaned)
}

async fn clean_up(name: &str, session: &Session) -> Result<()> {
    if_found(session.ask(session.client.delete_stream(name)).await)?;
    if_found(session.ask(session.client.delete_strategy(name)).await)?;
    Ok(())
}

async fn play(name: &str, session: &Session) -> Result<()> {
    let (client, format) = (&session.client, session.format);
    session.ask(client.register_strategy(name, WatermarkStrategy::for_bounded_out_of_orderness(BOUND))).await?;
    // With a manual clock each event is followed by exactly one emit, on a machine of any speed.
    let stream = StreamConfig::new(name, name).window(Window::tumbling("ten-seconds", WINDOW)).manual_clock();
    session.ask(client.create_stream(stream.emit_interval(Duration::from_millis(EMIT_INTERVAL_MS as u64)))).await?;

    narrate(format, &introduction())?;
    let mut latest = i64::MIN;
    for (step, (second, key)) in (1..).zip(CLICKS) {
        pause(format).await;
        let timestamp = NOON_MS + second * 1000;
        let batch = Batch::new().event(Event::at(timestamp).key(key));
        let batch = batch.control(Control::advance_clock(step * EMIT_INTERVAL_MS));
        let outputs = session.ask(client.publish(name, batch)).await?.outputs;
        let remark = (timestamp < latest).then(|| format!("out of order by {}s", (latest - timestamp) / 1000));
        latest = latest.max(timestamp);
        tell(format, &format!("{}  {key}", time_of_day(timestamp)), remark, outputs)?;
    }
    pause(format).await;
    let outputs = session.ask(client.publish(name, Control::finish())).await?.outputs;
    tell(format, "finish", None, outputs)?;

    let status = session.ask(client.get_stream(name)).await?.status;
    narrate(format, &format!("\n{} events accepted, {} late.", status.events_accepted, status.events_late))?;
    Ok(narrate(format, NEXT_STEPS)?)
}

fn introduction() -> String {
    let (bound, window) = (show::duration(BOUND), show::duration(WINDOW));
    format!(
        "Clicks on the pages a and b arrive out of order, and are counted in windows of {window}.\n\
         The watermark says how far time is complete. Here it stays {bound} behind the latest click,\n\
         and a window fires when the watermark reaches its end.\n\n{}",
        row("CLICK", "WATERMARK", "WHAT HAPPENS")
    )
}

/// One step: the input, where it took the watermark, and what came out.
fn tell(format: Format, input: &str, remark: Option<String>, outputs: Vec<Output>) -> io::Result<()> {
    if format != Format::Table {
        return outputs.into_iter().try_for_each(|output| show::print(show::output(&output.into(), &[], format)));
    }
    let watermark = outputs.iter().filter_map(Output::watermark_ms).next_back().map(time_of_day);
    let mut happenings = remark.into_iter().chain(outputs.iter().filter_map(happening));
    show::print(row(input, &watermark.unwrap_or_default(), &happenings.next().unwrap_or_default()))?;
    happenings.try_for_each(|happening| show::print(row("", "", &happening)))
}

fn happening(output: &Output) -> Option<String> {
    match &output.kind {
        OutputKind::Result(result) => {
            let (start, end) = (time_of_day(result.start_ms), time_of_day(result.end_ms));
            Some(format!("window {start} to {end} fires: {} = {}", show::word(&result.key), result.count))
        }
        OutputKind::Late(_) => Some("late: its window has fired, so it is handed back".into()),
        _ => None,
    }
}

fn row(input: &str, watermark: &str, happening: &str) -> String {
    format!("{input:<14}{watermark:<15}{happening}").trim_end().into()
}

fn time_of_day(timestamp_ms: i64) -> String {
    show::date(timestamp_ms).rsplit('T').next().unwrap_or_default().trim_end_matches('Z').into()
}

fn narrate(format: Format, text: &str) -> io::Result<()> {
    if format == Format::Table { show::print(text) } else { Ok(()) }
}

async fn pause(format: Format) {
    if format == Format::Table && io::stdout().is_terminal() {
        tokio::time::sleep(PAUSE).await;
    }
}
