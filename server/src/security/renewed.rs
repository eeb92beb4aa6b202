//! A value made from files, and made again when they change. The files are looked at on use, so no timer runs.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use parking_lot::Mutex;

/// File times are coarse, so for this long after a change another one could leave them as they are.
const SETTLING: Duration = Duration::from_secs(2);

/// A file, with the flag that named it.
pub struct Source {
    pub flag: &'static str,
    pub path: PathBuf,
}

impl Source {
    pub fn new(flag: &'static str, path: &Path) -> Self {
        Self { flag, path: path.into() }
    }

    fn read(&self) -> Result<Vec<u8>> {
        std::fs::read(&self.path).with_context(|| format!("cannot read {self}"))
    }

    /// Follows links, so swapping one anywhere along the path counts as a change.
    fn stamp(&self) -> Option<Stamp> {
        let file = std::fs::metadata(&self.path).ok()?;
        Some((file.dev(), file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
    }
}

impl std::fmt::Display for Source {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{} {}", self.flag, self.path.display())
    }
}

type Stamp = (u64, u64, u64, i64, i64);

/// Gets the files and their contents in the same order. Its errors are logged, so they must not quote the contents.
type Parse<T> = fn(&[Source], &[Vec<u8>]) -> Result<T>;

pub struct Renewed<T> {
    sources: Vec<Source>,
    parse: Parse<T>,
    state: Mutex<State<T>>,
}

struct State<T> {
    value: Arc<T>,
    /// What was last read, usable or not, so that each change is parsed and reported once.
    seen: Result<Vec<Vec<u8>>, String>,
    stamps: Vec<Option<Stamp>>,
    stamped: Instant,
    /// Whether equal stamps prove that nothing has changed.
    settled: bool,
}

impl<T> Renewed<T> {
    pub fn load(sources: Vec<Source>, parse: Parse<T>) -> Result<Self> {
        let stamps = sources.iter().map(Source::stamp).collect();
        let contents = sources.iter().map(Source::read).collect::<Result<Vec<_>>>()?;
        let value = Arc::new(parse(&sources, &contents)?);
        let state = State { value, seen: Ok(contents), stamps, stamped: Instant::now(), settled: false };
        Ok(Self { sources, parse, state: Mutex::new(state) })
    }

    /// The value of the latest contents that were usable.
    pub fn current(&self) -> Arc<T> {
        let stamps: Vec<_> = self.sources.iter().map(Source::stamp).collect();
        let mut state = self.state.lock();
        if stamps != state.stamps {
            (state.stamps, state.stamped, state.settled) = (stamps, Instant::now(), false);
        }
        if !state.settled {
            self.renew(&mut state);
        }
        state.value.clone()
    }

    fn renew(&self, state: &mut State<T>) {
        let old_enough = state.stamped.elapsed() > SETTLING;
        let read = self.sources.iter().map(Source::read).collect::<Result<Vec<_>>>();
        let read = read.map_err(|error| format!("{error:#}"));
        state.settled = old_enough && read.is_ok();
        if read == state.seen {
            return;
        }
        state.seen = read;
        let contents = state.seen.as_ref().map_err(String::clone);
        match contents.and_then(|contents| (self.parse)(&self.sources, contents).map_err(|error| format!("{error:#}")))
        {
            Ok(value) => {
                state.value = Arc::new(value);
                tracing::info!("renewed {}", self.sources[0]);
            }
            Err(cause) => tracing::warn!(cause, "a renewal is unusable, so the earlier files stay in force"),
        }
    }
}
