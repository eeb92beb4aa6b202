//! The service with batches and outputs left encoded.
//!
//! On the wire each message here equals its namesake in [`crate::v1`]. The daemon reads a batch in
//! place and stores outputs as it sends them, and a client keeps a batch encoded to resend it.

use bytes::{Buf, BufMut, Bytes};
use prost::encoding::{self, DecodeContext, WireType};
use prost::{DecodeError, Message};

use crate::v1;

include!(concat!(env!("OUT_DIR"), "/wire/watermark.v1.rs"));

/// [`v1::StreamEventsRequest`], with the batch encoded.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StreamEventsRequest {
    pub kind: Option<Request>,
}

/// What a [`StreamEventsRequest`] carries.
#[derive(Clone, PartialEq, prost::Oneof)]
pub enum Request {
    #[prost(message, tag = "1")]
    Open(v1::Open),
    /// An encoded [`v1::Batch`].
    #[prost(bytes = "bytes", tag = "2")]
    Batch(Bytes),
    #[prost(message, tag = "3")]
    Ack(v1::Ack),
}

impl Message for StreamEventsRequest {
    fn encode_raw(&self, buf: &mut impl BufMut) {
        if let Some(kind) = &self.kind {
            kind.encode(buf);
        }
    }

    fn merge_field(
        &mut self,
        tag: u32,
        wire_type: WireType,
        buf: &mut impl Buf,
        ctx: DecodeContext,
    ) -> Result<(), DecodeError> {
        match (tag, &mut self.kind) {
            (2, Some(Request::Batch(batch))) => append(batch, wire_type, buf, ctx),
            (1..=3, kind) => Request::merge(kind, tag, wire_type, buf, ctx),
            _ => encoding::skip_field(wire_type, tag, buf, ctx),
        }
    }

    fn encoded_len(&self) -> usize {
        self.kind.as_ref().map_or(0, Request::encoded_len)
    }

    fn clear(&mut self) {
        self.kind = None;
    }
}

/// [`v1::PublishRequest`], with the batch encoded.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PublishRequest {
    pub stream: String,
    pub producer: String,
    /// An encoded [`v1::Batch`].
    pub batch: Option<Bytes>,
}

impl Message for PublishRequest {
    fn encode_raw(&self, buf: &mut impl BufMut) {
        encoding::string::encode(1, &self.stream, buf);
        encoding::string::encode(2, &self.producer, buf);
        if let Some(batch) = &self.batch {
            encoding::bytes::encode(3, batch, buf);
        }
    }

    fn merge_field(
        &mut self,
        tag: u32,
        wire_type: WireType,
        buf: &mut impl Buf,
        ctx: DecodeContext,
    ) -> Result<(), DecodeError> {
        match tag {
            1 => encoding::string::merge(wire_type, &mut self.stream, buf, ctx),
            2 => encoding::string::merge(wire_type, &mut self.producer, buf, ctx),
            3 => append(self.batch.get_or_insert_default(), wire_type, buf, ctx),
            _ => encoding::skip_field(wire_type, tag, buf, ctx),
        }
    }

    fn encoded_len(&self) -> usize {
        let batch = self.batch.as_ref().map_or(0, |batch| encoding::bytes::encoded_len(3, batch));
        encoding::string::encoded_len(1, &self.stream) + encoding::string::encoded_len(2, &self.producer) + batch
    }

    fn clear(&mut self) {
        *self = Self::default();
    }
}

/// [`v1::RegisterStrategyRequest`] or [`v1::CreateStreamRequest`], with the strategy or the stream encoded.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Definition(pub Option<Bytes>);

impl Message for Definition {
    fn encode_raw(&self, buf: &mut impl BufMut) {
        self.0.iter().for_each(|definition| encoding::bytes::encode(1, definition, buf));
    }

    fn merge_field(
        &mut self,
        tag: u32,
        wire_type: WireType,
        buf: &mut impl Buf,
        ctx: DecodeContext,
    ) -> Result<(), DecodeError> {
        match tag {
            1 => append(self.0.get_or_insert_default(), wire_type, buf, ctx),
            _ => encoding::skip_field(wire_type, tag, buf, ctx),
        }
    }

    fn encoded_len(&self) -> usize {
        self.0.as_ref().map_or(0, |definition| encoding::bytes::encoded_len(1, definition))
    }

    fn clear(&mut self) {
        self.0 = None;
    }
}

/// Protobuf merges a message field that occurs twice, where a `bytes` field would keep only the last.
fn append(message: &mut Bytes, wire_type: WireType, buf: &mut impl Buf, ctx: DecodeContext) -> Result<(), DecodeError> {
    let mut more = Bytes::new();
    encoding::bytes::merge(wire_type, &mut more, buf, ctx)?;
    if message.is_empty() {
        *message = more;
    } else {
        let mut whole = bytes::BytesMut::from(std::mem::take(message));
        whole.extend_from_slice(&more);
        *message = whole.freeze();
    }
    Ok(())
}

/// [`v1::StreamEventsResponse`], with the outputs encoded.
#[derive(Clone, PartialEq, Message)]
pub struct StreamEventsResponse {
    #[prost(oneof = "Response", tags = "1, 2, 3")]
    pub kind: Option<Response>,
}

/// What a [`StreamEventsResponse`] carries.
#[derive(Clone, PartialEq, prost::Oneof)]
pub enum Response {
    #[prost(message, tag = "1")]
    Opened(v1::Opened),
    #[prost(message, tag = "2")]
    Committed(v1::Committed),
    /// An encoded [`v1::Outputs`].
    #[prost(bytes = "bytes", tag = "3")]
    Outputs(Bytes),
}

/// [`v1::PublishResponse`], with each output encoded.
#[derive(Clone, PartialEq, Message)]
pub struct PublishResponse {
    #[prost(bool, tag = "1")]
    pub duplicate: bool,
    #[prost(bytes = "bytes", repeated, tag = "2")]
    pub outputs: Vec<Bytes>,
    #[prost(uint64, tag = "3")]
    pub next_offset: u64,
}

/// [`v1::SubscribeResponse`], with each output encoded.
#[derive(Clone, PartialEq, Message)]
pub struct SubscribeResponse {
    #[prost(bytes = "bytes", repeated, tag = "1")]
    pub outputs: Vec<Bytes>,
}
