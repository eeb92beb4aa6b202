//! Opens the input, and decides whether it is checked whole first or sent as it comes.

use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read, Seek, SeekFrom};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};

use super::Args;
use super::read::InputFormat;

pub type Input = Box<dyn Read + Send>;

pub struct Source {
    /// What messages call it.
    pub name: String,
    pub format: InputFormat,
    pub content: Content,
}

pub enum Content {
    Whole(Stored),
    /// Read once. Its end may never come.
    Live(Input),
    /// Live, from a person.
    Terminal,
}

/// A stretch of a file, which can be read many times. What is appended to the file meanwhile is not part of it.
pub struct Stored {
    file: File,
    start: u64,
    len: u64,
}

impl Stored {
    fn rest_of(mut file: File) -> io::Result<Self> {
        let start = file.stream_position()?;
        Ok(Self { len: file.metadata()?.len().saturating_sub(start), file, start })
    }

    /// Only one reader may be in use at a time, since they share the file's position.
    pub fn read(&self, bar: &ProgressBar) -> io::Result<Input> {
        let mut file = self.file.try_clone()?;
        file.seek(SeekFrom::Start(self.start))?;
        let style = ProgressStyle::with_template("{msg:8} {wide_bar} {bytes} of {total_bytes}, {eta} left");
        bar.set_style(style.expect("the template is sound"));
        bar.set_length(self.len);
        bar.reset();
        Ok(Box::new(bar.wrap_read(file.take(self.len))))
    }
}

impl Source {
    /// Blocks until a pipe has ended, unless it is to be sent as it comes.
    pub fn open(args: &Args, bar: &ProgressBar) -> Result<Self> {
        let path = args.file.as_deref().filter(|path| *path != Path::new("-"));
        let name = path.map_or("standard input".into(), |path| path.display().to_string());
        let (format, content) = open(path, args, bar).with_context(|| format!("cannot read {name}"))?;
        ensure!(
            args.id.is_none() || matches!(content, Content::Whole(_)),
            "--id is for input that is read to its end first, and typed lines are sent as they come; put them in a file"
        );
        Ok(Self { name, format, content })
    }
}

fn open(path: Option<&Path>, args: &Args, bar: &ProgressBar) -> Result<(InputFormat, Content)> {
    if path.is_none() && io::stdin().is_terminal() {
        let usual = if args.names_columns() { None } else { Some(InputFormat::Lines) };
        if let Some(format) = args.input_format.or(usual) {
            return Ok((format, Content::Terminal));
        }
    }
    let file = path.map_or_else(standard_input, File::open)?;
    if file.metadata()?.is_file() {
        let stored = Stored::rest_of(file)?;
        let format = InputFormat::of(stored.read(bar)?, args)?;
        return Ok((format, if args.follow { Content::Live(stored.read(bar)?) } else { Content::Whole(stored) }));
    }
    let mut pipe = Recorded { file, seen: Vec::new() };
    let format = InputFormat::of(&mut pipe, args)?;
    let live = args.follow || format == InputFormat::Lines || pipe.file.is_terminal();
    let pipe = Cursor::new(pipe.seen).chain(pipe.file);
    Ok((format, if live { Content::Live(Box::new(pipe)) } else { Content::Whole(spool(bar.wrap_read(pipe))?) }))
}

/// Only all of a pipe tells whether it was sent before. The copy has no name, so not even a kill leaves it behind.
fn spool(mut pipe: impl Read) -> Result<Stored> {
    let failure = || format!("cannot keep a copy in {}; set TMPDIR, or use --follow", std::env::temp_dir().display());
    let mut file = tempfile::tempfile().with_context(failure)?;
    io::copy(&mut pipe, &mut file).with_context(failure)?;
    file.rewind()?;
    Ok(Stored::rest_of(file)?)
}

/// As a file, because it may be one.
fn standard_input() -> io::Result<File> {
    #[cfg(unix)]
    let handle = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned()?;
    #[cfg(windows)]
    let handle = std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned()?;
    Ok(handle.into())
}

/// Keeps what is read from a pipe, so that it can be read again.
struct Recorded {
    file: File,
    seen: Vec<u8>,
}

impl Read for Recorded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.seen.extend_from_slice(&buffer[..count]);
        Ok(count)
    }
}
