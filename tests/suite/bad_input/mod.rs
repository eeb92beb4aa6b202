//! Bad input gets the right code and a message that names the field, and changes nothing.

mod batches;
mod definitions;
mod requests;

use anyhow::{Result, ensure};
use serde_json::Value;
use tonic::Code;
use watermark_client::Client;

use crate::support::*;

/// A message in proto3 JSON, and the words that its refusal must hold.
pub type Row = (Value, &'static [&'static str]);

/// Requires that `send` gets INVALID_ARGUMENT for each row, and that the daemon stays as it was, on disk too.
pub async fn assert_all_invalid(rows: Vec<Row>, send: impl AsyncFn(&Client, &Value) -> Result<()>) -> Result<()> {
    let mut fixture = Fixture::with(stream().value_names(["bytes"]).manual_clock()).await?;
    fixture.client.publish(STREAM, watermark_client::Control::advance_clock(1_000)).await?;
    let before = contents(&fixture).await?;
    let mut faults = Vec::new();
    for (input, words) in rows {
        let status = send(&fixture.client, &input).await.err().map(|error| refusal(Err::<(), _>(error)));
        if !status.as_ref().is_some_and(|status| says(status, Code::InvalidArgument, words)) {
            faults.push(format!("{:.150}: expected {words:?}, got {:.300}", input.to_string(), format!("{status:?}")));
        }
    }
    ensure!(faults.is_empty(), "{}", faults.join("\n"));
    assert_eq!(contents(&fixture).await?, before);
    fixture.crash().await?;
    assert_eq!(contents(&fixture).await?, before);
    Ok(())
}

async fn contents(fixture: &Fixture) -> Result<String> {
    let Fixture { client, .. } = fixture;
    Ok(format!("{:?}", (client.list_strategies().await?, client.list_streams().await?, fixture.status().await?)))
}

/// `count` different names.
fn names(count: usize) -> Vec<String> {
    (0..count).map(|number| format!("n{number}")).collect()
}
