//! Flink's cases once more, with the built-in generators rewritten as custom ones.

use std::sync::LazyLock;
use std::time::Duration;

use anyhow::Result;
use watermark_proto::v1::{self, strategy::Generator};

use super::case::{Case, FLINK_FILES, read_all};
use super::{create, each, play_on_one_call};
use crate::support::Fixture;

static REWRITTEN: LazyLock<Vec<Case>> = LazyLock::new(|| {
    let rewrite = |mut case: Case| {
        case.strategy.generator = Some(Generator::Custom(in_cel(case.strategy.generator.as_ref()?)?));
        Some(case)
    };
    read_all(FLINK_FILES).filter_map(rewrite).collect()
});

fn in_cel(generator: &Generator) -> Option<v1::Custom> {
    match generator {
        Generator::Monotonous(_) => Some(v1::Custom { on_periodic_emit: "max_ts - 1".into(), ..Default::default() }),
        // As Flink writes it, with a maximum of its own.
        Generator::BoundedOutOfOrderness(bounded) => Some(v1::Custom {
            state: [("greatest".into(), i64::MIN)].into(),
            update_state: [("greatest".into(), "max(state.greatest, ts)".into())].into(),
            on_periodic_emit: format!("state.greatest - {} - 1", in_ms(bounded.max_out_of_orderness)),
            ..Default::default()
        }),
        Generator::Punctuated(v1::Punctuated { every_event, keys, lag }) => Some(v1::Custom {
            on_event: format!("{every_event} || marker || key in {keys:?} ? ts - {} : null", in_ms(*lag)),
            ..Default::default()
        }),
        _ => None,
    }
}

fn in_ms(duration: Option<prost_types::Duration>) -> u128 {
    Duration::try_from(duration.unwrap_or_default()).expect("a case has no negative duration").as_millis()
}

#[tokio::test]
async fn the_bounded_and_the_punctuated_generator_give_flinks_outputs() -> Result<()> {
    // 97 bounded, 25 monotonous and 31 punctuated.
    assert_eq!(REWRITTEN.len(), 153);
    let fixture = Fixture::empty().await?;
    each(REWRITTEN.iter(), async |case| {
        create(&fixture.client, case).await?;
        play_on_one_call(&fixture.client, case).await
    })
    .await
}
