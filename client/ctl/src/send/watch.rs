//! Shows a stream's outputs while a send is under way.

use anyhow::Result;
use tokio::sync::oneshot::Receiver;
use watermark_client::{Outputs, ReadOptions};

use super::link::Link;
use crate::show;

pub struct Watch<'a> {
    link: Link<'a>,
    outputs: Outputs,
}

impl<'a> Watch<'a> {
    /// Once this returns, no later output is missed.
    pub async fn attach(link: Link<'a>) -> Result<Self> {
        let options = ReadOptions::new().give_up_after(link.give_up_after);
        Ok(Self { link, outputs: link.session.client.subscribe(link.stream, options).await? })
    }

    /// Prints until told at which offset to end. A failure to show is no reason to leave a send half done.
    pub async fn run(mut self, end: Receiver<u64>) {
        if let Err(error) = self.print_until(end).await {
            self.link.note(format!("outputs are no longer shown: {error:#}"));
        }
    }

    async fn print_until(&mut self, mut told: Receiver<u64>) -> Result<()> {
        let Link { session, stream_config, bar, .. } = self.link;
        let mut end = None;
        while end.is_none_or(|end| self.outputs.next_offset() < end) {
            let page = tokio::select! {
                offset = &mut told, if end.is_none() => {
                    end = Some(offset.unwrap_or(0));
                    continue;
                }
                page = self.outputs.next_page() => page?,
            };
            let Some(page) = page else { break };
            let line = |output: watermark_client::Output| {
                show::output(&output.into(), &stream_config.value_names, session.format)
            };
            bar.suspend(|| show::print(page.into_iter().map(line).collect::<Vec<_>>().join("\n")))?;
        }
        Ok(())
    }
}
