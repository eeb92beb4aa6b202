//! Plays every conformance case in each of the four modes.

mod case;
mod columns;
mod compare;
mod in_cel;

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use futures_util::{StreamExt, stream};
use serde_json::{Map, Value};
use tonic::Code;
use watermark_client::{Client, proto};

use self::case::{CASES, Case, Step, Unary};
use crate::support::json::to_json;
use crate::support::{Call, Fixture};

/// Cases share a daemon, and so its commits.
const CASES_AT_ONCE: usize = 32;

#[tokio::test]
async fn on_one_call_without_waiting() -> Result<()> {
    let fixture = prepare().await?;
    each(playable(), |case| play_on_one_call(&fixture.client, case)).await
}

#[tokio::test]
async fn published_as_rows() -> Result<()> {
    let fixture = prepare().await?;
    each(playable(), |case| publish(&fixture.client, case, 0..usize::MAX, Clone::clone)).await?;
    check_logs(&fixture).await
}

#[tokio::test]
async fn published_as_columns() -> Result<()> {
    let fixture = prepare().await?;
    each(playable(), |case| publish(&fixture.client, case, 0..usize::MAX, columns::as_columns)).await?;
    check_logs(&fixture).await
}

#[tokio::test]
async fn published_between_crashes() -> Result<()> {
    let mut fixture = prepare().await?;
    let longest = playable().map(|case| case.steps.len()).max().unwrap();
    let mut start = 0;
    while start < longest {
        // The short cases, one for each rule, get a crash after every step; the long ones ever fewer.
        let end = start + 1 + start / 10;
        each(playable(), |case| publish(&fixture.client, case, start..end, Clone::clone)).await?;
        fixture.crash().await?;
        start = end;
    }
    check_logs(&fixture).await
}

fn playable() -> impl Iterator<Item = &'static Case> {
    CASES.iter().filter(|case| case.refused.is_none())
}

/// Does the action for all the cases, and reports those that fail together.
async fn each<Action: Future<Output = Result<()>>>(
    cases: impl Iterator<Item = &'static Case>,
    action: impl Fn(&'static Case) -> Action,
) -> Result<()> {
    let outcomes = stream::iter(cases).map(async |case| action(case).await.context(&case.name));
    let outcomes: Vec<_> = outcomes.buffer_unordered(CASES_AT_ONCE).collect().await;
    ensure!(!outcomes.is_empty(), "there is no case");
    let failures: Vec<_> = outcomes.into_iter().filter_map(Result::err).map(|error| format!("{error:#}")).collect();
    ensure!(failures.is_empty(), "{} cases failed:\n{}", failures.len(), failures[..failures.len().min(20)].join("\n"));
    Ok(())
}

/// A daemon with the streams of all cases.
async fn prepare() -> Result<Fixture> {
    let fixture = Fixture::empty().await?;
    each(CASES.iter(), |case| create(&fixture.client, case)).await?;
    Ok(fixture)
}

async fn create(client: &Client, case: &Case) -> Result<()> {
    let created = async {
        client.register_strategy(&case.name, case.strategy.clone()).await?;
        client.create_stream(case.stream.clone()).await
    };
    require_code(created.await, case.refused.unwrap_or(Code::Ok))
}

fn require_code<T>(result: watermark_client::Result<T>, code: Code) -> Result<()> {
    let error = result.err();
    ensure!(error.as_ref().map_or(Code::Ok, |error| error.code()) == code, "expected {code:?}, got {error:?}");
    Ok(())
}

async fn play_on_one_call(client: &Client, case: &Case) -> Result<()> {
    let mut call = Call::open(client, &case.name, "player").await?;
    let mut sent = 0;
    for step in &case.steps {
        match step {
            Step::Batch { batch, .. } => {
                sent += 1;
                call.send(sent, batch.clone());
            }
            Step::Unary(unary) => {
                call.confirmed(sent).await?;
                play_unary(client, case, unary).await?;
            }
        }
    }
    call.close().await?;
    ensure!(call.committed.sequence == sent, "{sent} batches were sent, and {:?}", call.committed);
    compare::whole_log(case, call.outputs)
}

/// Plays those of the case's steps, with each batch as `form` makes it.
async fn publish(
    client: &Client,
    case: &Case,
    steps: Range<usize>,
    form: fn(&proto::Batch) -> proto::Batch,
) -> Result<()> {
    for (index, step) in case.steps.iter().enumerate().take(steps.end).skip(steps.start) {
        let played = async {
            match step {
                Step::Batch { batch, outputs } => {
                    compare::outputs(case, outputs, client.publish(&case.name, form(batch)).await?.outputs)
                }
                Step::Unary(unary) => play_unary(client, case, unary).await,
            }
        };
        played.await.with_context(|| format!("step {index}"))?;
    }
    Ok(())
}

async fn play_unary(client: &Client, case: &Case, unary: &Unary) -> Result<()> {
    match unary {
        Unary::RefusedBatch { batch, code } => require_code(client.publish(&case.name, batch.clone()).await, *code)?,
        Unary::SetEmitInterval(interval) => {
            ensure!(
                client.set_emit_interval(&case.name, *interval).await? == *interval,
                "another interval is in force"
            );
        }
        Unary::Status(fields) => {
            require_fields(fields, &to_json("StreamStatus", &client.get_stream(&case.name).await?.status)?)?;
        }
        Unary::Explain(fields) => {
            require_fields(fields, &to_json("ExplainStreamResponse", &client.explain_stream(&case.name).await?)?)?;
        }
        Unary::SwitchStrategy(strategy) => {
            let name = format!("{}.next", case.name);
            client.register_strategy(&name, proto::Strategy::clone(strategy)).await?;
            client.switch_strategy(&case.name, &name).await?;
        }
    }
    Ok(())
}

fn require_fields(fields: &Map<String, Value>, got: &Value) -> Result<()> {
    ensure!(fields.iter().all(|(name, value)| got[name] == *value), "expected {fields:?}, got {got}");
    Ok(())
}

async fn check_logs(fixture: &Fixture) -> Result<()> {
    each(playable(), async |case| compare::whole_log(case, fixture.log(&case.name, 1).await?)).await
}
