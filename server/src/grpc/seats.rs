//! The count of connections, kept within `--max-connections` and the process's limit on open files.
//!
//! Past the limit there are a few spare seats. They last only briefly and carry no long-lived call, so probes and the
//! calls that free room still get through, and other callers are told which limit they have met.

use std::sync::Arc;

use parking_lot::Mutex;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// Descriptors that connections leave to the store, the listeners and the credential files.
const RESERVED_FILES: u64 = 256;
const SPARE_SEATS: u64 = 64;

pub struct Seats {
    lasting: Arc<Semaphore>,
    spare: Arc<Semaphore>,
    limit: usize,
}

impl Seats {
    pub fn new(max_connections: u32) -> Arc<Self> {
        let files = raise_file_limit();
        let sockets = files - RESERVED_FILES.min(files / 2);
        let spare = SPARE_SEATS.min(sockets / 4);
        let limit = (sockets - spare).min(max_connections.into()) as usize;
        Arc::new(Self { lasting: Semaphore::new(limit).into(), spare: Semaphore::new(spare as usize).into(), limit })
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn take(self: &Arc<Self>) -> Option<Seat> {
        let permit = self.lasting.clone().try_acquire_owned().or_else(|_| self.spare.clone().try_acquire_owned());
        Some(Seat { seats: self.clone(), permit: Mutex::new(permit.ok()?) })
    }

    pub fn take_lasting(self: &Arc<Self>) -> Result<Seat, tonic::Status> {
        self.take().filter(Seat::make_lasting).ok_or_else(|| self.refusal())
    }

    fn refusal(&self) -> tonic::Status {
        super::gate::exhausted(self.limit, "connections", "--max-connections")
    }
}

/// One connection's place, free again on drop.
pub struct Seat {
    seats: Arc<Seats>,
    permit: Mutex<OwnedSemaphorePermit>,
}

impl Seat {
    /// Trades a spare seat for a lasting one if one is free, and says whether the seat now lasts.
    pub fn make_lasting(&self) -> bool {
        let mut permit = self.permit.lock();
        Arc::ptr_eq(permit.semaphore(), &self.seats.lasting)
            || self.seats.lasting.clone().try_acquire_owned().map(|lasting| *permit = lasting).is_ok()
    }

    /// What to tell a caller whose seat cannot be made to last.
    pub fn refusal(&self) -> tonic::Status {
        self.seats.refusal()
    }
}

/// Returns the limit then in force.
fn raise_file_limit() -> u64 {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let raised = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).is_ok();
    if raised { maximum } else { current }.unwrap_or(u64::MAX)
}
