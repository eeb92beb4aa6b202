//! The reading side of a send, on a thread of its own: it checks the input, names the send, and hands on its batches.

use std::io;

use anyhow::{Context, Result, bail, ensure};
use indicatif::ProgressBar;
use ring::rand::{SecureRandom, SystemRandom};
use tokio::sync::mpsc::Sender;

use super::batches::{Batches, Parcel, Positions, Step};
use super::fault::{Fault, quoted};
use super::parse::{Evidence, Parser};
use super::plan::Plan;
use super::read::{InputFormat, Rows};
use super::source::{Content, Input, Source, Stored};
use crate::show;

/// A refusal names this many bad rows.
const LISTED: u64 = 10;
const NO_PAYLOAD: &str = "the stream's strategy reads its times from JSON, so send it JSON Lines";

/// The start of a parcel's digest. Sixteen bytes for each batch is all that grows with the size of the input.
type Checkpoint = [u8; 16];

pub enum Message {
    /// Comes once, before any parcel.
    Ready(Ready),
    Parcel(Parcel),
    /// What to say about a row that is left out.
    Skipped(String),
    End(Result<()>),
}

pub struct Ready {
    /// The producer under which the daemon remembers how far this send has come.
    pub producer: String,
    /// Whether the same input gets the same producer again.
    pub resumable: bool,
    pub typed: bool,
    pub from_terminal: bool,
}

pub struct Feed {
    pub plan: Plan,
    pub positions: Positions,
    pub bar: ProgressBar,
    pub messages: Sender<Message>,
}

impl Feed {
    pub fn run(self) {
        let outcome = self.read();
        // If nobody listens, the send has already ended for another reason.
        let _ = self.tell(Message::End(outcome));
    }

    fn read(&self) -> Result<()> {
        let Source { name, format, content } = Source::open(&self.plan.args, &self.bar)?;
        let typed = format == InputFormat::Lines;
        ensure!(!typed || !self.plan.args.names_columns(), "typed lines have no columns to name");
        let from_terminal = matches!(content, Content::Terminal);
        let evidence = if matches!(content, Content::Whole(_)) { Evidence::Gathering } else { Evidence::SoFar };
        let mut reading = Reading { feed: self, name, format, parser: Parser::new(&self.plan, format, evidence) };
        let (input, checkpoints): (Input, _) = match content {
            Content::Whole(stored) => {
                let checkpoints = reading.check(&stored).context("nothing was sent")?;
                (stored.read(&self.bar)?, Some(checkpoints))
            }
            Content::Live(input) => (input, None),
            Content::Terminal => (Box::new(io::stdin()), None),
        };
        let producer = producer(checkpoints.as_deref().and_then(<[_]>::last))?;
        if checkpoints.is_some() {
            self.bar.set_message("sending");
        } else {
            self.bar.finish_and_clear();
        }
        self.tell(Message::Ready(Ready { producer, resumable: checkpoints.is_some(), typed, from_terminal }))?;
        reading.send(input, checkpoints)
    }

    fn tell(&self, message: Message) -> Result<()> {
        self.messages.blocking_send(message).ok().context("the send has ended")
    }
}

struct Reading<'a> {
    feed: &'a Feed,
    name: String,
    format: InputFormat,
    parser: Parser,
}

impl Reading<'_> {
    fn batches(&mut self, input: Input) -> Result<Batches<'_>> {
        let Feed { plan, positions, .. } = self.feed;
        let rows = Rows::new(input, self.format, plan).with_context(|| format!("cannot read {}", self.name))?;
        Ok(Batches::new(plan, rows, &mut self.parser, positions.clone()))
    }

    /// Reads all of it and sends nothing, so that a file which must be mended has not been counted in part.
    fn check(&mut self, stored: &Stored) -> Result<Vec<Checkpoint>> {
        let (feed, name) = (self.feed, self.name.clone());
        let gathering = self.parser.evidence == Evidence::Gathering;
        let (mut checkpoints, mut listed, mut bad, mut ambiguous) = (Vec::new(), Vec::new(), 0, false);
        feed.bar.set_message("checking");
        let mut batches = self.batches(stored.read(&feed.bar)?)?;
        loop {
            match batches.next() {
                Step::Parcel(parcel) => checkpoints.push(checkpoint(&parcel)),
                Step::Fault(Fault::Ambiguous(_)) if gathering => ambiguous = true,
                Step::Fault(Fault::Bad(problem)) => {
                    bad += 1;
                    if bad <= LISTED {
                        listed.push(format!("line {}: {problem}", batches.row.line));
                    }
                }
                Step::Fault(fault) => bail!("{name}, line {}: {}", batches.row.line, fault.message()),
                Step::End => break,
            }
        }
        let seen = if checkpoints.is_empty() { Ok(()) } else { batches.check_every_field_was_seen() };
        self.parser.evidence = Evidence::Complete;
        if ambiguous {
            return self.check(stored);
        }
        match &listed[..] {
            [first, ..] if checkpoints.is_empty() => bail!("no row of {name} can be read; {first}"),
            _ if feed.plan.args.skip_bad_rows => {}
            [] => {}
            [only] => bail!("{name}, {only}; mend the row and run this again, or pass --skip-bad-rows"),
            [..] => {
                feed.bar.finish_and_clear();
                listed.iter().for_each(|problem| show::note(format!("{name}, {problem}")));
                bail!("{name} has {bad} bad rows; mend them and run this again, or pass --skip-bad-rows");
            }
        }
        ensure!(checkpoints.is_empty() || self.can_give_payload(), NO_PAYLOAD);
        seen.map(|()| checkpoints)
    }

    fn can_give_payload(&self) -> bool {
        self.parser.has_payload || !self.feed.plan.needs_payload
    }

    /// No batch leaves unless it is the one that was checked, so a file that changes meanwhile is not sent mixed.
    fn send(&mut self, input: Input, checkpoints: Option<Vec<Checkpoint>>) -> Result<()> {
        let (feed, name, can_give_payload) = (self.feed, self.name.clone(), self.can_give_payload());
        let changed = || format!("{name} changed while it was being sent; to go on, restore it and run this again");
        let mut expected = checkpoints.map(Vec::into_iter);
        let mut batches = self.batches(input)?;
        loop {
            match batches.next() {
                Step::Parcel(parcel) => {
                    ensure!(can_give_payload, NO_PAYLOAD);
                    ensure!(expected.as_mut().is_none_or(|it| it.next() == Some(checkpoint(&parcel))), changed());
                    feed.tell(Message::Parcel(parcel))?;
                }
                Step::Fault(Fault::Fatal(problem)) => {
                    if let (None, Some(parcel)) = (&expected, batches.rest()) {
                        feed.tell(Message::Parcel(parcel))?;
                    }
                    bail!("{name}, line {}: {problem}", batches.row.line);
                }
                Step::Fault(fault) => {
                    ensure!(expected.is_none() || feed.plan.args.skip_bad_rows, changed());
                    let (line, text) = (batches.row.line, quoted(&batches.row.text));
                    feed.tell(Message::Skipped(format!("{name}, line {line}: {}; skipped {text}", fault.message())))?;
                }
                Step::End if expected.as_ref().is_some_and(|rest| rest.len() > 0) => bail!(changed()),
                Step::End => return Ok(()),
            }
        }
    }
}

fn checkpoint(parcel: &Parcel) -> Checkpoint {
    *parcel.digest.as_ref().first_chunk().expect("SHA-256 has 32 bytes")
}

/// Input that is not known whole gets a name of its own each time.
fn producer(whole: Option<&Checkpoint>) -> Result<String> {
    let mut bytes = whole.copied().unwrap_or_default();
    if whole.is_none() {
        SystemRandom::new().fill(&mut bytes).ok().context("the system gives no random numbers")?;
    }
    Ok(format!("send-{:032x}", u128::from_be_bytes(bytes)))
}
