//! Fuzzes [`watermark_fuzz_checks::records`].
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    watermark_fuzz_checks::records::check(bytes);
});
