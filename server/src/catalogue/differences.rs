//! Says how a requested definition differs from the one that exists.

use std::sync::LazyLock;

use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, FieldDescriptor, ReflectMessage, Value};

static POOL: LazyLock<Option<DescriptorPool>> =
    LazyLock::new(|| DescriptorPool::decode(watermark_proto::DESCRIPTORS).ok());

/// Lists whose order means nothing.
const SETS: [&str; 2] = ["partitions", "keys"];
/// Durations for which unset means zero.
const ZERO_IF_UNSET: [&str; 5] = ["max_out_of_orderness", "lag", "offset", "allowed_lateness", "min_bound"];

/// `None` if two messages of the named type mean the same.
pub(super) fn differences<M: Message + PartialEq>(kind: &str, existing: &M, requested: &M) -> Option<String> {
    if existing == requested {
        return None;
    }
    let dynamic = |message: &M| {
        let descriptor = POOL.as_ref()?.get_message_by_name(&format!("watermark.v1.{kind}"))?;
        DynamicMessage::decode(descriptor, &*message.encode_to_vec()).ok()
    };
    let Some((existing, requested)) = dynamic(existing).zip(dynamic(requested)) else {
        return Some("in its fields".into());
    };
    let mut found = Vec::new();
    compare("", &existing, &requested, &mut found);
    (!found.is_empty()).then(|| found.join(", "))
}

fn compare(prefix: &str, existing: &DynamicMessage, requested: &DynamicMessage, found: &mut Vec<String>) {
    for field in existing.descriptor().fields() {
        let path = format!("{prefix}{}", field.name());
        compare_values(&path, meaning(existing, &field).as_ref(), meaning(requested, &field).as_ref(), found);
    }
}

fn meaning(message: &DynamicMessage, field: &FieldDescriptor) -> Option<Value> {
    let is_set = !field.supports_presence() || message.has_field(field) || ZERO_IF_UNSET.contains(&field.name());
    let mut value = is_set.then(|| message.get_field(field).into_owned())?;
    if let Some(list) = value.as_list_mut().filter(|_| SETS.contains(&field.name())) {
        list.sort_by(|one, other| one.as_str().cmp(&other.as_str()));
        list.dedup();
    }
    Some(value)
}

fn compare_values(path: &str, existing: Option<&Value>, requested: Option<&Value>, found: &mut Vec<String>) {
    match (existing, requested) {
        (Some(Value::Message(one)), Some(Value::Message(other))) if duration(one).is_none() => {
            compare(&format!("{path}."), one, other, found);
        }
        (Some(Value::List(one)), Some(Value::List(other))) if one.len() == other.len() => {
            for (index, (one, other)) in one.iter().zip(other).enumerate() {
                compare_values(&format!("{path}[{index}]"), Some(one), Some(other), found);
            }
        }
        _ if existing == requested || found.len() >= 16 => {}
        _ => found.push(format!("{path} is {}, not {}", show(existing), show(requested))),
    }
}

fn duration(message: &DynamicMessage) -> Option<prost_types::Duration> {
    (message.descriptor().full_name() == "google.protobuf.Duration").then(|| message.transcode_to().ok())?
}

fn show(value: Option<&Value>) -> String {
    match value {
        None => "unset".into(),
        Some(Value::Message(message)) => duration(message).map_or("set".into(), |duration| duration.to_string()),
        Some(Value::List(list)) => format!("a list of {}", list.len()),
        Some(other) => other.to_string(),
    }
}
