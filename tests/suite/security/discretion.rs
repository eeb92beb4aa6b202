//! The log at its most talkative names the peer, and holds no payload, token or key.

use watermark_client::{Batch, Event, WatermarkStrategy};

use super::certificates::Authority;
use super::*;

const PAYLOAD: &str = "p4Yl-private-payload";
const WRONG: &str = "w9Ng-mistyped-secret";

#[tokio::test]
async fn no_secret_reaches_the_log() -> Result<()> {
    let (files, ours) = (Files::new()?, Authority::new("ours")?);
    let daemon = files.with_tokens(ours.launch(&files)?)?.env("RUST_LOG", "trace").start().await?;
    let mut fixture = Fixture { client: ours.client(&daemon).token(FULL).connect().await?, daemon };
    fixture.create(WatermarkStrategy::for_monotonous_timestamps(), stream()).await?;

    let batch = |event: Event<'static>| Batch::new().events([event.payload(PAYLOAD.as_bytes())]);
    let mut call = fixture.call("writer").await?;
    call.commit(1, batch(Event::at(50_000))).await?;
    call.watermark(49_999).await?;
    // One late and one rejected event, which come back whole.
    call.commit(2, batch(Event::at(1))).await?;
    call.commit(3, batch(Event::without_timestamp())).await?;
    call.close().await?;

    files.write("tokens", format!("{FULL} {WRONG}"))?;
    for token in [READ_ONLY, WRONG] {
        let client = ours.client(&fixture.daemon).token(token).connect().await?;
        assert!(!refusal(client.publish(STREAM, batch(Event::at(2))).await).message().contains(token));
    }

    let log = fixture.daemon.terminate().await?.lines.join("\n");
    assert!(log.contains("Unauthenticated") && log.contains(r#""peer":"127."#), "{log}");
    let key = std::fs::read_to_string(files.path("key"))?;
    for secret in [PAYLOAD, FULL, READ_ONLY, WRONG, key.lines().nth(1).unwrap()] {
        let as_numbers = format!("{:?}", secret.as_bytes());
        assert!(!log.contains(secret) && !log.contains(as_numbers.trim_matches(['[', ']'])), "{secret} is in {log}");
    }
    Ok(())
}
