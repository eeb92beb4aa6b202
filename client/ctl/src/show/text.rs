//! Keeps users' text from acting on a terminal, or from passing for more lines or columns than it is.

use std::borrow::Cow;

/// Control characters, and those that break a line or turn the direction of writing.
pub(super) fn acts_on_terminal(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Running text on one line, with an escape such as `\n` or `\u{1b}` for each character that would act.
pub fn safe(text: &str) -> Cow<'_, str> {
    if !text.contains(acts_on_terminal) {
        return text.into();
    }
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if acts_on_terminal(character) {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped.into()
}

/// A key or a name as one word: quoted if it is empty or holds anything that would blur where it ends.
pub fn word(text: &str) -> Cow<'_, str> {
    let blurs =
        |character: char| character.is_whitespace() || acts_on_terminal(character) || "\"\\".contains(character);
    if text.is_empty() || text.contains(blurs) { format!("{text:?}").into() } else { text.into() }
}

/// An enum value of the API for people: `TIMING_ON_TIME` without the prefix `TIMING_` is `on-time`.
pub fn label(name: &str, prefix: &str) -> String {
    name.strip_prefix(prefix).unwrap_or(name).to_lowercase().replace('_', "-")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_character_that_acts_survives() {
        for character in ('\0'..='\u{2100}').filter(|character| acts_on_terminal(*character)) {
            let text = format!("a{character}b");
            assert!(!safe(&text).contains(character) && !word(&text).contains(character), "{character:?}");
        }
    }

    #[test]
    fn a_word_is_quoted_only_if_it_must_be() {
        assert_eq!(["Zürich", "", "a b", "a\tb"].map(word), ["Zürich", r#""""#, r#""a b""#, r#""a\tb""#]);
    }
}
