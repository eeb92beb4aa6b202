//! What must hold for any bytes. Each `check` panics on a fault, and otherwise returns whether its input was valid.
//!
//! An input is several parts with [`SEPARATOR`] between them, so that a mutation can resize one and keep the others.

mod drive;
pub mod records;
pub mod requests;
mod samples;
#[cfg(test)]
mod tests;

const SEPARATOR: &[u8] = b"\xFFcut";

fn split(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(bytes);
    std::iter::from_fn(move || {
        let bytes = rest?;
        let end = bytes.windows(SEPARATOR.len()).position(|window| window == SEPARATOR);
        rest = end.map(|end| &bytes[end + SEPARATOR.len()..]);
        Some(&bytes[..end.unwrap_or(bytes.len())])
    })
}
