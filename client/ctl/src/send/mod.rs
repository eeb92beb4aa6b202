//! `send`: files, pipes and typed lines become events. This file runs one send from start to end.
//!
//! Rows go `source` → `read` → `parse` → `batches` on the thread of `feed`, and then to `deliver` and `tally`.

mod args;
mod batches;
mod deliver;
mod fault;
mod feed;
mod link;
mod parse;
mod plan;
mod read;
mod source;
mod tally;
mod watch;

use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tokio::sync::{mpsc, oneshot};

pub use self::args::Args;
use self::deliver::Delivery;
use self::feed::{Feed, Message, Ready};
use self::link::Link;
use self::plan::Plan;
use self::tally::Tally;
use self::watch::Watch;
use crate::session::Session;
use crate::show;

/// The shell's status for a command that Ctrl-C ended.
const INTERRUPTED: u8 = 130;
/// How long a pipe may stay open before we say why nothing is being sent.
const EXPLAIN_WAIT_AFTER: Duration = Duration::from_secs(3);

pub async fn run(args: Args, session: &Session) -> Result<ExitCode> {
    let stream = session.ask(session.client.get_stream(&args.stream)).await?;
    let stream_config = stream.config.as_proto();
    let strategy = session.ask(session.client.get_strategy(&stream_config.strategy)).await?;
    let plan = Plan::new(args.clone(), stream_config, strategy.as_proto())?;
    let positions = stream.status.partitions.into_iter().map(|it| (it.name, it.position)).collect();

    let bar = progress_bar();
    let (sender, mut messages) = mpsc::channel(2);
    let feed = Feed { plan, positions, bar: bar.clone(), messages: sender };
    // Not one of the runtime's threads: it would wait for a read of standard input before it shut down.
    std::thread::spawn(|| feed.run());

    let link = Link { session, stream: &args.stream, stream_config, give_up_after: args.give_up_after, bar: &bar };
    let tally = Tally { finished: stream.status.finished, ..Tally::default() };
    let mut send = Sending { args: &args, link, tally, resumable: None };
    let outcome = tokio::select! {
        outcome = send.run(&mut messages) => outcome.map(|()| ExitCode::SUCCESS),
        Ok(()) = tokio::signal::ctrl_c() => Ok(ExitCode::from(INTERRUPTED)),
    };
    bar.finish_and_clear();
    let Some(resumable) = send.resumable else { return outcome };
    let printed = show::print(send.tally.render(session.format));
    let sent = send.tally.accepted + send.tally.late + send.tally.rejected;
    if resumable && sent > 0 && !matches!(outcome, Ok(ExitCode::SUCCESS)) {
        show::note("the send stopped early; the same command goes on from there and counts nothing twice");
    }
    outcome.and_then(|code| Ok(printed.map(|()| code)?))
}

struct Sending<'a> {
    args: &'a Args,
    link: Link<'a>,
    tally: Tally,
    /// Known once the input is ready to go.
    resumable: Option<bool>,
}

impl Sending<'_> {
    async fn run(&mut self, messages: &mut mpsc::Receiver<Message>) -> Result<()> {
        let ready = self.await_input(messages).await?;
        let link = self.link;
        if ready.from_terminal && ready.typed {
            greet(link);
        }
        let watch = if ready.typed || self.args.show { Some(Watch::attach(link).await?) } else { None };
        let delivery = Delivery::begin(link, ready.producer.clone()).await?;
        if delivery.is_resumed() {
            let note = "this input was sent before, in whole or in part: those rows are duplicates, unless --id is new";
            link.note(note);
        }
        self.resumable = Some(ready.resumable);
        let Some(watch) = watch else { return self.deliver(&ready, delivery, messages).await };
        let (tell_end, end) = oneshot::channel();
        let sending = async move {
            self.deliver(&ready, delivery, messages).await?;
            let _ = tell_end.send(link.status().await?.next_offset);
            Ok(())
        };
        tokio::join!(sending, watch.run(end)).0
    }

    async fn await_input(&self, messages: &mut mpsc::Receiver<Message>) -> Result<Ready> {
        let (bar, mut explained) = (self.link.bar, false);
        loop {
            match tokio::time::timeout(EXPLAIN_WAIT_AFTER, messages.recv()).await {
                Ok(Some(Message::Ready(ready))) => return Ok(ready),
                Ok(Some(Message::End(Err(error)))) => return Err(error),
                Ok(_) => bail!("the input could not be read"),
                // Only a pipe that is being copied has a position and no length.
                Err(_) if !explained && bar.length().is_none() && bar.position() > 0 => {
                    self.link.note("waiting for the end of the input; --follow sends rows as they come");
                    explained = true;
                }
                Err(_) => {}
            }
        }
    }

    async fn deliver(
        &mut self,
        ready: &Ready,
        mut delivery: Delivery<'_>,
        messages: &mut mpsc::Receiver<Message>,
    ) -> Result<()> {
        loop {
            match messages.recv().await.context("the input could not be read to its end")? {
                Message::Parcel(parcel) => delivery.send(parcel, &mut self.tally).await?,
                Message::Skipped(note) => {
                    self.tally.skipped += 1;
                    self.link.note(note);
                }
                Message::End(outcome) => break outcome?,
                Message::Ready(_) => {}
            }
        }
        // At a terminal, the line has been typed again by now.
        let unforgiven = self.tally.skipped > 0 && !self.args.skip_bad_rows && !ready.from_terminal;
        if self.args.finish && !unforgiven {
            delivery.finish().await?;
            self.tally.finished = true;
        } else {
            // Its periodic emit lets the last events have their effect before we leave.
            self.link.visit("").await?;
        }
        let mut advice =
            "send the skipped rows by themselves once mended, since the others have been counted".to_owned();
        if self.args.position_column.is_some() {
            advice += "; a row whose partition has passed its position counts only without --position-column";
        }
        if unforgiven {
            bail!("{advice}{}", if self.args.finish { "; the stream is left unfinished for them" } else { "" });
        } else if self.tally.skipped > 0 && !ready.from_terminal && !self.tally.finished {
            self.link.note(advice);
        }
        Ok(())
    }
}

/// It draws only on a terminal, and only once something is read through it.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:8} {bytes}");
    let bar = ProgressBar::no_length().with_style(style.expect("the template is sound"));
    bar.with_message("reading").with_finish(ProgressFinish::AndClear)
}

fn greet(link: Link<'_>) {
    let values: String =
        link.stream_config.value_names.iter().map(|name| format!("{} ", name.to_uppercase())).collect();
    show::note(format!("Type one event a line, as TIME KEY {values}[@PARTITION], such as `10000 a`. Ctrl-D ends."));
    if link.stream_config.manual_clock {
        show::note("This stream has a manual clock, so no periodic emit will move its watermark.");
    }
}
