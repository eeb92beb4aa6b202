//! Prometheus metrics: what is counted as it happens, and what a scrape reads off the streams.

mod calls;
mod streams;

use std::sync::LazyLock;
use std::time::Duration;

use prometheus::core::{Collector, MetricVec, MetricVecBuilder};
use prometheus::{CounterVec, GaugeVec, Histogram, HistogramOpts, Opts, Registry, Result, TextEncoder};

pub use self::calls::OpenCall;
use crate::catalogue::Catalogue;

const COMMIT_BUCKETS_S: [f64; 14] =
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0];

static COMMITS: LazyLock<Histogram> = LazyLock::new(|| {
    let options =
        HistogramOpts::new("commit_duration_seconds", "The time from the start of a commit until it is durable.");
    Histogram::with_opts(options.buckets(COMMIT_BUCKETS_S.into())).expect("the name and the buckets are valid")
});

pub fn commit_took(duration: Duration) {
    COMMITS.observe(duration.as_secs_f64());
}

/// All metrics in Prometheus's text format. There is no catalogue during recovery.
pub fn render(is_ready: bool, catalogue: Option<&Catalogue>, labelled_streams: usize) -> Result<String> {
    let scrape = Scrape(Registry::new_custom(Some("watermarkd".into()), None)?);
    scrape.gauge("ready", "1 while the daemon takes calls, and otherwise 0.", u64::from(is_ready))?;
    let build = scrape.gauges("build_info", "Always 1; the label gives the version.", &["version"])?;
    build.with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1.0);
    scrape.add(&*COMMITS)?;
    calls::add_to(&scrape)?;
    if let Some(catalogue) = catalogue {
        let limits = catalogue.limits();
        scrape.gauge("state_limit_bytes", "The value of --max-state-size.", limits.max_state_size)?;
        scrape.gauge("backlog_limit_bytes", "The value of --max-backlog.", limits.max_backlog)?;
        scrape.gauge("disk_min_free_bytes", "The value of --min-free-disk.", limits.min_free_disk)?;
        // NATS does not tell its clients, unless their account has a limit.
        let free = catalogue.context.store.free_bytes();
        if free < u64::MAX {
            scrape.gauge("disk_free_bytes", "How much more the store can hold.", free)?;
        }
        streams::add_to(&scrape, catalogue.all_streams(), labelled_streams)?;
    }
    TextEncoder::new().encode_to_string(&scrape.0.gather())
}

/// Each scrape starts afresh, so a deleted stream leaves no series behind.
struct Scrape(Registry);

impl Scrape {
    fn add(&self, metric: &(impl Collector + Clone + 'static)) -> Result<()> {
        self.0.register(Box::new(metric.clone()))
    }

    fn added<T: MetricVecBuilder + 'static>(&self, family: MetricVec<T>) -> Result<MetricVec<T>> {
        self.add(&family).map(|()| family)
    }

    fn gauges(&self, name: &str, help: &str, labels: &[&str]) -> Result<GaugeVec> {
        self.added(GaugeVec::new(Opts::new(name, help), labels)?)
    }

    fn counters(&self, name: &str, help: &str, labels: &[&str]) -> Result<CounterVec> {
        self.added(CounterVec::new(Opts::new(name, help), labels)?)
    }

    fn gauge(&self, name: &str, help: &str, value: u64) -> Result<()> {
        self.gauges(name, help, &[])?.with_label_values::<&str>(&[]).set(value as f64);
        Ok(())
    }
}
