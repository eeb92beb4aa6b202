//! The status page's files, and the JSON that its script asks for.
//!
//! The JSON comes from the reading calls of the gRPC API, so the page can show nothing that those would not.

use std::collections::HashSet;
use std::sync::Arc;

use axum::Router;
use axum::extract::{FromRequestParts, Path};
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::http::{StatusCode, Uri};
use axum::response::IntoResponse;
use axum::routing::get;
use serde_json::{Value, json};
use tonic::{Code, Status};
use watermark_engine::time::duration_ms;
use watermark_proto::v1;
use watermark_proto::v1::watermark_service_client::WatermarkServiceClient;

use super::{Failure, Web, not_ready, results};
use crate::grpc::Api;

const STREAMS: i32 = 100;
/// The most partitions drawn: those that hold the watermark, then the slowest.
const PARTITIONS: usize = 50;
/// A status with the most partitions and the longest names fits.
const REPLY_BYTES: usize = 64 << 20;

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

/// The API, as the one who has asked for the page.
pub struct Caller(pub WatermarkServiceClient<Api>);

impl FromRequestParts<Arc<Web>> for Caller {
    type Rejection = Failure;

    async fn from_request_parts(_: &mut Parts, web: &Arc<Web>) -> Result<Self, Failure> {
        web.readiness()?;
        let (_, api) = web.running.get().ok_or_else(|| not_ready("starting"))?;
        Ok(Self(WatermarkServiceClient::new(api.clone()).max_decoding_message_size(REPLY_BYTES)))
    }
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
    Ok(json!({ "version": env!("CARGO_PKG_VERSION"), "streams": streams, "nextPage": next_page_token }))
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
