//! A watermark strategy, checked.

use foldhash::HashSet;
use watermark_proto::v1;

use super::{check_key_length, check_name};
use crate::Invalid;
use crate::assigner::Assigner;
use crate::generators::adaptive::Target;
use crate::generators::custom::Custom;
use crate::time::{duration_ms, positive_ms};

const DEFAULT_SKEW_MS: i64 = 3_600_000;

/// How a stream's watermarks come about. Many streams may share one.
#[derive(Debug, Default)]
pub struct Rules {
    pub(crate) generator: Generator,
    pub(crate) idle_timeout_ms: Option<i64>,
    pub(crate) assigner: Option<Assigner>,
    pub(crate) max_drift_ms: Option<i64>,
    pub(crate) advance_when_quiet_ms: Option<i64>,
    max_future_skew_ms: Option<i64>,
    quiet_while_disconnected: bool,
}

#[derive(Debug, Default)]
pub(crate) enum Generator {
    /// Monotonous timestamps are a bound of zero.
    Bounded {
        bound_ms: i64,
    },
    TimeLag {
        lag_ms: i64,
    },
    Punctuated {
        every_event: bool,
        keys: HashSet<Box<[u8]>>,
        lag_ms: i64,
    },
    #[default]
    SourceOnly,
    Custom(Box<Custom>),
    Adaptive(Target),
}

impl Rules {
    pub fn new(strategy: &v1::Strategy) -> Result<Self, Invalid> {
        Self::read(strategy).map_err(|invalid| invalid.within("strategy"))
    }

    fn read(strategy: &v1::Strategy) -> Result<Self, Invalid> {
        check_name("name", &strategy.name)?;
        let positive = |field, duration: Option<_>| duration.map(|_| positive_ms(field, duration)).transpose();
        let assigner = strategy.timestamp_assigner.as_ref().map(Assigner::read);
        Ok(Self {
            generator: Generator::read(strategy.generator.as_ref())?,
            idle_timeout_ms: positive("idle_timeout", strategy.idle_timeout)?,
            assigner: assigner.transpose().map_err(|fault| fault.within("timestamp_assigner"))?,
            max_drift_ms: duration_ms("max_drift", strategy.max_drift)?,
            advance_when_quiet_ms: duration_ms("advance_when_quiet", strategy.advance_when_quiet)?,
            max_future_skew_ms: duration_ms("max_future_skew", strategy.max_future_skew)?,
            quiet_while_disconnected: strategy.quiet_while_disconnected,
        })
    }

    /// Whether quiet time runs on while the stream's named producers are away.
    pub fn quiet_while_disconnected(&self) -> bool {
        self.quiet_while_disconnected
    }

    /// Whether more of an event matters than the greatest timestamp.
    #[inline]
    pub(crate) fn looks_at_each_event(&self) -> bool {
        self.assigner.is_some()
            || match &self.generator {
                Generator::Punctuated { .. } | Generator::Adaptive(_) => true,
                Generator::Custom(custom) => custom.looks_at_each_event(),
                Generator::Bounded { .. } | Generator::TimeLag { .. } | Generator::SourceOnly => false,
            }
    }

    /// Roughly how many plain steps one run of the generator is worth.
    pub(crate) fn effort(&self) -> usize {
        if let Generator::Custom(custom) = &self.generator { custom.effort } else { 1 }
    }

    /// How far a timestamp may be ahead of the clock, if the guard is on.
    pub(crate) fn skew_ms(&self, manual_clock: bool) -> Option<i64> {
        self.max_future_skew_ms.or((!manual_clock).then_some(DEFAULT_SKEW_MS)).filter(|&skew| skew > 0)
    }
}

impl Generator {
    /// Whether it offers anything at a periodic emit.
    pub fn is_periodic(&self) -> bool {
        match self {
            Self::Bounded { .. } | Self::TimeLag { .. } | Self::Adaptive(_) => true,
            Self::Custom(custom) => custom.is_periodic(),
            Self::Punctuated { .. } | Self::SourceOnly => false,
        }
    }

    /// Whether it offers anything on an event.
    pub fn is_punctuated(&self) -> bool {
        matches!(self, Self::Punctuated { .. }) || matches!(self, Self::Custom(custom) if custom.is_punctuated())
    }

    fn read(generator: Option<&v1::strategy::Generator>) -> Result<Self, Invalid> {
        use v1::strategy::Generator as Kind;
        let or_zero = |field, duration| duration_ms(field, duration).map(Option::unwrap_or_default);
        Ok(match generator {
            None => return Err(Invalid::new("generator", "is missing; set one, such as bounded_out_of_orderness")),
            Some(Kind::Monotonous(_)) => Self::Bounded { bound_ms: 0 },
            Some(Kind::BoundedOutOfOrderness(bounded)) => Self::Bounded {
                bound_ms: or_zero("bounded_out_of_orderness.max_out_of_orderness", bounded.max_out_of_orderness)?,
            },
            Some(Kind::TimeLag(lag)) => Self::TimeLag { lag_ms: or_zero("time_lag.lag", lag.lag)? },
            Some(Kind::Punctuated(punctuated)) => {
                for (index, key) in punctuated.keys.iter().enumerate() {
                    check_key_length("", key.len())
                        .map_err(|fault| fault.within(format!("punctuated.keys[{index}]")))?;
                }
                Self::Punctuated {
                    every_event: punctuated.every_event,
                    keys: punctuated.keys.iter().map(|key| key.as_bytes().into()).collect(),
                    lag_ms: or_zero("punctuated.lag", punctuated.lag)?,
                }
            }
            Some(Kind::SourceOnly(_)) => Self::SourceOnly,
            Some(Kind::Custom(custom)) => {
                Self::Custom(Custom::read(custom).map_err(|fault| fault.within("custom"))?.into())
            }
            Some(Kind::Adaptive(adaptive)) => {
                let (late_fraction, min_bound_ms) =
                    (adaptive.late_fraction, or_zero("adaptive.min_bound", adaptive.min_bound)?);
                if !(late_fraction > 0.0 && late_fraction < 1.0) {
                    return Err(Invalid::new(
                        "adaptive.late_fraction",
                        "must be above 0 and below 1, such as 0.01 for 1%",
                    ));
                }
                let max_bound_ms =
                    duration_ms("adaptive.max_bound", adaptive.max_bound)?.filter(|&most| most >= min_bound_ms);
                let max_bound_ms = max_bound_ms
                    .ok_or_else(|| Invalid::new("adaptive.max_bound", "must be set, to min_bound or more"))?;
                Self::Adaptive(Target { late_fraction, min_bound_ms, max_bound_ms })
            }
        })
    }
}
