//! Definitions as documents: the API's message with a `kind` in front. What is written here can be read here.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use prost_reflect::{DynamicMessage, FieldDescriptor, Kind as FieldKind, MessageDescriptor};
use serde::Deserialize;
use serde_norway::{Mapping, Value};
use watermark_proto::v1;

use super::{Definition, title};
use crate::parse;
use crate::schema::{Described, is_duration, visit_leaves};
use crate::session::Format;
use crate::show::{self, Document};

/// Far above any real set of definitions, and far below a file of events given by mistake.
const MAX_BYTES: u64 = 64 << 20;

pub fn write<M: Described>(definition: &M, status: Option<&v1::StreamStatus>, format: Format) -> Document {
    let mut fields = Mapping::from_iter([("kind".into(), M::NAME.into())]);
    if let Value::Mapping(own) = show::document(definition, format) {
        fields.extend(own);
    }
    fields.extend(status.map(|status| ("status".into(), show::document(status, format))));
    fields.into()
}

/// The definitions in all the files, with strategies before the streams that may need them.
pub fn read(paths: &[PathBuf]) -> Result<Vec<Definition>> {
    let mut definitions = Vec::new();
    for path in paths {
        let place = if path == "-" { "standard input".into() } else { path.display().to_string() };
        definitions.extend(text_of(path).and_then(|text| definitions_in(&text)).context(place)?);
    }
    let mut seen = BTreeSet::new();
    if let Some(again) = definitions.iter().find(|definition| !seen.insert(definition.id())) {
        bail!("{} is defined twice", title(again.id()));
    }
    ensure!(!definitions.is_empty(), "there is no strategy and no stream in the input");
    definitions.sort_by_key(|definition| definition.id().0);
    Ok(definitions)
}

fn text_of(path: &Path) -> Result<String> {
    let source: Box<dyn Read> =
        if path == "-" { Box::new(std::io::stdin()) } else { Box::new(std::fs::File::open(path)?) };
    let mut bytes = Vec::new();
    source.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "it is larger than {} MiB", MAX_BYTES >> 20);
    // A byte-order mark overrides the encoding: PowerShell redirects into UTF-16.
    let (text, _, malformed) = encoding_rs::UTF_8.decode(&bytes);
    ensure!(!malformed, "it is neither UTF-8 nor UTF-16");
    Ok(text.into_owned())
}

fn definitions_in(text: &str) -> Result<Vec<Definition>> {
    let mut definitions = Vec::new();
    for document in serde_norway::Deserializer::from_str(text) {
        let mut document = Value::deserialize(document)?;
        document.apply_merge()?;
        let items = match document {
            Value::Null => Vec::new(),
            Value::Sequence(items) => items,
            item => vec![item],
        };
        for item in items {
            let number = definitions.len() + 1;
            definitions.push(definition(item).with_context(|| format!("definition {number}"))?);
        }
    }
    Ok(definitions)
}

fn definition(document: Value) -> Result<Definition> {
    let Value::Mapping(mut fields) = document else { bail!("expected fields such as `kind` and `name`") };
    fields.remove("status");
    let kind = fields.remove("kind");
    let definition = match kind.as_ref().and_then(Value::as_str).map(str::to_lowercase).as_deref() {
        Some("strategy") => Definition::Strategy(message(fields.into())?),
        Some("stream") => Definition::Stream(message(fields.into())?),
        _ => bail!("`kind` must be Strategy or Stream"),
    };
    ensure!(!definition.id().1.is_empty(), "it has no `name`");
    Ok(definition)
}

fn message<M: Described>(mut tree: Value) -> Result<M> {
    let descriptor = M::descriptor();
    check_shape(&mut tree, &descriptor, "")?;
    visit_leaves(&mut tree, &descriptor, "", &mut |value, field, path| {
        normalise(value, field).with_context(|| format!("`{path}`"))
    })?;
    Ok(DynamicMessage::deserialize(descriptor, tree)?.transcode_to()?)
}

/// Names a misplaced field by its path, which the deserializer cannot. A bare `monotonous:` becomes an empty message.
fn check_shape(tree: &mut Value, message: &MessageDescriptor, prefix: &str) -> Result<()> {
    let known = || message.fields().map(|field| field.name().to_owned()).collect::<Vec<_>>().join(", ");
    let Value::Mapping(fields) = tree else {
        bail!("`{}` takes fields, as in {{{}}}", prefix.trim_end_matches('.'), known());
    };
    for (name, value) in fields {
        let name = name.as_str().context("a field's name must be text")?;
        let Some(field) = message.get_field_by_name(name).or_else(|| message.get_field_by_json_name(name)) else {
            bail!("unknown field `{prefix}{name}`; the fields there are {{{}}}", known());
        };
        ensure!(!field.is_list() || value.is_sequence() || value.is_null(), "`{prefix}{name}` takes a list");
        let FieldKind::Message(inner) = field.kind() else { continue };
        match value {
            _ if is_duration(&field) || field.is_map() => {}
            Value::Sequence(items) if field.is_list() => {
                for (index, item) in items.iter_mut().enumerate() {
                    check_shape(item, &inner, &format!("{prefix}{name}[{index}]."))?;
                }
            }
            Value::Null if field.containing_oneof().is_some() => *value = Mapping::new().into(),
            Value::Null => {}
            value => check_shape(value, &inner, &format!("{prefix}{name}."))?,
        }
    }
    Ok(())
}

/// From what people write to protobuf's JSON mapping.
fn normalise(value: &mut Value, field: &FieldDescriptor) -> Result<()> {
    let text = match &*value {
        Value::String(text) => text.clone(),
        Value::Number(number) => number.to_string(),
        Value::Bool(flag) => flag.to_string(),
        Value::Null => return Ok(()),
        _ if field.is_map() => return Ok(()),
        _ => bail!("expected a single value"),
    };
    match field.kind() {
        _ if is_duration(field) => *value = parse::span(&text)?.to_string().into(),
        // Kafka's partitions are numbers. Other unquoted values, such as 1.10, would not keep their spelling.
        FieldKind::String if value.is_u64() => *value = text.into(),
        FieldKind::String => ensure!(value.is_string(), "put the text in quotes"),
        FieldKind::Bool => ensure!(value.is_bool(), "write true or false"),
        FieldKind::Enum(choices) => {
            let short = |name: &str| name.rsplit('_').next().unwrap_or(name).to_lowercase();
            let names: Vec<_> = choices.values().filter(|it| it.number() != 0).map(|it| it.name().to_owned()).collect();
            let Some(name) = names.iter().find(|name| **name == text || short(name) == text.to_lowercase()) else {
                bail!("write one of {}", names.iter().map(|name| short(name)).collect::<Vec<_>>().join(", "));
            };
            *value = name.as_str().into();
        }
        _ => {}
    }
    Ok(())
}
