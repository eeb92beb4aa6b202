//! The API's own description, by which its messages are read and written as JSON and YAML.

use std::sync::LazyLock;

use prost_reflect::{DescriptorPool, FieldDescriptor, Kind, MessageDescriptor};
use serde_norway::Value;
use watermark_proto::v1;

static POOL: LazyLock<DescriptorPool> =
    LazyLock::new(|| DescriptorPool::decode(watermark_proto::DESCRIPTORS).expect("the build compiled the descriptors"));

/// A message that is printed or read.
pub trait Described: prost::Message + Default {
    const NAME: &str;

    fn descriptor() -> MessageDescriptor {
        POOL.get_message_by_name(&format!("watermark.v1.{}", Self::NAME)).expect("it was generated from these")
    }
}

macro_rules! described {
    ($($message:ident),*) => {
        $(impl Described for v1::$message {
            const NAME: &str = stringify!($message);
        })*
    };
}

described!(Output, Strategy, Stream, StreamStatus, ExplainStreamResponse, SetEmitIntervalResponse);
described!(Member, SubscriptionStatus, WaitForWatermarkResponse);

/// Calls `visit` with each field in `tree` that is no message, however deep, and with its path. A duration counts as
/// no message, and what the descriptor does not know is passed over.
pub fn visit_leaves<E>(
    tree: &mut Value,
    message: &MessageDescriptor,
    path: &str,
    visit: &mut impl FnMut(&mut Value, &FieldDescriptor, &str) -> Result<(), E>,
) -> Result<(), E> {
    let Value::Mapping(fields) = tree else { return Ok(()) };
    for (name, value) in fields {
        let Some(name) = name.as_str() else { continue };
        let Some(field) = message.get_field_by_name(name).or_else(|| message.get_field_by_json_name(name)) else {
            continue;
        };
        let path = if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
        let mut descend = |value: &mut Value, path: &str| match field.kind() {
            Kind::Message(inner) if !is_duration(&field) && !field.is_map() => visit_leaves(value, &inner, path, visit),
            _ => visit(value, &field, path),
        };
        match value {
            Value::Sequence(items) if field.is_list() => {
                for (index, item) in items.iter_mut().enumerate() {
                    descend(item, &format!("{path}[{index}]"))?;
                }
            }
            value => descend(value, &path)?,
        }
    }
    Ok(())
}

pub fn is_duration(field: &FieldDescriptor) -> bool {
    field.kind().as_message().is_some_and(|message| message.full_name() == "google.protobuf.Duration")
}
