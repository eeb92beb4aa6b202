//! NATS that is unreachable, lacks JetStream or is full: a member says so, confirms nothing, and recovers by itself.

use anyhow::Result;
use tonic::Code;
use tonic::transport::Endpoint;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use watermark_client::{Batch, Client, Published};
use watermark_tests::{Cluster, Daemon, Launch, Nats, NatsConfig};

use crate::support::*;
use crate::trio::*;

/// One member with a stream, on one NATS server.
struct Lone {
    nats: Nats,
    daemon: Daemon,
}

impl Lone {
    async fn start(config: NatsConfig, launch: Launch) -> Result<Self> {
        let nats = Nats::start(1, config).await?;
        let member = Cluster::start(&nats, http::with_http(launch), 1, SHORT_LEASE).await?.members.remove(0);
        create(&member.client().await?, stream().manual_clock()).await?;
        Ok(Self { nats, daemon: member.daemon })
    }

    /// Stops the server if it runs, and starts it again if there is a configuration.
    async fn change_nats(&mut self, config: Option<&NatsConfig>) -> Result<()> {
        let server = &mut self.nats.servers[0];
        if server.is_running() {
            server.kill().await?;
        }
        let Some(config) = config else { return Ok(()) };
        server.config = config.clone();
        server.start().await
    }

    async fn client(&self) -> Result<Client> {
        Ok(Client::connect(self.daemon.address()).await?)
    }

    async fn send(&self, sequence: u64, batch: Batch) -> Result<Published> {
        Ok(soon(self.client().await?.publish_as(STREAM, "sender", batch.sequence(sequence))).await?)
    }

    async fn probe_says(&self, path: &str, status: u16, words: &str) -> Result<bool> {
        let reply = http::get(self.daemon.http_address().await?, path, &[]).await?;
        Ok(reply.status == status && reply.body.contains(words))
    }

    async fn health_is(&self, status: ServingStatus) -> Result<bool> {
        let mut health = HealthClient::new(Endpoint::from_shared(self.daemon.url())?.connect().await?);
        Ok(health.check(HealthCheckRequest::default()).await?.into_inner().status() == status)
    }

    /// Waits until the log and the readiness probe give that reason. The member stays alive.
    async fn await_trouble(&self, words: &str) -> Result<()> {
        logged(&self.daemon, &["not ready", words]).await?;
        eventually(async || self.probe_says("/readyz", 503, words).await).await?;
        assert!(self.probe_says("/livez", 200, "").await?);
        Ok(())
    }

    async fn await_ready(&self) -> Result<()> {
        eventually(async || {
            Ok(self.probe_says("/readyz", 200, "").await? && self.health_is(ServingStatus::Serving).await?)
        })
        .await
    }
}

/// A server that has that much room in all.
fn server_limit(size: &str) -> NatsConfig {
    NatsConfig { extra_jetstream: format!("max_file_store: {size}"), ..Default::default() }
}

/// A server whose one account has that much room.
fn account_limit(size: &str) -> NatsConfig {
    let account = format!("jetstream {{ max_file: {size} }}, users: [{{ user: anyone }}]");
    NatsConfig { extra: format!("accounts {{ limited {{ {account} }} }}\nno_auth_user: anyone"), ..Default::default() }
}

/// Breaks NATS under a running member and then under a starting one, which must give those reasons.
async fn rides_out(sound: NatsConfig, broken: Option<NatsConfig>, running: &str, starting: &str) -> Result<()> {
    let mut lone = Lone::start(sound.clone(), launch().flag("--min-free-disk", "0")).await?;
    for sequence in [1, 2] {
        answered(async || lone.send(sequence, bulky()).await).await?;
    }

    lone.change_nats(broken.as_ref()).await?;
    assert_status(&refusal(lone.send(3, events("a", [1])).await), Code::Unavailable, &[]);
    lone.await_trouble(running).await?;
    eventually(async || lone.health_is(ServingStatus::NotServing).await).await?;
    let client = lone.client().await?;
    let registered = client.register_strategy("new", watermark_client::WatermarkStrategy::for_source_watermarks());
    assert!(soon(registered).await.is_err());
    lone.change_nats(Some(&sound)).await?;
    lone.await_ready().await?;
    answered(async || lone.send(3, events("a", [1])).await).await?;

    lone.daemon.kill().await?;
    lone.change_nats(broken.as_ref()).await?;
    lone.daemon.spawn()?;
    lone.await_trouble(starting).await?;
    assert!(lone.send(4, events("a", [2])).await.is_err());
    lone.change_nats(Some(&sound)).await?;
    lone.await_ready().await?;
    answered(async || lone.send(4, events("a", [2])).await).await?;

    let after = status(&lone.client().await?).await?;
    assert_eq!((after.events_rejected, after.events_accepted), (2, 2));
    Ok(())
}

#[tokio::test]
async fn nats_is_unreachable() -> Result<()> {
    rides_out(NatsConfig::default(), None, "NATS is unreachable", "cannot reach NATS at 127.").await
}

#[tokio::test]
async fn nats_lacks_jetstream() -> Result<()> {
    let broken = NatsConfig { without_jetstream: true, ..Default::default() };
    rides_out(NatsConfig::default(), Some(broken), "JetStream", "lacks JetStream").await
}

#[tokio::test]
async fn the_server_is_full() -> Result<()> {
    rides_out(server_limit("64MB"), Some(server_limit("1MB")), "NATS is full", "NATS is full").await
}

#[tokio::test]
async fn the_account_is_full() -> Result<()> {
    rides_out(account_limit("64MB"), Some(account_limit("1MB")), "NATS is full", "NATS is full").await
}

#[tokio::test]
async fn a_batch_that_fills_nats_midway_counts_once_when_it_is_sent_again() -> Result<()> {
    for limit in [server_limit, account_limit] {
        let mut lone = Lone::start(limit("2500KB"), launch().flag("--min-free-disk", "0")).await?;
        let mut sequence = 1;
        while lone.send(sequence, bulky()).await.is_ok() {
            sequence += 1;
            assert!(sequence < 8, "the limit has no effect");
        }
        logged(&lone.daemon, &["not ready", "NATS is full"]).await?;

        lone.change_nats(Some(&limit("64MB"))).await?;
        assert!(!answered(async || lone.send(sequence, bulky()).await).await?.duplicate);
        let after = status(&lone.client().await?).await?;
        assert_eq!((after.events_rejected, after.next_offset), (sequence, sequence + 1));
    }
    Ok(())
}

#[tokio::test]
async fn an_account_keeps_a_reserve_so_that_a_deletion_can_make_room() -> Result<()> {
    let lone = Lone::start(account_limit("64MB"), launch().flag("--min-free-disk", "62MiB")).await?;
    let client = lone.client().await?;
    // The member learns of the account's room only now and then.
    for _ in 0..3 {
        let _ = client.publish(STREAM, bulky()).await;
    }
    let publish = async || answered(async || client.publish(STREAM, events("a", [1])).await).await;
    eventually(async || Ok(publish().await.is_err())).await?;
    assert_status(&refusal(publish().await), Code::ResourceExhausted, &["--min-free-disk", "NATS"]);

    answered(async || client.delete_stream(STREAM).await).await?;
    eventually(async || Ok(client.create_stream(stream()).await.is_ok())).await?;
    publish().await.map(drop)
}

#[tokio::test]
async fn sigterm_ends_a_member_that_waits_for_nats() -> Result<()> {
    let mut lone = Lone::start(NatsConfig::default(), launch()).await?;
    lone.change_nats(None).await?;
    lone.await_trouble("NATS").await?;
    let running = lone.daemon.terminate().await?;
    lone.daemon.spawn()?;
    lone.await_trouble("NATS").await?;
    let starting = lone.daemon.terminate().await?;
    assert!(running.status.success() && starting.status.success(), "{running:#?} {starting:#?}");
    Ok(())
}
