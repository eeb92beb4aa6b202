//! Reads the cases of `tests/conformance`, whose README gives the format.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use flate2::read::GzDecoder;
use serde_json::{Map, Value, json};
use tonic::Code;
use watermark_proto::v1;

use crate::support::json::message;

/// The files whose outputs are Flink's own.
pub const FLINK_FILES: [&str; 2] = ["flink.jsonl.gz", "flights.jsonl.gz"];
const OTHER_FILES: [&str; 3] = ["rules.jsonl", "extras.jsonl", "custom.jsonl"];

/// Every case, read once for all modes.
pub static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| read_all(FLINK_FILES).chain(read_all(OTHER_FILES)).collect());

pub struct Case {
    pub name: String,
    pub strategy: v1::Strategy,
    pub stream: v1::Stream,
    /// The code with which registering or creating must fail.
    pub refused: Option<Code>,
    pub compare_idleness: bool,
    pub steps: Vec<Step>,
}

pub enum Step {
    Batch { batch: v1::Batch, outputs: Vec<v1::Output> },
    Unary(Unary),
}

/// A step that is a unary call in every mode.
pub enum Unary {
    RefusedBatch { batch: v1::Batch, code: Code },
    SetEmitInterval(Duration),
    SwitchStrategy(Box<v1::Strategy>),
    Status(Map<String, Value>),
    Explain(Map<String, Value>),
}

impl Case {
    /// The outputs of all steps.
    pub fn outputs(&self) -> impl Iterator<Item = &v1::Output> {
        self.steps.iter().flat_map(|step| match step {
            Step::Batch { outputs, .. } => outputs.as_slice(),
            Step::Unary(_) => &[],
        })
    }
}

pub fn read_all(files: impl IntoIterator<Item = &'static str>) -> impl Iterator<Item = Case> {
    files.into_iter().flat_map(|file| read(file).context(file).unwrap())
}

fn read(file: &str) -> Result<Vec<Case>> {
    let source = File::open(Path::new(env!("CARGO_MANIFEST_DIR")).join("conformance").join(file))?;
    let source: Box<dyn Read> = if file.ends_with(".gz") { Box::new(GzDecoder::new(source)) } else { Box::new(source) };
    BufReader::new(source).lines().map(|line| case(serde_json::from_str(&line?)?)).collect()
}

fn case(mut json: Value) -> Result<Case> {
    let name = json["name"].as_str().context("a case has no name")?.to_owned();
    json["strategy"]["name"] = json!(name);
    json["stream"]["name"] = json!(name);
    json["stream"]["strategy"] = json!(name);
    json["stream"]["manualClock"] = json!(true);
    Ok(Case {
        strategy: message("Strategy", &json["strategy"])?,
        stream: message("Stream", &json["stream"])?,
        refused: json.get("refused").map(code).transpose()?,
        compare_idleness: json["compareIdleness"] == true,
        steps: list(&json["steps"]).map(step).collect::<Result<_>>().context(name.clone())?,
        name,
    })
}

fn step(json: &Value) -> Result<Step> {
    if let Some(batch) = json.get("batch") {
        let batch = message("Batch", batch)?;
        if let Some(refused) = json.get("refused") {
            return Ok(Step::Unary(Unary::RefusedBatch { batch, code: code(refused)? }));
        }
        let outputs = list(&json["outputs"]).map(|output| message("Output", output)).collect::<Result<_>>()?;
        Ok(Step::Batch { batch, outputs })
    } else if let Some(interval) = json["setEmitInterval"].as_str() {
        Ok(Step::Unary(Unary::SetEmitInterval(interval.parse::<prost_types::Duration>()?.try_into()?)))
    } else if let Some(fields) = json["status"].as_object() {
        Ok(Step::Unary(Unary::Status(fields.clone())))
    } else if let Some(fields) = json["explain"].as_object() {
        Ok(Step::Unary(Unary::Explain(fields.clone())))
    } else if let Some(strategy) = json.get("switchStrategy") {
        Ok(Step::Unary(Unary::SwitchStrategy(Box::new(message("Strategy", strategy)?))))
    } else {
        bail!("unknown step {json}")
    }
}

fn list(json: &Value) -> impl Iterator<Item = &Value> {
    json.as_array().into_iter().flatten()
}

fn code(name: &Value) -> Result<Code> {
    let wanted = name.as_str().unwrap_or_default().replace('_', "");
    let mut codes = (0..=16).map(Code::from_i32);
    codes.find(|code| format!("{code:?}").eq_ignore_ascii_case(&wanted)).with_context(|| format!("unknown code {name}"))
}
