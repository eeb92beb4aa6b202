//! Lines as a person types them: `TIME [KEY [VALUE...]] [@PARTITION]`.

use super::{FieldKind, Next, Row, trim};
use crate::send::fault::{Fault, quoted};
use crate::send::plan::{KEY, PARTITION, TIME, VALUES};

pub fn read(row: &mut Row) -> Result<Next, Fault> {
    let mut words: Vec<&[u8]> = trim(&row.text).split(u8::is_ascii_whitespace).filter(|it| !it.is_empty()).collect();
    match words[..] {
        [[b'#', ..], ..] => return Ok(Next::Nothing),
        [[_, _, _, _, b'-', _, _, b'-', _, _], [_, b':', ..] | [_, _, b':', ..], ..] => {
            return Err(Fault::Bad("join the date and the time of day with a T, or the latter is the key".into()));
        }
        _ => {}
    }
    row.fields.iter_mut().for_each(|field| field.set(b"", FieldKind::Absent));
    if let [_, _, .., [b'@', partition @ ..]] = words[..] {
        row.fields[PARTITION].set(partition, FieldKind::Text);
        words.pop();
    }
    let mut places = [TIME, KEY].into_iter().chain(VALUES..row.fields.len());
    for word in words {
        let Some(place) = places.next() else {
            let form = format!("TIME KEY {}[@PARTITION]", "VALUE ".repeat(row.fields.len() - VALUES));
            return Err(Fault::Bad(format!("{} is a word too many; this stream takes {form}", quoted(word))));
        };
        row.fields[place].set(word, FieldKind::Text);
    }
    Ok(Next::Row)
}
