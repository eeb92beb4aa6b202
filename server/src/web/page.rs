//! The status page's files, and the JSON that its script asks for.
//!
//! The JSON comes from the reading calls of the gRPC API, so the page can show nothing that those would not.

use std::collections::HashSet;
use std::sync::Arc;

use axum::Router;
use axum::extract::Path;
use axum::http::header::CONTENT_TYPE;
use axum::http::{StatusCode, Uri};
use axum::response::IntoResponse;
use axum::routing::get;
use serde_json::{Value, json};
use tonic::{Code, Status};
use watermark_engine::time::duration_ms;
use watermark_proto::v1;

use super::caller::Caller;
use super::{Failure, Web, results};

const STREAMS: i32 = 100;
/// The most partitions drawn: those that hold the watermark, then the slowest.
const PARTITIONS: usize = 50;

pub fn routes() -> Router<Arc<Web>> {
    macro_rules! file {
        ($name:literal, $kind:literal) => {
            get(([(CONTENT_TYPE, concat!($kind, "; charset=utf-8"))], include_str!(concat!("assets/", $name))))
        };
    }
    Router::new()
        .route("/", file!("index.html", "text/html"))
        .route("/page/style.css", file!("style.css", "text/css"))
        .route("/page/icon.svg", file!("icon.svg", "image/svg+xml"))
        .route("/page/main.js", file!("main.js", "text/javascript"))
        .route("/page/chart.js", file!("chart.js", "text/javascript"))
        .route("/page/format.js", file!("format.js", "text/javascript"))
        .route("/page/streams", get(async |caller, uri| reply(list(caller, uri).await)))
        .route("/page/streams/{name}", get(async |caller, Path(name), uri| reply(stream(caller, name, uri).await)))
}

fn reply(outcome: Result<Value, Status>) -> Result<impl IntoResponse, Failure> {
    let failure = |status: Status| {
        let code = match status.code() {
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::InvalidArgument => StatusCode::BAD_REQUEST,
            _ => StatusCode::SERVICE_UNAVAILABLE,
        };
        (code, status.message().to_owned())
    };
    outcome.map(|value| ([(CONTENT_TYPE, "application/json")], value.to_string())).map_err(failure)
}

/// Page tokens and offsets hold nothing that a URL would escape.
fn parameter<'a>(uri: &'a Uri, name: &str) -> &'a str {
    let mut pairs = uri.query().unwrap_or_default().split('&');
    pairs.find_map(|pair| pair.strip_prefix(name)?.strip_prefix('=')).unwrap_or_default()
}

async fn list(Caller(mut api): Caller, uri: Uri) -> Result<Value, Status> {
    let request = v1::ListStreamsRequest { page_size: STREAMS, page_token: parameter(&uri, "page").into() };
    let v1::ListStreamsResponse { streams, next_page_token } = api.list_streams(request).await?.into_inner();
    let streams: Vec<_> = streams.iter().map(|one| json!({ "name": one.name, "strategy": one.strategy })).collect();
    let members = api.list_members(v1::ListMembersRequest {}).await?.into_inner().members;
    let show = |one: &v1::Member| json!({ "nodeId": one.node_id, "address": one.address, "streams": one.streams });
    let members: Vec<_> = members.iter().map(show).collect();
    Ok(
        json!({ "version": env!("CARGO_PKG_VERSION"), "members": members, "streams": streams, "nextPage": next_page_token }),
    )
}

/// The parameter `from` is the `nextOffset` of the answer before, whose results the script still has.
async fn stream(Caller(mut api): Caller, name: String, uri: Uri) -> Result<Value, Status> {
    let found = api.get_stream(v1::GetStreamRequest { name: name.clone() }).await?.into_inner();
    let (stream, status) = (found.stream.unwrap_or_default(), found.status.unwrap_or_default());
    let explanation = api.explain_stream(v1::ExplainStreamRequest { name }).await?.into_inner();
    let from = parameter(&uri, "from").parse().ok().filter(|&from| from <= status.next_offset).unwrap_or(0);
    let results = results::latest(&mut api, &stream.name, from.max(status.first_offset)..status.next_offset).await?;
    let advice =
        |advice: &v1::BoundAdvice| json!({ "boundMs": ms(advice.bound), "lateFraction": advice.late_fraction });
    Ok(json!({
        "name": stream.name,
        "strategy": stream.strategy,
        "owner": status.owner,
        "valueNames": stream.value_names,
        "manualClock": stream.manual_clock,
        "clockMs": status.clock_ms,
        "finished": status.watermark_ms == Some(i64::MAX),
        "watermarkMs": status.watermark_ms,
        "emitIntervalMs": ms(status.emit_interval),
        "events": {
            "accepted": status.events_accepted,
            "late": status.events_late,
            "rejected": status.events_rejected,
            "duplicate": status.events_duplicate,
        },
        "nextOffset": status.next_offset,
        "partitionCount": status.partitions.len(),
        "partitions": partitions(status.partitions, &explanation.partitions),
        "summary": explanation.summary,
        "hints": explanation.hints,
        "advice": explanation.advice.iter().map(advice).collect::<Value>(),
        "nextWindowEndMs": explanation.next_window_end_ms,
        "results": results,
    }))
}

fn partitions(mut all: Vec<v1::PartitionStatus>, holding: &[String]) -> Value {
    let holding: HashSet<_> = holding.iter().collect();
    all.sort_by_cached_key(|one| (!holding.contains(&one.name), one.idle, one.watermark_ms));
    all.truncate(PARTITIONS);
    let show = |one: &v1::PartitionStatus| {
        json!({
            "name": one.name,
            "watermarkMs": one.watermark_ms.filter(|&watermark_ms| watermark_ms != i64::MAX),
            "maxTimestampMs": one.max_timestamp_ms,
            "quietMs": ms(one.quiet_for),
            "idle": one.idle,
            "paused": one.paused,
            "holds": holding.contains(&one.name),
        })
    };
    all.iter().map(show).collect()
}

fn ms(duration: Option<prost_types::Duration>) -> Option<i64> {
    duration_ms("", duration).ok().flatten()
}
