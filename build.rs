//! Compiles `proto/` with protox, so that a build needs no `protoc`.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

/// The messages that `proto/rust/wire.rs` replaces with twins whose bulk stays encoded.
const ENCODED: [&str; 5] =
    ["StreamEventsRequest", "StreamEventsResponse", "PublishRequest", "PublishResponse", "SubscribeResponse"];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto/watermark");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let files = protox::compile(["watermark/v1/service.proto"], ["proto"])?;
    fs::write(out.join("descriptors.bin"), files.encode_to_vec())?;
    tonic_prost_build::configure().compile_fds(files.clone())?;

    // The same service once more, over the twins.
    let wire = out.join("wire");
    fs::create_dir_all(&wire)?;
    let mut builder = tonic_prost_build::configure()
        .out_dir(wire)
        .codec_path("crate::codec::Codec")
        .extern_path(".watermark.v1", "crate::v1");
    for name in ENCODED {
        builder = builder.extern_path(format!(".watermark.v1.{name}"), format!("crate::wire::{name}"));
    }
    for name in ["RegisterStrategyRequest", "CreateStreamRequest"] {
        builder = builder.extern_path(format!(".watermark.v1.{name}"), "crate::wire::Definition");
    }
    builder.compile_fds(files)?;
    Ok(())
}
