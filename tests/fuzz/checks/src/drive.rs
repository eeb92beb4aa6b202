//! Running an engine for a bounded number of turns, and checking all that it saves.

use prost::Message;
use watermark_engine::{Budget, Engine, Now};
use watermark_proto::v1;

pub const NOW: Now = Now { wall_ms: 60_000, steady_ms: 0 };
/// Small, so that short inputs reach paused batches, paused firings and checkpoints.
pub const BUDGET: Budget =
    Budget { steps: 4, output_bytes: 256, checkpoint_piece_bytes: 32, checkpoint_slack_bytes: 0 };
const TURNS: usize = 24;

/// What an engine has saved.
#[derive(Default)]
pub struct Trace {
    pub records: Vec<Vec<u8>>,
    pub pages: Vec<Vec<u8>>,
    next_offset: Option<u64>,
}

impl Trace {
    /// Saves after each turn, and returns whether the engine is done.
    pub fn run(&mut self, engine: &mut Engine) -> bool {
        (0..TURNS).any(|_| {
            let mut next_offset = self.next_offset.unwrap_or(engine.next_offset());
            let done = engine.run();
            let saved = engine.save(0);
            for page in saved.pages {
                let outputs = v1::Outputs::decode(&page.bytes[..]).expect("a page is protobuf").outputs;
                assert_eq!(page.first_offset, next_offset);
                next_offset += page.count;
                assert!(outputs.iter().map(|output| output.offset).eq(page.first_offset..next_offset));
                self.pages.push(page.bytes);
            }
            assert_eq!(next_offset, engine.next_offset());
            self.next_offset = Some(next_offset);
            self.records.push(saved.state);
            done
        })
    }

    /// Lets `seconds` pass since the start, and runs the periodic emit if one is due.
    pub fn emit(&mut self, engine: &mut Engine, seconds: i64) -> bool {
        engine.set_time(Now { wall_ms: NOW.wall_ms + 1_000 * seconds, steady_ms: 1_000 * seconds });
        engine.emit_if_due();
        self.run(engine)
    }
}
