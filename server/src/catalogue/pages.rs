//! Lists, in pages and in order of name.

use std::collections::BTreeMap;
use std::ops::Bound;

use prost::Message;
use tonic::Status;
use watermark_proto::v1;

use super::Catalogue;
use crate::status;

const DEFAULT_SIZE: usize = 100;
const GREATEST_SIZE: usize = 1000;
/// A page ends early rather than pass this size, to stay under clients' limits.
const PAGE_BYTES: usize = 3 << 20;
/// A token is this and the last name of the page before.
const TOKEN_PREFIX: &str = "after:";

impl Catalogue {
    pub fn list_strategies(&self, size: i32, token: &str) -> Result<(Vec<v1::Strategy>, String), Status> {
        page(&self.entries.read().strategies, size, token, |strategy| strategy.definition())
    }

    pub fn list_streams(&self, size: i32, token: &str) -> Result<(Vec<v1::Stream>, String), Status> {
        page(&self.entries.read().streams, size, token, |stream| stream.definition())
    }
}

fn page<T, M: Message>(
    all: &BTreeMap<String, T>,
    size: i32,
    token: &str,
    show: impl Fn(&T) -> M,
) -> Result<(Vec<M>, String), Status> {
    let size = match usize::try_from(size).map_err(|_| status::invalid_field("page_size", "must not be negative"))? {
        0 => DEFAULT_SIZE,
        size => size.min(GREATEST_SIZE),
    };
    let mut last = match token.strip_prefix(TOKEN_PREFIX) {
        Some(name) => name,
        None if token.is_empty() => "",
        None => return Err(status::invalid_field("page_token", "is not the next_page_token of an earlier page")),
    };
    let (mut items, mut bytes) = (Vec::new(), 0);
    for (name, entry) in all.range::<str, _>((Bound::Excluded(last), Bound::Unbounded)) {
        let item = show(entry);
        bytes += item.encoded_len();
        if items.len() == size || (bytes > PAGE_BYTES && !items.is_empty()) {
            return Ok((items, format!("{TOKEN_PREFIX}{last}")));
        }
        items.push(item);
        last = name;
    }
    Ok((items, String::new()))
}
