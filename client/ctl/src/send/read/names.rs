//! Finds the column or field that a flag names, as people spell it.

/// More than one name fits equally well.
#[derive(Debug)]
pub struct Repeated;

/// The place of `wanted` among `names`. The exact name is best, then the one in another letter case, then the one
/// with other spaces, underscores or hyphens.
pub fn find_name<'a>(wanted: &str, names: impl Iterator<Item = &'a str> + Clone) -> Result<Option<usize>, Repeated> {
    let likenesses: [fn(&str, &str) -> bool; 3] =
        [|a, b| a == b, |a, b| lower(a.trim()).eq(lower(b.trim())), |a, b| letters(a).eq(letters(b))];
    for alike in likenesses {
        let mut places = names.clone().enumerate().filter(|(_, name)| alike(wanted, name)).map(|(place, _)| place);
        match (places.next(), places.next()) {
            (Some(place), None) => return Ok(Some(place)),
            (Some(_), Some(_)) => return Err(Repeated),
            (None, _) => {}
        }
    }
    Ok(None)
}

fn lower(name: &str) -> impl Iterator<Item = char> {
    name.chars().flat_map(char::to_lowercase)
}

/// Some programs write the header as a comment.
fn letters(name: &str) -> impl Iterator<Item = char> {
    let name = name.strip_prefix('#').filter(|rest| !rest.is_empty()).unwrap_or(name);
    lower(name).filter(|character| !character.is_whitespace() && !matches!(character, '_' | '-' | '\u{feff}'))
}
