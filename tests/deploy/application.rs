//! An application's first test, which `test_install.py` runs in an otherwise empty Cargo project.

use std::time::Duration;

use watermark_client::testing::TestDaemon;
use watermark_client::{Batch, Control, Event, OutputKind, StreamConfig, WatermarkStrategy, Window};

#[tokio::test]
async fn a_window_outlives_a_restart() -> Result<(), Box<dyn std::error::Error>> {
    let mut daemon = TestDaemon::start().await?;
    let client = daemon.client().await?;
    client
        .register_strategy("bounded", WatermarkStrategy::for_bounded_out_of_orderness(Duration::from_secs(3)))
        .await?;
    let window = Window::tumbling("ten-seconds", Duration::from_secs(10));
    client.create_stream(StreamConfig::new("clicks", "bounded").window(window)).await?;
    client.publish("clicks", Batch::new().event(Event::at(2_000).key("a")).event(Event::at(1_000).key("a"))).await?;

    daemon.restart().await?;
    let outputs = daemon.client().await?.publish("clicks", Control::finish()).await?.outputs;
    let results = outputs.into_iter().filter_map(|output| match output.kind {
        OutputKind::Result(result) => Some((result.key, result.count)),
        _ => None,
    });
    assert_eq!(results.collect::<Vec<_>>(), [("a".into(), 2)]);
    Ok(())
}
