//! Whether the daemon takes calls, as the probes and the gRPC health service tell it.

use tokio::sync::watch;

#[derive(Clone, PartialEq, Eq)]
pub enum Phase {
    Recovering,
    Serving,
    /// A member that cannot work with NATS just now, and why.
    Troubled(String),
    Draining,
}

#[derive(Clone)]
pub struct Readiness(watch::Sender<Phase>);

impl Default for Readiness {
    fn default() -> Self {
        Self(watch::Sender::new(Phase::Recovering))
    }
}

impl Readiness {
    /// Logs trouble when it starts, changes or ends. Nothing follows draining.
    pub fn set(&self, next: Phase) {
        self.0.send_if_modified(|phase| {
            match (&*phase, &next) {
                (Phase::Draining, _) => return false,
                (phase, next) if phase == next => return false,
                (_, Phase::Troubled(why)) => tracing::warn!("not ready: {why}"),
                (Phase::Troubled(_), Phase::Serving) => tracing::info!("ready"),
                _ => {}
            }
            *phase = next;
            true
        });
    }

    /// The error says why it is not ready.
    pub fn check(&self) -> Result<(), String> {
        match &*self.0.borrow() {
            Phase::Serving => Ok(()),
            Phase::Recovering => Err("the daemon is recovering its state".into()),
            Phase::Troubled(why) => Err(why.clone()),
            Phase::Draining => Err("the daemon is draining".into()),
        }
    }

    pub fn watch(&self) -> watch::Receiver<Phase> {
        self.0.subscribe()
    }
}
