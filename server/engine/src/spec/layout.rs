//! A stream's definition, checked.

use foldhash::HashSet;
use watermark_proto::v1;

use super::{check_key_length, check_name};
use crate::time::{duration_ms, offset_ms, positive_ms};
use crate::windows::{Calendar, Grid};
use crate::{Invalid, limits};

/// What never changes about a stream: its windows, values, declared partitions and kind of clock.
#[derive(Debug)]
pub struct Layout {
    pub(crate) partitions: Vec<String>,
    pub(crate) windows: Vec<WindowSpec>,
    pub(crate) width: usize,
    pub(crate) manual_clock: bool,
    pub(crate) reorder: bool,
    emit_interval_ms: Option<i64>,
}

#[derive(Clone, Debug)]
pub(crate) struct WindowSpec {
    pub name: String,
    pub shape: Shape,
    pub lateness_ms: i64,
    pub early_every_ms: Option<i64>,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Grid(Grid),
    Session { gap_ms: i64 },
}

impl Layout {
    pub fn new(stream: &v1::Stream) -> Result<Self, Invalid> {
        Self::read(stream).map_err(|invalid| invalid.within("stream"))
    }

    /// The interval that the stream was created with, if it has one of its own.
    pub fn emit_interval_ms(&self) -> Option<i64> {
        self.emit_interval_ms
    }

    fn read(stream: &v1::Stream) -> Result<Self, Invalid> {
        check_name("name", &stream.name)?;
        check_name("strategy", &stream.strategy)?;
        check_names("partitions", "", stream.partitions.iter(), limits::PARTITIONS)?;
        check_names("value_names", "", stream.value_names.iter(), limits::VALUES)?;
        check_names("windows", ".name", stream.windows.iter().map(|window| &window.name), limits::WINDOWS)?;
        let window =
            |(index, window)| WindowSpec::read(window).map_err(|fault| fault.within(format!("windows[{index}]")));
        Ok(Self {
            partitions: stream.partitions.clone(),
            windows: stream.windows.iter().enumerate().map(window).collect::<Result<_, _>>()?,
            width: stream.value_names.len(),
            manual_clock: stream.manual_clock,
            reorder: stream.reorder,
            emit_interval_ms: duration_ms("emit_interval", stream.emit_interval)?,
        })
    }
}

/// Checks that a list is within its limit, and that its names are short and distinct.
fn check_names<'a>(
    list: &str,
    suffix: &str,
    names: impl ExactSizeIterator<Item = &'a String>,
    limit: usize,
) -> Result<(), Invalid> {
    limits::check_entries(list, names.len(), limit)?;
    let mut seen = HashSet::default();
    for (index, name) in names.enumerate() {
        let field = || format!("{list}[{index}]{suffix}");
        check_key_length("", name.len()).map_err(|fault| fault.within(field()))?;
        if !seen.insert(name) {
            return Err(Invalid::new(field(), format!("{name:?} occurs twice")));
        }
    }
    Ok(())
}

impl WindowSpec {
    fn read(window: &v1::Window) -> Result<Self, Invalid> {
        use v1::window::Kind;
        check_name("name", &window.name)?;
        let shape = match &window.kind {
            None => return Err(Invalid::new("kind", "is missing; set one, such as tumbling")),
            Some(Kind::Tumbling(tumbling)) => {
                let size_ms = positive_ms("tumbling.size", tumbling.size)?;
                let offset_ms = offset_ms("tumbling.offset", tumbling.offset)?.unwrap_or(0);
                Shape::Grid(Grid::even(size_ms, size_ms, offset_ms))
            }
            Some(Kind::Sliding(sliding)) => {
                let size_ms = positive_ms("sliding.size", sliding.size)?;
                let slide_ms = positive_ms("sliding.slide", sliding.slide)?;
                if size_ms > slide_ms * limits::SLIDES {
                    let why = format!("size / slide is past the limit of {}; use a longer slide", limits::SLIDES);
                    return Err(Invalid::new("sliding.slide", why));
                }
                Shape::Grid(Grid::even(size_ms, slide_ms, offset_ms("sliding.offset", sliding.offset)?.unwrap_or(0)))
            }
            Some(Kind::Calendar(calendar)) => Shape::Grid(Grid::calendar(Calendar::read(calendar)?)),
            Some(Kind::Session(session)) => Shape::Session { gap_ms: positive_ms("session.gap", session.gap)? },
        };
        let lateness_ms = duration_ms("allowed_lateness", window.allowed_lateness)?.unwrap_or(0);
        Ok(Self {
            name: window.name.clone(),
            shape,
            lateness_ms,
            early_every_ms: duration_ms("early_every", window.early_every)?,
        })
    }
}
