//! Finding a stream's latest results, in a log that can only be read forwards.

use std::collections::VecDeque;
use std::ops::Range;

use prost::Message;
use serde_json::{Value, json};
use tonic::Status;
use watermark_proto::v1;

use super::caller::Client;

const RESULTS: usize = 20;
/// How far back from the end to look, in turn. Between two results there may be hours of watermarks.
const REACHES: [u64; 4] = [64, 1024, 16_384, 262_144];
/// Looking further back stops at this, since late events may be large.
const READ_BYTES: usize = 16 << 20;

/// The last results among some offsets, the newest first.
pub async fn latest(api: &mut Client, stream: &str, offsets: Range<u64>) -> Result<Value, Status> {
    let (mut found, mut end, mut budget) = (Vec::new(), offsets.end, READ_BYTES);
    for reach in REACHES {
        let start = offsets.end.saturating_sub(reach).max(offsets.start);
        if start >= end || found.len() >= RESULTS {
            break;
        }
        let Some(results) = read(api, stream, start..end, &mut budget).await? else { break };
        found.extend(results.into_iter().rev());
        end = start;
    }
    Ok(found.into_iter().take(RESULTS).map(show).collect())
}

/// `None` if the span is too large, or has been trimmed meanwhile.
async fn read(
    api: &mut Client,
    stream: &str,
    span: Range<u64>,
    budget: &mut usize,
) -> Result<Option<VecDeque<(u64, v1::WindowResult)>>, Status> {
    let request = v1::SubscribeRequest {
        stream: stream.into(),
        from_offset: span.start,
        stop_at_end: true,
        ..Default::default()
    };
    let mut replies = match api.subscribe(request).await {
        Err(status) if status.code() == tonic::Code::OutOfRange => return Ok(None),
        replies => replies?.into_inner(),
    };
    let mut results = VecDeque::new();
    while let Some(reply) = replies.message().await? {
        let Some(left) = budget.checked_sub(reply.encoded_len()) else { return Ok(None) };
        *budget = left;
        for output in reply.outputs {
            match output.kind {
                _ if output.offset >= span.end => return Ok(Some(results)),
                Some(v1::output::Kind::Result(result)) => results.push_back((output.offset, result)),
                _ => {}
            }
            if results.len() > RESULTS {
                results.pop_front();
            }
        }
    }
    Ok(Some(results))
}

fn show((offset, result): (u64, v1::WindowResult)) -> Value {
    let timing = match result.timing() {
        v1::Timing::Late => "late",
        v1::Timing::Early => "early",
        v1::Timing::OnTime | v1::Timing::Unspecified => "on time",
    };
    // As text, since JSON has no infinity.
    let sum = |value: &v1::Aggregate| (value.count > 0).then(|| value.sum.to_string());
    json!({
        "offset": offset,
        "window": result.window,
        "key": result.key,
        "startMs": result.start_ms,
        "endMs": result.end_ms,
        "timing": timing,
        "count": result.count,
        "sums": result.aggregates.iter().map(sum).collect::<Value>(),
    })
}
