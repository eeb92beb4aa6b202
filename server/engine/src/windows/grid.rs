//! Where the windows of a tumbling, sliding or calendar definition lie.

use std::cmp::Ordering;

use super::Calendar;
use crate::time::FAR_MS;

/// A slice is the time that belongs to the same windows, and is named by the ends of the first and last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SliceId {
    pub first_end_ms: i64,
    pub last_end_ms: i64,
}

impl SliceId {
    /// Sorts before every slice whose last window ends at `end_ms` or later.
    pub fn before(end_ms: i64) -> Self {
        Self { first_end_ms: i64::MAX, last_end_ms: end_ms }
    }

    pub fn is_in(self, window_end_ms: i64) -> bool {
        (self.first_end_ms..=self.last_end_ms).contains(&window_end_ms)
    }
}

/// Of two slices over the same time, which a rewind can bring about, the older comes first.
impl Ord for SliceId {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.last_end_ms.cmp(&other.last_end_ms).then(other.first_end_ms.cmp(&self.first_end_ms))
    }
}

impl PartialOrd for SliceId {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Grid {
    pub size_ms: i64,
    pub slide_ms: i64,
    /// The start of a window before all timestamps.
    origin_ms: i64,
    /// How far into a slide windows end.
    overhang_ms: u64,
    /// If set, it places the windows, and the even hours above only serve to number slices.
    calendar: Option<Calendar>,
}

impl Grid {
    pub fn even(size_ms: i64, slide_ms: i64, offset_ms: i64) -> Self {
        Self {
            size_ms,
            slide_ms,
            origin_ms: offset_ms - FAR_MS / slide_ms * slide_ms,
            overhang_ms: (size_ms % slide_ms) as u64,
            calendar: None,
        }
    }

    pub fn calendar(calendar: Calendar) -> Self {
        Self { calendar: Some(calendar), ..Self::even(3_600_000, 3_600_000, 0) }
    }

    /// Whether a timestamp can be in more than one window.
    pub fn overlaps(&self) -> bool {
        self.size_ms > self.slide_ms
    }

    /// The slice of a timestamp and the time that it spans; none in a gap between windows.
    pub fn slice_of(&self, timestamp_ms: i64) -> Option<(SliceId, std::ops::Range<i64>)> {
        if let Some(calendar) = &self.calendar {
            let span = calendar.window_of(timestamp_ms);
            return Some((SliceId { first_end_ms: span.end, last_end_ms: span.end }, span));
        }
        let last_start_ms = timestamp_ms - (timestamp_ms - self.origin_ms).rem_euclid(self.slide_ms);
        let id = SliceId { first_end_ms: self.end_from(timestamp_ms + 1), last_end_ms: last_start_ms + self.size_ms };
        let span =
            last_start_ms.max(id.first_end_ms - self.slide_ms)..id.first_end_ms.min(last_start_ms + self.slide_ms);
        (id.first_end_ms <= id.last_end_ms).then_some((id, span))
    }

    /// A number that is the same throughout a slice, and differs by little between neighbouring ones.
    #[inline]
    pub fn slice_number(&self, timestamp_ms: i64) -> usize {
        let (since_ms, slide_ms) = (timestamp_ms.wrapping_sub(self.origin_ms) as u64, self.slide_ms as u64);
        match self.overhang_ms {
            0 => (since_ms / slide_ms) as usize,
            overhang_ms => (since_ms / slide_ms) as usize * 2 + usize::from(since_ms % slide_ms >= overhang_ms),
        }
    }

    /// At most how many windows of a timestamp end in `ends_ms` and within `spread_ms` of each other.
    pub fn count_windows(&self, timestamp_ms: i64, ends_ms: std::ops::RangeInclusive<i64>, spread_ms: i64) -> u64 {
        let Some((id, _)) = self.slice_of(timestamp_ms) else { return 0 };
        let first_ms = self.end_from(id.first_end_ms.max(*ends_ms.start()));
        let last_ms = id.last_end_ms.min(*ends_ms.end()).min(first_ms + spread_ms - 1);
        u64::try_from(last_ms - first_ms).map_or(0, |span_ms| span_ms / self.slide_ms as u64 + 1)
    }

    /// The same, for any timestamp.
    pub fn most_windows(&self, spread_ms: i64) -> u64 {
        (self.size_ms.min(spread_ms) as u64).div_ceil(self.slide_ms as u64)
    }

    /// The first window end at or after a time.
    pub fn end_from(&self, time_ms: i64) -> i64 {
        if let Some(calendar) = &self.calendar {
            return calendar.window_of(time_ms - 1).end;
        }
        time_ms + (self.origin_ms + self.size_ms - time_ms).rem_euclid(self.slide_ms)
    }

    pub fn start_of(&self, end_ms: i64) -> i64 {
        self.calendar.as_ref().map_or(end_ms - self.size_ms, |calendar| calendar.window_of(end_ms - 1).start)
    }
}
