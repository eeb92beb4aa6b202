//! Subscriptions: durable places in a stream's output log.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use prost::Message;
use tonic::Status;
use watermark_proto::v1;

use super::Handle;
use super::feed::{Cursor, Reader};
use super::mailbox::Lane;
use super::owner::Owner;
use crate::status;

const LIMIT: usize = 256;

#[derive(Message)]
pub(super) struct StoredSubscription {
    #[prost(string, tag = "1")]
    name: String,
    /// Unset: it has been deleted.
    #[prost(uint64, optional, tag = "2")]
    next_offset: Option<u64>,
}

#[derive(Default)]
pub(super) struct Subscriptions {
    places: BTreeMap<String, u64>,
    changed: BTreeSet<String>,
}

impl Subscriptions {
    fn set(&mut self, name: &str, next_offset: Option<u64>) {
        self.replay(StoredSubscription { name: name.into(), next_offset });
        self.changed.insert(name.into());
    }

    fn place(&self, name: &str) -> Result<u64, Status> {
        let unknown = || status::not_found("subscription", name, "Open or Subscribe with its name creates one");
        self.places.get(name).copied().ok_or_else(unknown)
    }

    /// Whether a subscription keeps the outputs from an offset on.
    pub fn keeps(&self, name: &str, offset: u64) -> bool {
        self.places.get(name).is_some_and(|&place| place <= offset)
    }

    pub fn slowest(&self) -> Option<(&str, u64)> {
        self.places.iter().map(|(name, &place)| (name.as_str(), place)).min_by_key(|&(_, place)| place)
    }

    pub fn status(&self) -> Vec<v1::SubscriptionStatus> {
        self.places
            .iter()
            .map(|(name, &next_offset)| v1::SubscriptionStatus { name: name.clone(), next_offset })
            .collect()
    }

    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    pub fn save(&mut self, all: bool) -> Vec<StoredSubscription> {
        let mut names = std::mem::take(&mut self.changed);
        if all {
            names.extend(self.places.keys().cloned());
        }
        names
            .into_iter()
            .map(|name| StoredSubscription { next_offset: self.places.get(&name).copied(), name })
            .collect()
    }

    pub fn replay(&mut self, StoredSubscription { name, next_offset }: StoredSubscription) {
        match next_offset {
            Some(next_offset) => self.places.insert(name, next_offset),
            None => self.places.remove(&name),
        };
    }
}

/// Where a reader asks to start.
pub struct Reading {
    pub subscription: Option<Arc<str>>,
    /// Zero: where the subscription stands, or without one at the end.
    pub from_offset: u64,
}

impl Handle {
    /// Attaches a reader, and also returns the offset at which the log ends now.
    pub async fn subscribe(&self, reading: Reading) -> Result<(Cursor, u64), Status> {
        self.ask(Lane::Control, move |owner| Ok((owner.attach(&reading)?, owner.engine.next_offset()))).await
    }

    pub async fn acknowledge(&self, subscription: String, next_offset: u64) -> Result<(), Status> {
        self.ask(Lane::Control, move |owner| owner.acknowledge(&subscription, next_offset)).await
    }

    pub async fn delete_subscription(&self, name: String) -> Result<(), Status> {
        self.ask(Lane::Control, move |owner| {
            owner.ledger.subscriptions.place(&name)?;
            owner.ledger.subscriptions.set(&name, None);
            // Only those attached now, and not one that creates the name again before this is durable.
            let (handle, gone) = (owner.handle.clone(), owner.handle.feed.subscribers(&name));
            let reason = status::not_found("subscription", &name, "it has been deleted");
            owner.when_durable(move || {
                handle.cut_off(|reader, _| gone.iter().any(|one| reader.is(one)).then(|| reason.clone()))
            });
            Ok(())
        })
        .await
    }
}

impl Owner {
    /// Attaches a reader, creating its subscription if that is new.
    pub fn attach(&mut self, Reading { subscription, from_offset }: &Reading) -> Result<Cursor, Status> {
        let asked = (*from_offset > 0).then(|| self.check_offset(*from_offset)).transpose()?;
        let Some(name) = subscription else {
            return Ok(Cursor::attach(&self.handle, Reader::Plain, asked.unwrap_or(self.engine.next_offset())));
        };
        let subscriptions = &mut self.ledger.subscriptions;
        if !subscriptions.places.contains_key(&**name) {
            if subscriptions.places.len() >= LIMIT {
                let why = format!("a stream is limited to {LIMIT} subscriptions; DeleteSubscription frees one");
                return Err(status::invalid_field("subscription", why));
            }
            subscriptions.set(name, Some(asked.unwrap_or(self.retention.first_offset())));
        }
        Ok(Cursor::attach(&self.handle, Reader::Subscriber(name.clone()), asked.unwrap_or(subscriptions.place(name)?)))
    }

    pub fn acknowledge(&mut self, name: &str, next_offset: u64) -> Result<(), Status> {
        let (place, end) = (self.ledger.subscriptions.place(name)?, self.engine.next_offset());
        if next_offset > end {
            return Err(status::invalid_field(
                "next_offset",
                format!("{next_offset} is past the end; the next output will be {end}"),
            ));
        }
        if next_offset > place {
            self.ledger.subscriptions.set(name, Some(next_offset));
        }
        Ok(())
    }
}
