//! Holds the Rust of each recipe against its session. The compiler sees the expressions here, and their text must
//! be the page's.

use anyhow::{Context, Result, ensure};
use watermark_client::{
    AdaptiveBound, CalendarUnit, Control, CustomGenerator, JsonField, Punctuation, StreamConfig, WatermarkStrategy,
    Window, proto,
};

use super::page::{self, Step};
use crate::support::json::message;
use crate::support::secs;

#[derive(Debug, PartialEq)]
enum Built {
    Strategy(WatermarkStrategy),
    Stream(StreamConfig),
    Control(Control),
}

/// An expression's text and its value.
macro_rules! built {
    ($kind:ident, $expression:expr) => {
        (stringify!($expression), Built::$kind($expression))
    };
}

/// In the order of the page.
fn expressions() -> Vec<(&'static str, Built)> {
    vec![
        built!(Strategy, WatermarkStrategy::for_generator(CustomGenerator::new().on_periodic_emit("max_ts - 3500"))),
        built!(
            Strategy,
            WatermarkStrategy::for_generator(
                CustomGenerator::new().on_event("has(payload.flush) && payload.flush ? ts : null"),
            )
        ),
        built!(
            Strategy,
            WatermarkStrategy::for_generator(
                CustomGenerator::new()
                    .state("seen", 0)
                    .update_state("seen", "state.seen + 1")
                    .on_event("state.seen % 3 == 0 ? max_ts : null"),
            )
        ),
        built!(
            Strategy,
            WatermarkStrategy::for_generator(CustomGenerator::new().on_event("max_ts - 2000"))
                .with_json_timestamp(JsonField::milliseconds("/T"))
        ),
        built!(
            Stream,
            StreamConfig::new("trades", "exchange").value_names(["price"]).window(Window::tumbling("candle", secs(60)))
        ),
        built!(Strategy, WatermarkStrategy::for_monotonous_timestamps().with_ingestion_time()),
        built!(
            Strategy,
            WatermarkStrategy::for_punctuated(Punctuation::every_event())
                .with_json_timestamp(JsonField::pattern("/log/at", "%Y-%m-%d %H:%M:%S").in_time_zone("Europe/Berlin"))
        ),
        built!(
            Stream,
            StreamConfig::new("orders", "in-order").partitions(["eu", "us"]).window(Window::tumbling("w", secs(10)))
        ),
        built!(Control, Control::mark_idle("us")),
        built!(Strategy, WatermarkStrategy::for_monotonous_timestamps().with_advance_when_quiet(secs(5))),
        built!(Control, Control::rewind(1000)),
        built!(Strategy, WatermarkStrategy::for_bounded_out_of_orderness(secs(2))),
        built!(
            Strategy,
            WatermarkStrategy::for_adaptive_bound(AdaptiveBound::new(0.05, secs(60)).with_min_bound(secs(1)))
        ),
        built!(Strategy, WatermarkStrategy::for_monotonous_timestamps().with_max_drift(secs(30))),
        built!(
            Stream,
            StreamConfig::new("visits", "told").window(Window::calendar("day", CalendarUnit::Day, "Europe/Berlin"))
        ),
        built!(
            Stream,
            StreamConfig::new("votes", "told").window(Window::tumbling("hour", secs(3600)).early_every(secs(10)))
        ),
        built!(Control, Control::set_timer("order-1", 60000, r#"{"total":25}"#)),
        built!(Control, Control::cancel_timer("order-2", 61000)),
        built!(Stream, StreamConfig::new("ledger", "second").reorder()),
    ]
}

#[test]
fn the_rust_of_every_recipe_builds_the_messages_of_its_session() -> Result<()> {
    let mut expressions = expressions().into_iter();
    for recipe in page::recipes()? {
        let sent = sent(&recipe.steps)?;
        for statement in recipe.rust.split_terminator(";\n") {
            let (_, shown) = statement.split_once(" = ").context("a statement is no `let`")?;
            let (text, mut built) = expressions.next().with_context(|| format!("{shown} is not compiled"))?;
            assert_eq!(without_layout(shown), without_layout(text));
            if let Built::Stream(stream) = built {
                built = Built::Stream(stream.manual_clock());
            }
            ensure!(sent.contains(&built), "in {:?}, {built:?} is none of {sent:?}", recipe.title);
        }
    }
    assert_eq!(expressions.next(), None, "the page does not show it");
    Ok(())
}

#[test]
fn each_unit_of_a_json_field_has_the_format_that_the_api_names() -> Result<()> {
    let fields = [
        ("s", JsonField::seconds("/t")),
        ("ms", JsonField::milliseconds("/t")),
        ("us", JsonField::microseconds("/t")),
        ("ns", JsonField::nanoseconds("/t")),
        ("rfc3339", JsonField::rfc3339("/t")),
    ];
    for (format, field) in fields {
        let strategy = WatermarkStrategy::for_monotonous_timestamps().with_json_timestamp(field);
        let assigner = serde_json::json!({"jsonField": {"pointer": "/t", "format": format}});
        assert_eq!(strategy.as_proto().timestamp_assigner, Some(message("TimestampAssigner", &assigner)?));
    }
    Ok(())
}

/// All that a session sends and a builder can make. A strategy gets its name only at registration.
fn sent(steps: &[Step]) -> Result<Vec<Built>> {
    let mut sent = Vec::new();
    for Step { verb, message: json, .. } in steps {
        match *verb {
            "strategy" => {
                let strategy = proto::Strategy { name: String::new(), ..message("Strategy", json)? };
                sent.push(Built::Strategy(strategy.into()));
            }
            "stream" => sent.push(Built::Stream(message::<proto::Stream>("Stream", json)?.into())),
            "batch" => {
                let controls = message::<proto::Batch>("Batch", json)?.controls;
                sent.extend(controls.into_iter().map(|control| Built::Control(control.into())));
            }
            _ => {}
        }
    }
    Ok(sent)
}

/// Drops what rustfmt may change: white space and trailing commas.
fn without_layout(rust: &str) -> String {
    String::from_iter(rust.split_whitespace()).replace(",)", ")")
}
