//! The API's messages as JSON and YAML, under the field names of the proto files.

use std::convert::Infallible;

use prost_reflect::{DynamicMessage, SerializeOptions};
use serde::Serialize;
use serde_norway::Value;

use super::proto_duration;
use super::text::acts_on_terminal;
use crate::schema::{Described, is_duration, visit_leaves};
use crate::session::Format;

/// A tree that keeps its fields in order.
pub type Document = Value;

/// JSON has every field, so that a script need not know the defaults, and durations in seconds. The other formats
/// leave defaults out and have durations as people write them.
pub fn document<M: Described>(message: &M, format: Format) -> Document {
    let descriptor = M::descriptor();
    let mut dynamic = DynamicMessage::new(descriptor.clone());
    dynamic.transcode_from(message).expect("the descriptor is the message's own");
    let options = SerializeOptions::new()
        .use_proto_field_name(true)
        .stringify_64_bit_integers(false)
        .skip_default_fields(format != Format::Json);
    let mut tree = dynamic
        .serialize_with_options(serde_norway::value::Serializer, &options)
        .expect("the daemon's durations are in range");
    if format != Format::Json {
        let Ok(()) = visit_leaves::<Infallible>(&mut tree, &descriptor, "", &mut |value, field, _| {
            if is_duration(field) {
                *value = proto_duration(value.as_str().and_then(|text| text.parse().ok())).into();
            }
            Ok(())
        });
    }
    tree
}

/// One line of JSON, or one YAML document with its `---`.
pub fn render(data: &impl Serialize, format: Format) -> String {
    if format == Format::Yaml {
        let yaml = serde_norway::to_string(data).expect("plain data can be written");
        // YAML's writer lets a few such characters through. JSON is YAML too, and can escape any.
        if !yaml.contains(|character| character != '\n' && acts_on_terminal(character)) {
            return format!("---\n{}", yaml.strip_suffix('\n').unwrap_or(&yaml));
        }
        return format!("---\n{}", render(data, Format::Json));
    }
    let json = serde_json::to_string(data).expect("plain data can be written");
    if !json.contains(acts_on_terminal) {
        return json;
    }
    let escape = |it: char| if acts_on_terminal(it) { format!("\\u{:04x}", u32::from(it)) } else { it.to_string() };
    json.chars().map(escape).collect()
}
