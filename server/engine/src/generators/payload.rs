//! An event's payload as a CEL value: only as much of it as the expressions use.

use std::collections::HashMap;

use cel::common::types::{CelBool, CelDouble, CelInt, CelList, CelMap, CelMapKey, CelNull, CelString};
use cel::common::value::Val;
use serde_json::Value;

use super::expression::Uses;
use crate::json;

/// How much JSON one event's expressions may copy, as in `payload.a + payload.a + …`.
const COPIED_BYTES: usize = 4 << 20;

pub(super) fn read(payload: &[u8], uses: &Uses) -> Result<Box<dyn Val>, String> {
    let text = json::text(payload)?;
    let parse = |text: &str| {
        if text.len() * uses.copies > COPIED_BYTES {
            return Err(format!(
                "the expressions would copy {} bytes of the payload {} times",
                text.len(),
                uses.copies
            ));
        }
        serde_json::from_str(text).map_err(json::not_json)
    };
    if uses.whole_payload || !text.trim_start().starts_with('{') {
        return parse(text).map(convert);
    }
    let mut members = serde_json::Map::new();
    for name in &uses.members {
        if let Some(member) = json::member(text, name)? {
            members.insert(name.clone(), parse(member)?);
        }
    }
    Ok(convert(Value::Object(members)))
}

/// serde_json has refused more than 128 levels, which bounds this recursion.
fn convert(value: Value) -> Box<dyn Val> {
    match value {
        Value::Null => Box::new(CelNull),
        Value::Bool(value) => Box::new(CelBool::from(value)),
        Value::String(text) => Box::new(CelString::from(text)),
        Value::Number(number) => {
            let double = number.as_f64().unwrap_or(f64::NAN);
            match number.as_i64().or((double.fract() == 0.0 && double.abs() < 9e18).then_some(double as i64)) {
                Some(whole) => Box::new(CelInt::from(whole)),
                None => Box::new(CelDouble::from(double)),
            }
        }
        Value::Array(elements) => Box::new(CelList::from(elements.into_iter().map(convert).collect::<Vec<_>>())),
        Value::Object(members) => {
            let members = members.into_iter().map(|(name, member)| (CelMapKey::from(name), convert(member)));
            Box::new(CelMap::from(members.collect::<HashMap<_, _>>()))
        }
    }
}
