//! Finding gRPC's messages in the bytes of a body, and the stream's name in the first.

use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, stream};
use http_body::Frame;
use http_body_util::{BodyExt, BodyStream, StreamBody};
use prost::Message;
use tonic::Status;
use tonic::body::Body;

use crate::grpc::methods::Naming;

/// A flag and a length.
const PREFIX_BYTES: usize = 5;

/// The size of the message that these bytes start with, its prefix included.
pub fn size(bytes: &[u8]) -> Option<usize> {
    let [_, length @ ..] = *bytes.first_chunk::<PREFIX_BYTES>()?;
    Some(PREFIX_BYTES + u32::from_be_bytes(length) as usize)
}

/// The first message, unless it is missing or too large, and the body with nothing taken out of it.
pub async fn peek(mut body: Body, max_bytes: usize) -> Result<(Option<Bytes>, Body), Status> {
    let (mut read, mut has_ended) = (BytesMut::new(), false);
    while !has_ended && size(&read).is_none_or(|size| read.len() < size && size - PREFIX_BYTES <= max_bytes) {
        match body.frame().await.transpose()?.and_then(|frame| frame.into_data().ok()) {
            Some(data) => read.extend_from_slice(&data),
            None => has_ended = true,
        }
    }
    let read = read.freeze();
    let message = size(&read).filter(|&size| size <= read.len()).map(|size| read.slice(PREFIX_BYTES..size));
    let rest = BodyStream::new(if has_ended { Body::empty() } else { body });
    Ok((message, Body::new(StreamBody::new(stream::iter([Ok(Frame::data(read))]).chain(rest)))))
}

#[derive(Message)]
struct FirstField {
    #[prost(bytes = "bytes", tag = "1")]
    value: Bytes,
}

pub fn stream_name(message: Bytes, naming: Naming) -> Option<String> {
    let first_field = |message| FirstField::decode(message).ok().map(|field| field.value);
    let name = match naming {
        Naming::FirstField => first_field(message)?,
        Naming::Nested => first_field(first_field(message)?)?,
    };
    str::from_utf8(&name).ok().filter(|name| watermark_engine::check_name("", name).is_ok()).map(Into::into)
}
