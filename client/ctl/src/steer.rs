//! The commands that act on a running stream: `interval`, `switch`, `rewind`, `finish` and `wait`.

use std::time::Duration;

use anyhow::{Result, anyhow};
use watermark_client::Control;
use watermark_proto::v1;

use crate::resources::{Kind, report};
use crate::session::{Format, Session};
use crate::{parse, show};

#[derive(clap::Args)]
#[command(arg_required_else_help = true)]
pub struct Interval {
    /// The name of the stream
    #[arg(value_parser = parse::name, required_unless_present = "default")]
    stream: Option<String>,
    /// The new interval: 0s stops periodic emits, and `reset` goes back to the daemon's default
    #[arg(value_name = "DURATION|reset", value_parser = setting)]
    setting: Option<Setting>,
    /// Set the default, for all streams without an interval of their own; `reset` goes back to the daemon's flag
    #[arg(long, value_name = "DURATION|reset", value_parser = setting, conflicts_with = "stream")]
    default: Option<Setting>,
}

/// `None` resets.
#[derive(Clone, Copy)]
struct Setting(Option<Duration>);

fn setting(text: &str) -> Result<Setting> {
    Ok(Setting(if text == "reset" { None } else { Some(parse::duration(text)?) }))
}

#[derive(clap::Args)]
pub struct Switch {
    /// The name of the stream
    #[arg(value_parser = parse::name)]
    stream: String,
    /// The name of a registered strategy
    #[arg(value_parser = parse::name)]
    strategy: String,
}

#[derive(clap::Args)]
pub struct Rewind {
    /// The name of the stream
    #[arg(value_parser = parse::name)]
    stream: String,
    /// A date such as 2030-01-31T12:00:00Z, `now`, or milliseconds since 1970
    #[arg(value_parser = parse::time, allow_negative_numbers = true)]
    time: i64,
}

#[derive(clap::Args)]
pub struct Finish {
    /// The name of the stream
    #[arg(value_parser = parse::name)]
    stream: String,
}

#[derive(clap::Args)]
pub struct Wait {
    /// The name of the stream
    #[arg(value_parser = parse::name)]
    stream: String,
    /// A date such as 2030-01-31T12:00:00Z, `now`, milliseconds since 1970, or `end` for the stream's finish
    #[arg(value_parser = parse::time_or_end, allow_negative_numbers = true)]
    time: i64,
}

pub async fn interval(args: Interval, session: &Session) -> Result<()> {
    let (client, stream) = (&session.client, args.stream.unwrap_or_default());
    let emit_interval = match (args.default, args.setting) {
        (Some(Setting(it)), _) => Some(session.ask(client.set_default_emit_interval(it)).await?.try_into()?),
        (_, Some(Setting(it))) => Some(session.ask(client.set_emit_interval(&stream, it)).await?.try_into()?),
        (None, None) => session.ask(client.get_stream(&stream)).await?.status.emit_interval,
    };
    Ok(show::print(match session.format {
        Format::Table => show::proto_duration(emit_interval),
        format => show::render(&show::document(&v1::SetEmitIntervalResponse { emit_interval }, format), format),
    })?)
}

pub async fn switch(Switch { stream, strategy }: Switch, session: &Session) -> Result<()> {
    session.ask(session.client.switch_strategy(&stream, &strategy)).await?;
    Ok(report(session.format, (Kind::Stream, &stream), "switched")?)
}

pub async fn rewind(Rewind { stream, time }: Rewind, session: &Session) -> Result<()> {
    let before = session.ask(session.client.get_stream(&stream)).await?.status.watermark_ms;
    session.ask(session.client.publish(&stream, Control::rewind(time))).await?;
    if before.is_none_or(|before| before <= time) {
        show::note(format!(
            "the stream's watermark was not past {}; only partitions can have gone back",
            show::date(time)
        ));
    }
    Ok(report(session.format, (Kind::Stream, &stream), "rewound")?)
}

/// Firing every window can take long, so only a `limit` that the user gave applies.
pub async fn finish(Finish { stream }: Finish, limit: Option<Duration>, session: &Session) -> Result<()> {
    if session.ask(session.client.get_stream(&stream)).await?.status.finished {
        return Ok(report(session.format, (Kind::Stream, &stream), "unchanged")?);
    }
    let finishing = session.client.publish(&stream, Control::finish());
    within(limit, finishing, "the stream may still be finishing").await?;
    Ok(report(session.format, (Kind::Stream, &stream), "finished")?)
}

pub async fn wait(Wait { stream, time }: Wait, limit: Option<Duration>, session: &Session) -> Result<()> {
    // Waiting rides out every broken connection, so this is where a wrong TLS setting shows.
    session.ask(session.client.get_stream(&stream)).await?;
    let waiting = session.client.wait_for_watermark(&stream, time);
    let why = format!("the watermark has not reached {}; `watermarkctl explain {stream}` says why", show::date(time));
    let watermark_ms = within(limit, waiting, &why).await?;
    Ok(show::print(match session.format {
        Format::Table => show::date(watermark_ms),
        format => show::render(&show::document(&v1::WaitForWatermarkResponse { watermark_ms }, format), format),
    })?)
}

async fn within<T>(
    limit: Option<Duration>,
    call: impl Future<Output = watermark_client::Result<T>>,
    otherwise: &str,
) -> Result<T> {
    let Some(limit) = limit else { return Ok(call.await?) };
    let reply = tokio::time::timeout(limit, call).await;
    Ok(reply.map_err(|_| anyhow!("timed out after {}: {otherwise}", show::duration(limit)))??)
}
