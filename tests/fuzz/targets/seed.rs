//! Writes each target's valid samples into its folder under the given one.

use std::path::PathBuf;
use std::{env, fs, io};

// The instrumented crates call into libFuzzer's runtime.
use libfuzzer_sys as _;
use watermark_fuzz_checks::{records, requests};

fn main() -> io::Result<()> {
    let corpus = PathBuf::from(env::args_os().nth(1).ok_or_else(|| io::Error::other("usage: seed FOLDER"))?);
    for (target, samples) in [("records", records::samples()), ("requests", requests::samples())] {
        fs::create_dir_all(corpus.join(target))?;
        for (number, sample) in samples.iter().enumerate() {
            fs::write(corpus.join(target).join(format!("sample-{number}")), sample)?;
        }
    }
    Ok(())
}
