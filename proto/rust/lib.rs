//! The types and gRPC stubs of watermarkd's API, generated from `proto/watermark/v1`.

mod codec;
pub mod wire;

/// The package `watermark.v1`.
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/watermark.v1.rs"));
}

/// The API as an encoded `FileDescriptorSet`, with its comments and imports.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
