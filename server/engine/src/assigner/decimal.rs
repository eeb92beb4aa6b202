//! Decimal text to whole milliseconds, exactly. A double cannot hold today's time in nanoseconds.

/// The number times `10^power`, rounded down, and held within the range of `i64`.
pub(super) fn floor(text: &str, power: i64) -> Option<i64> {
    let (negative, unsigned) = split_sign(text);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let (exponent_is_negative, exponent) = split_sign(exponent);
    let all_digits = [whole, fraction, exponent].iter().all(|part| part.bytes().all(|byte| byte.is_ascii_digit()));
    if !all_digits || exponent.is_empty() || whole.len() + fraction.len() == 0 {
        return None;
    }
    let exponent = value(exponent.bytes()).min(1 << 32);
    let before_point = whole.len() as i64 + power + if exponent_is_negative { -exponent } else { exponent };

    let (digits, kept) = (|| whole.bytes().chain(fraction.bytes()), before_point.max(0) as usize);
    let zeroes = kept.saturating_sub(whole.len() + fraction.len()).min(20);
    let magnitude = value(digits().take(kept).chain(std::iter::repeat_n(b'0', zeroes)));
    Some(if negative { -magnitude - i64::from(digits().skip(kept).any(|digit| digit != b'0')) } else { magnitude })
}

fn split_sign(text: &str) -> (bool, &str) {
    (text.starts_with('-'), text.strip_prefix(['-', '+']).unwrap_or(text))
}

fn value(digits: impl Iterator<Item = u8>) -> i64 {
    digits.fold(0, |value: i64, digit| value.saturating_mul(10).saturating_add((digit - b'0').into()))
}
