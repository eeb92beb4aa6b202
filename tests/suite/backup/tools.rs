//! Running the subcommands, and handling directories whole.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Output, Stdio};

use anyhow::Result;
use tokio::io::AsyncWriteExt;
use tokio::process::Command;

use crate::support::*;

/// A subcommand on a directory, with all standard streams piped.
pub fn command(data_dir: &Path, words: &[&str]) -> Command {
    let mut command = Command::new(launch().program());
    command.env_clear().args(words).arg("--data-dir").arg(data_dir).kill_on_drop(true);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub async fn run(data_dir: &Path, words: &[&str], input: &[u8]) -> Result<Output> {
    let mut child = command(data_dir, words).spawn()?;
    // A refusal closes the pipe early.
    let _ = soon(child.stdin.take().expect("it is piped").write_all(input)).await;
    Ok(soon(child.wait_with_output()).await?)
}

/// Requires success, and returns standard output.
#[track_caller]
pub fn succeeded(output: Output) -> Vec<u8> {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

#[track_caller]
pub fn assert_failed(output: &Output, words: &[&str]) {
    let said = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && words.iter().all(|word| said.contains(word)), "{words:?}: {said}");
}

pub async fn export(data_dir: &Path) -> Result<Vec<u8>> {
    Ok(succeeded(run(data_dir, &["export", "-"], &[]).await?))
}

pub async fn import(data_dir: &Path, file: &[u8]) -> Result<Output> {
    run(data_dir, &["import", "-"], file).await
}

pub async fn serve(data_dir: &Path) -> Result<Fixture> {
    Fixture::start(launch().flag("--data-dir", data_dir)).await
}

/// Contents by relative path.
pub type Files = BTreeMap<PathBuf, Vec<u8>>;

pub fn read_files(folder: &Path) -> Result<Files> {
    let mut files = Files::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = PathBuf::from(entry.file_name());
        if entry.file_type()?.is_dir() {
            files.extend(read_files(&entry.path())?.into_iter().map(|(path, bytes)| (name.join(path), bytes)));
        } else {
            files.insert(name, fs::read(entry.path())?);
        }
    }
    Ok(files)
}

pub fn write_files(folder: &Path, files: &Files) -> Result<()> {
    for (path, bytes) in files {
        fs::create_dir_all(folder.join(path.parent().expect("a file is in a folder")))?;
        fs::write(folder.join(path), bytes)?;
    }
    Ok(())
}
