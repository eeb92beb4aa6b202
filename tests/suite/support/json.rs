//! The API's messages to and from proto3 JSON, in which anything can be said, right or wrong.

use std::sync::LazyLock;

use anyhow::{Context, Result};
use prost_reflect::{DescriptorPool, DynamicMessage, MessageDescriptor, SerializeOptions};
use serde_json::Value;

static API: LazyLock<DescriptorPool> = LazyLock::new(|| DescriptorPool::decode(watermark_proto::DESCRIPTORS).unwrap());

fn descriptor(name: &str) -> Result<MessageDescriptor> {
    API.get_message_by_name(&format!("watermark.v1.{name}")).with_context(|| format!("the API has no {name}"))
}

/// Reads the message of that name.
pub fn message<M: prost::Message + Default>(name: &str, json: &Value) -> Result<M> {
    Ok(DynamicMessage::deserialize(descriptor(name)?, json)?.transcode_to()?)
}

/// Writes the message of that name, zeros included.
pub fn to_json(name: &str, message: &impl prost::Message) -> Result<Value> {
    let mut dynamic = DynamicMessage::new(descriptor(name)?);
    dynamic.transcode_from(message)?;
    let options = SerializeOptions::new().skip_default_fields(false);
    Ok(dynamic.serialize_with_options(serde_json::value::Serializer, &options)?)
}
