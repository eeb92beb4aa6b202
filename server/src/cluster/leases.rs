//! The members' leases, in a key-value bucket. A member is in the cluster for as long as its key has a value.
//!
//! No clock is compared with another: a lease has run out when this process has not seen it change for its length.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use async_nats::HeaderMap;
use serde::{Deserialize, Serialize};

use crate::nats::{Fault, Nats, Shelf};

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lease {
    pub address: String,
    /// Tells a member from an earlier or a second process under its name.
    pub process: String,
    pub length_ms: u64,
}

impl Lease {
    pub fn length(&self) -> Duration {
        Duration::from_millis(self.length_ms)
    }
}

struct Seen {
    revision: u64,
    /// `None` once it has been deleted.
    lease: Option<Lease>,
    since: Instant,
}

pub struct Leases {
    shelf: Shelf,
    /// What the subjects of the keys start with.
    prefix: String,
    seen: BTreeMap<String, Seen>,
    /// The last revision that has been read.
    read_to: u64,
    /// How long a request is waited for.
    patience: Duration,
}

impl Leases {
    pub async fn open(nats: &Nats) -> anyhow::Result<Self> {
        let (shelf, prefix) = nats.bucket("members").await?;
        let patience = (nats.health.lease / 3).min(Duration::from_secs(5));
        Ok(Self { shelf, prefix, seen: BTreeMap::new(), read_to: 0, patience })
    }

    /// Learns of the leases that have changed.
    pub async fn read(&mut self) -> Result<(), Fault> {
        let all = format!("{}>", self.prefix);
        while let Some(message) = self.shelf.within(self.patience, self.shelf.next(&all, self.read_to)).await? {
            self.read_to = message.sequence;
            let node = message.subject.strip_prefix(&self.prefix).unwrap_or_default().to_owned();
            self.note(node, message.sequence, serde_json::from_slice(&message.payload).ok());
        }
        Ok(())
    }

    fn note(&mut self, node: String, revision: u64, lease: Option<Lease>) {
        if self.seen.get(&node).is_none_or(|seen| seen.revision < revision) {
            self.seen.insert(node, Seen { revision, lease, since: Instant::now() });
        }
    }

    /// Renews, takes or with `None` deletes a lease, unless it has changed since it was read.
    pub async fn write(&mut self, node: &str, lease: Option<&Lease>) -> Result<(), Fault> {
        let (subject, after) = (format!("{}{node}", self.prefix), self.seen.get(node).map_or(0, |seen| seen.revision));
        let (mut headers, body) = (HeaderMap::new(), lease.and_then(|lease| serde_json::to_vec(lease).ok()));
        if lease.is_none() {
            headers.insert("KV-Operation", "DEL");
        }
        let append = self.shelf.append(&subject, Some(after), headers, body.unwrap_or_default().into());
        let revision = self.shelf.within(self.patience, append).await?;
        self.note(node.into(), revision, lease.cloned());
        Ok(())
    }

    pub fn get(&self, node: &str) -> Option<&Lease> {
        self.seen.get(node)?.lease.as_ref()
    }

    /// In order of node id.
    pub fn all(&self) -> impl Iterator<Item = (&str, &Lease)> {
        self.seen.iter().filter_map(|(node, seen)| Some((node.as_str(), seen.lease.as_ref()?)))
    }

    pub fn run_out(&self) -> Vec<String> {
        let has_run_out = |seen: &Seen| seen.lease.as_ref().is_some_and(|lease| seen.since.elapsed() > lease.length());
        self.seen.iter().filter(|(_, seen)| has_run_out(seen)).map(|(node, _)| node.clone()).collect()
    }

    /// Gives every lease its whole length again, after a time in which nobody may have been able to renew.
    pub fn forgive(&mut self) {
        self.seen.values_mut().for_each(|seen| seen.since = Instant::now());
    }

    /// The members that are alive, which takes the length of a lease to tell if one has died.
    pub async fn living(&mut self) -> Result<Vec<String>, Fault> {
        self.read().await?;
        let (watched_from, longest) = (Instant::now(), self.all().map(|(_, lease)| lease.length()).max());
        loop {
            let renewed = self.seen.iter().filter(|(_, seen)| seen.lease.is_some() && seen.since > watched_from);
            let renewed: Vec<_> = renewed.map(|(node, _)| node.clone()).collect();
            if !renewed.is_empty() || longest.is_none_or(|longest| watched_from.elapsed() > longest) {
                return Ok(renewed);
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
            self.read().await?;
        }
    }
}
