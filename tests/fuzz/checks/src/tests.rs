//! The checks on valid samples, on mutations of them and on noise, from a fixed seed.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::{records, requests};

fn inputs(samples: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let huge_varint = (1..10_usize).prop_map(|length| [vec![0xFF; length], vec![1]].concat());
    let edit = (
        any::<Index>(),
        prop_oneof![4 => Just(1), 1 => 0..4_usize],
        prop_oneof![
            4 => vec(any::<u8>(), 1),
            4 => vec(0..12_u8, 1),
            1 => vec(any::<u8>(), 0..4),
            2 => huge_varint,
        ],
    );
    let mutated = (select(samples), vec(edit, 1..3)).prop_map(|(mut bytes, edits)| {
        for (at, length, replacement) in edits {
            let at = at.index(bytes.len() + 1);
            bytes.splice(at..bytes.len().min(at + length), replacement);
        }
        bytes
    });
    prop_oneof![9 => mutated, 1 => vec(any::<u8>(), 0..200)]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_stored_bytes_cause_a_fault(bytes in inputs(records::samples())) {
        records::check(&bytes);
    }

    #[test]
    fn no_request_causes_a_fault(bytes in inputs(requests::samples())) {
        requests::check(&bytes);
    }
}

#[test]
fn the_samples_are_valid() {
    for (number, sample) in records::samples().iter().enumerate() {
        assert!(records::check(sample), "records {number}");
    }
    for (number, sample) in requests::samples().iter().enumerate() {
        assert!(requests::check(sample), "requests {number}");
    }
}

/// Checks one encoded batch, on a manual clock.
fn check_batch(bytes: &[u8]) -> bool {
    let (strategy, stream) = crate::samples::definitions().swap_remove(0);
    requests::check(&requests::input(&strategy, &stream, [bytes.to_vec()].into_iter()))
}

#[test]
fn a_varint_past_64_bits_is_refused() {
    let sequence = |last: u8| [&[0x08][..], &[0xFF; 9], &[last]].concat();
    assert!(check_batch(&sequence(1)));
    assert!(!check_batch(&sequence(2)));
}

#[test]
fn a_field_number_past_29_bits_is_refused() {
    assert!(check_batch(&[0xF8, 0xFF, 0xFF, 0xFF, 0x0F, 0]));
    assert!(!check_batch(&[0x80, 0x80, 0x80, 0x80, 0x10, 0]));
}

#[test]
fn a_control_in_two_parts_is_merged() {
    // A source watermark's partition, then its timestamp.
    assert!(check_batch(&[0x22, 9, 0x0A, 3, 0x0A, 1, b'p', 0x0A, 2, 0x10, 5]));
}

#[test]
fn a_stored_key_that_is_not_text_is_refused() {
    let sample = records::samples().pop().unwrap();
    let at = sample.windows(2).position(|pair| pair == b"\x01a").unwrap() + 1;
    let with_key = |key: u8| records::check(&[&sample[..at], &[key], &sample[at + 1..]].concat());
    assert!(with_key(b'z'));
    assert!(!with_key(0xC0));
}
