//! A stream that several tests start from.

use watermark_client::{Batch, Control, Event};

use crate::support::Rig;

impl Rig {
    /// Has the stream `clicks`, with windows of 10 s, in which each event moves the watermark to its timestamp.
    pub async fn with_clicks() -> Self {
        let rig = Self::start().await;
        rig.ok("create strategy at-once --punctuated --every-event").await;
        rig.ok("create stream clicks --strategy at-once --tumbling 10s --values price --manual-clock").await;
        rig
    }

    /// Events under the key `a` with the price 0.1, at these seconds.
    pub async fn click(&self, seconds: &[i64]) {
        let events = seconds.iter().map(|second| Event::at(second * 1000).key("a").values(&[0.1][..]));
        self.publish(Batch::new().events(events)).await;
    }

    pub async fn finish(&self) {
        self.publish(Control::finish()).await;
    }

    /// On a new connection, since the rig's own may not have noticed a restart.
    pub async fn publish(&self, batch: impl Into<Batch>) {
        let client = watermark_client::Client::connect(self.daemon.address()).await.unwrap();
        client.publish("clicks", batch).await.unwrap();
    }
}
