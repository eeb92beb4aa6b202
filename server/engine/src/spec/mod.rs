//! Strategies and streams as users define them, checked and turned into plain numbers.

mod layout;
mod rules;

pub use layout::Layout;
pub(crate) use layout::{Shape, WindowSpec};
pub(crate) use rules::Generator;
pub use rules::Rules;

use crate::{Invalid, limits};

/// Checks the name of a strategy, stream, window, producer or subscription.
pub fn check_name(field: &str, name: &str) -> Result<(), Invalid> {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    if name.len() <= 128 && name.starts_with(|first: char| first.is_ascii_alphanumeric()) && name.bytes().all(allowed) {
        return Ok(());
    }
    let fault = if name.is_empty() { "is missing, and must" } else { "must" };
    Err(Invalid::new(field, format!("{fault} match [A-Za-z0-9][A-Za-z0-9._-]{{0,127}}")))
}

/// Checks the length of a key or a partition's name.
#[inline]
pub(crate) fn check_key_length(field: &str, bytes: usize) -> Result<(), Invalid> {
    if bytes > limits::KEY_BYTES {
        return Err(Invalid::new(field, format!("has {bytes} bytes, past the limit of 1 KiB")));
    }
    Ok(())
}
