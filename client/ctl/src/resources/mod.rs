//! Strategies, streams and subscriptions: the commands that make, show and remove them.

pub mod apply;
pub mod create;
pub mod delete;
mod describe;
pub mod get;
mod manifest;
mod strategy_flags;
mod stream_flags;

use std::io;

use serde::Serialize;
use watermark_proto::v1;

use crate::session::Format;
use crate::show;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub enum Kind {
    Strategy,
    Stream,
    Subscription,
}

/// What a user defines, by flags or in YAML.
pub enum Definition {
    Strategy(v1::Strategy),
    Stream(v1::Stream),
}

impl Definition {
    fn id(&self) -> (Kind, &str) {
        match self {
            Self::Strategy(strategy) => (Kind::Strategy, &strategy.name),
            Self::Stream(stream) => (Kind::Stream, &stream.name),
        }
    }
}

/// Such as `stream/clicks`.
fn title((kind, name): (Kind, &str)) -> String {
    format!("{}/{}", format!("{kind:?}").to_lowercase(), show::word(name))
}

/// Says what has become of a resource.
pub fn report(format: Format, (kind, name): (Kind, &str), result: &str) -> io::Result<()> {
    #[derive(Serialize)]
    struct Report<'a> {
        kind: Kind,
        name: &'a str,
        result: &'a str,
    }
    let line = match format {
        Format::Table => format!("{} {result}", title((kind, name))),
        format => show::render(&Report { kind, name, result }, format),
    };
    // A reader that has left must not stop a series of changes halfway.
    show::print(line).or_else(|error| if error.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) })
}
