//! Reads the recipes out of docs/recipes.md, which is their only source.

use anyhow::{Context, Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

const PAGE: &str = include_str!("../../../docs/recipes.md");

pub struct Recipe {
    pub title: &'static str,
    pub rust: &'static str,
    pub steps: Vec<Step>,
}

/// A call, and the replies that the page shows for it.
pub struct Step {
    pub verb: &'static str,
    pub message: Value,
    pub shown: Vec<Value>,
}

pub fn recipes() -> Result<Vec<Recipe>> {
    PAGE.split("\n### ").skip(1).map(recipe).collect()
}

fn recipe(section: &'static str) -> Result<Recipe> {
    let title = section.lines().next().unwrap_or_default();
    let block = |language: &str| {
        let blocks = section.split("```").filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'));
        match Vec::from_iter(blocks)[..] {
            [block] => Ok(block),
            _ => bail!("{title:?} needs exactly one {language} block"),
        }
    };
    Ok(Recipe { title, rust: block("rust")?, steps: steps(block("text")?).context(title)? })
}

/// A session is a series of words, each followed by one JSON value.
fn steps(mut session: &'static str) -> Result<Vec<Step>> {
    let mut steps = Vec::<Step>::new();
    while !session.trim().is_empty() {
        let (verb, rest) = session.trim_start().split_once(' ').context("a word has no message")?;
        let mut values = serde_json::Deserializer::from_str(rest).into_iter();
        let mut message = values.next().context("a word has no message")??;
        session = &rest[values.byte_offset()..];
        encode_payloads(&mut message);
        match verb {
            "→" => steps.last_mut().context("an output has no step")?.shown.push(message),
            _ => steps.push(Step { verb, message, shown: Vec::new() }),
        }
    }
    Ok(steps)
}

fn encode_payloads(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(encode_payloads),
        Value::Object(fields) => {
            fields.entry("payload").and_modify(|json| *json = BASE64_STANDARD.encode(json.to_string()).into());
            fields.values_mut().for_each(encode_payloads);
        }
        _ => {}
    }
}

/// Whether the reply has every field that the page shows. Lists must be whole and in order.
pub fn shows(shown: &Value, reply: &Value) -> bool {
    match (shown, reply) {
        (Value::Object(shown), _) => shown.iter().all(|(name, shown)| shows(shown, &reply[name])),
        (Value::Array(shown), Value::Array(reply)) => {
            shown.len() == reply.len() && shown.iter().zip(reply).all(|(shown, reply)| shows(shown, reply))
        }
        // proto3 JSON writes 64-bit integers as text.
        (Value::Number(shown), Value::String(reply)) => shown.to_string() == *reply,
        _ => shown == reply,
    }
}
