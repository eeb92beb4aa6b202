//! Costly input makes the engine hand back control sooner, so that its owner's thread is shared.

use prost::Message;
use watermark_engine::Batch;
use watermark_proto::v1::{self, strategy::Generator};

use crate::build::*;
use crate::owner::Owner;

/// How many runs a batch takes.
fn turns(owner: &mut Owner, batch: &v1::Batch) -> usize {
    owner.engine.begin(Batch::parse(batch.encode_to_vec().into(), 0).unwrap()).unwrap();
    1 + std::iter::repeat_with(|| owner.engine.run()).take_while(|&done| !done).count()
}

#[test]
fn a_control_that_visits_all_partitions_or_sessions_counts_for_each() {
    let mut owner = Owner::new(&strategy(source_only()), &stream([(session(5), 0)]), 200, 0);
    assert_eq!(turns(&mut owner, &events((0..4_000).map(|key| event("", &key.to_string(), 100)))), 1);
    assert!(turns(&mut owner, &controls((0..20).flat_map(|_| [source_watermark("", 50), rewind(0)]))) >= 4);

    assert_eq!(turns(&mut owner, &controls((0..4_000).map(|name| add_partition(&name.to_string())))), 1);
    assert!(turns(&mut owner, &controls((0..20).map(|step| advance_clock(step * 200)))) >= 4);
    assert!(turns(&mut owner, &controls((0..20).map(|name| remove_partition(&name.to_string())))) >= 4);
}

#[test]
fn an_event_counts_for_more_under_long_expressions() {
    let turns_under = |on_event: String| {
        let custom = Generator::Custom(v1::Custom { on_event, ..Default::default() });
        let mut owner = Owner::new(&strategy(custom), &stream([]), 200, 0);
        turns(&mut owner, &events((0..4_000).map(|_| event("", "k", 100))))
    };
    assert_eq!(turns_under("null".into()), 1);
    assert_eq!(turns_under(format!("marker ? 1{} : null", " + 1".repeat(250))), 2);
}
