//! Text of random tokens, for the parsers that libraries supply. A panic in one would abort the daemon.

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use watermark_engine::Rules;
use watermark_proto::v1::{self, strategy::Generator, timestamp_assigner::Source};

use crate::build::*;
use crate::owner::Owner;

const CEL: &str = r#"ts key values payload state payload.a state.n marker 1 0x 1u 1.5 1e999 null true 'é' b'\xff' r"a" '''
    ' " \ ` é 😀 // ( ) ( ) [ ] { } . , : ? ! - + * / % < == && || & in has( has(payload.a) size( int( max( min( string(
    .contains( .all(x, .map( .a [0] A{ a: .? [? if"#;
const DATES: &str = "%Y %m %d %H %M %S %F %T %F%T %s %z %:z %::z %:::z %Q %:Q %Z %f %.f %.0f %99f %255Y %_ %- %^b %#a \
    %C %y %G %V %u %j %U %w %I %p %c %N %n %% % é - : T";
const TEXTS: &str = "2021-03-28 02:30:00 9999-12-31 23:59:60 -9999 0 366 53 99999999999999999999 T Z +25:59 . é PM UTC";

fn soup(tokens: &'static str) -> impl Strategy<Value = String> {
    let token = prop::sample::select(Vec::from_iter(tokens.split_whitespace()));
    prop::collection::vec(token, 1..8).prop_map(|tokens| tokens.concat())
}

/// A strategy is refused, or else accounts for an event with that payload. Returns whether it was taken.
fn is_taken(strategy: &v1::Strategy, payload: &str) -> bool {
    let taken = Rules::new(strategy).is_ok();
    if taken {
        let mut owner = Owner::new(strategy, &stream([]), 200, 0);
        owner.apply(&events([v1::Event { payload: payload.into(), ..event("", "k", 5) }])).unwrap();
        let status = owner.engine.status();
        assert_eq!(status.events_accepted + status.events_rejected, 1);
    }
    taken
}

fn check<T: std::fmt::Debug>(inputs: impl Strategy<Value = T>, is_taken: impl Fn(T) -> bool) {
    let config = ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() };
    let (mut runner, taken) =
        (TestRunner::new(ProptestConfig { cases: 4 * config.cases, ..config }), std::cell::Cell::new(0));
    let outcome = runner.run(&inputs, |input| {
        taken.set(taken.get() + usize::from(is_taken(input)));
        Ok(())
    });
    outcome.unwrap();
    assert!(taken.get() > 0, "all were refused");
}

#[test]
fn any_expression_is_refused_or_runs() {
    check(soup(CEL), |on_event| {
        let custom = v1::Custom { on_event, state: [("n".into(), 0)].into(), ..Default::default() };
        is_taken(&strategy(Generator::Custom(custom)), r#"{"a": [1, "é", {}]}"#)
    });
}

#[test]
fn any_date_pattern_is_refused_or_runs() {
    check((soup(DATES), soup(TEXTS)), |(format, text)| {
        let source = Some(Source::JsonField(v1::JsonField { format, ..Default::default() }));
        let timestamp_assigner = Some(v1::TimestampAssigner { source });
        is_taken(&v1::Strategy { timestamp_assigner, ..strategy(monotonous()) }, &format!("\"{text}\""))
    });
}
