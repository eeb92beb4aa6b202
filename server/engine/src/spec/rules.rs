//! A watermark strategy, checked.

use foldhash::HashSet;
use watermark_proto::v1;

use super::{check_key_length, check_name};
use crate::Invalid;
use crate::time::{duration_ms, positive_ms};

const DEFAULT_SKEW_MS: i64 = 3_600_000;

/// How a stream's watermarks come about. Many streams may share one.
#[derive(Debug, Default)]
pub struct Rules {
    pub(crate) generator: Generator,
    pub(crate) idle_timeout_ms: Option<i64>,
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
}

impl Rules {
    pub fn new(strategy: &v1::Strategy) -> Result<Self, Invalid> {
        Self::read(strategy).map_err(|invalid| invalid.within("strategy"))
    }

    fn read(strategy: &v1::Strategy) -> Result<Self, Invalid> {
        check_name("name", &strategy.name)?;
        let positive = |field, duration: Option<_>| duration.map(|_| positive_ms(field, duration)).transpose();
        Ok(Self {
            generator: Generator::read(strategy.generator.as_ref())?,
            idle_timeout_ms: positive("idle_timeout", strategy.idle_timeout)?,
            max_future_skew_ms: duration_ms("max_future_skew", strategy.max_future_skew)?,
            quiet_while_disconnected: strategy.quiet_while_disconnected,
        })
    }

    /// Whether quiet time runs on while the stream's named producers are away.
    pub fn quiet_while_disconnected(&self) -> bool {
        self.quiet_while_disconnected
    }

    /// Whether more of an event matters to the generator than the greatest timestamp.
    #[inline]
    pub(crate) fn looks_at_each_event(&self) -> bool {
        matches!(self.generator, Generator::Punctuated { .. })
    }

    /// How far a timestamp may be ahead of the clock, if the guard is on.
    pub(crate) fn skew_ms(&self, manual_clock: bool) -> Option<i64> {
        self.max_future_skew_ms.or((!manual_clock).then_some(DEFAULT_SKEW_MS)).filter(|&skew| skew > 0)
    }
}

impl Generator {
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
        })
    }
}
