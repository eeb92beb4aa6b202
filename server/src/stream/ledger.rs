//! What a stream stores beside its engine: its settings, producers and subscriptions.

use bytes::Bytes;
use prost::Message;

use super::producers::{Producers, StoredProducer};
use super::subscriptions::{StoredSubscription, Subscriptions};

/// What can change about a stream after its creation.
#[derive(Clone, PartialEq, Message)]
pub(super) struct Settings {
    #[prost(string, tag = "1")]
    pub strategy: String,
    /// Unset: the daemon's default.
    #[prost(int64, optional, tag = "2")]
    pub interval_ms: Option<i64>,
    /// Whether the latest batch came from a named producer over `StreamEvents`.
    #[prost(bool, tag = "3")]
    pub fed_by_named_call: bool,
}

/// The start of each state record: what has changed, or at a checkpoint everything.
#[derive(Message)]
struct Entry {
    #[prost(message, optional, tag = "1")]
    settings: Option<Settings>,
    #[prost(message, repeated, tag = "2")]
    producers: Vec<StoredProducer>,
    #[prost(message, repeated, tag = "3")]
    subscriptions: Vec<StoredSubscription>,
}

pub(super) struct Ledger {
    settings: Settings,
    settings_changed: bool,
    pub producers: Producers,
    pub subscriptions: Subscriptions,
}

impl Ledger {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            settings_changed: false,
            producers: Producers::default(),
            subscriptions: Subscriptions::default(),
        }
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn edit_settings(&mut self) -> &mut Settings {
        self.settings_changed = true;
        &mut self.settings
    }

    pub fn has_changes(&self) -> bool {
        self.settings_changed || self.producers.has_changes() || self.subscriptions.has_changes()
    }

    /// About what a checkpoint takes.
    pub fn stored_bytes(&self) -> usize {
        self.producers.stored_bytes()
    }

    /// A state record of this ledger's changes and the engine's, and the settings if it holds them.
    pub fn save(&mut self, all: bool, engine: &[u8]) -> (Bytes, Option<Settings>) {
        let settings = (std::mem::take(&mut self.settings_changed) || all).then(|| self.settings.clone());
        let entry =
            Entry { settings, producers: self.producers.save(all), subscriptions: self.subscriptions.save(all) };
        ([&entry.encode_length_delimited_to_vec(), engine].concat().into(), entry.settings)
    }

    /// Applies the start of a state record, and returns the engine's part.
    pub fn replay<'a>(&mut self, mut record: &'a [u8]) -> Result<&'a [u8], prost::DecodeError> {
        let entry = Entry::decode_length_delimited(&mut record)?;
        if let Some(settings) = entry.settings {
            self.settings = settings;
        }
        entry.producers.into_iter().for_each(|producer| self.producers.replay(producer));
        entry.subscriptions.into_iter().for_each(|subscription| self.subscriptions.replay(subscription));
        Ok(record)
    }
}
