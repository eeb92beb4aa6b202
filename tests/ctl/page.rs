//! Runs the `console` blocks of the manual's page, in order, against one daemon.

use crate::support::*;

const PAGE: &str = include_str!("../../docs/watermarkctl.md");

/// Each command, with any here-document, and the lines that the page shows after it.
fn examples() -> Vec<(String, Vec<&'static str>)> {
    let mut examples: Vec<(String, Vec<_>)> = Vec::new();
    for block in PAGE.split("```console\n").skip(1) {
        let mut lines = block.lines().take_while(|line| *line != "```");
        while let Some(line) = lines.next() {
            let Some(command) = line.strip_prefix("$ ") else {
                examples.last_mut().unwrap().1.push(line);
                continue;
            };
            let mut command = command.to_owned();
            while command.ends_with('\\') || (command.contains("<<EOF") && !command.ends_with("\nEOF")) {
                command = format!("{command}\n{}", lines.next().unwrap());
            }
            examples.push((command, Vec::new()));
        }
    }
    examples
}

#[tokio::test]
async fn every_example_prints_what_the_page_shows() {
    let rig = Rig::start().await;
    std::os::unix::fs::symlink(PROGRAM, rig.directory.path().join("watermarkctl")).unwrap();
    let path = format!("{}:{}", rig.directory.path().display(), std::env::var("PATH").unwrap());
    let examples = examples();
    assert!(examples.len() > 20);
    for (command, shown) in examples {
        let mut shell = rig.command("bash");
        let printed =
            Running::start(shell.args(["-o", "pipefail", "-c", &command]).env("PATH", &path)).end().await.ok();
        // `...` stands for the rest of a line or, alone, for the rest of the output.
        let mut lines = printed.lines();
        for expected in shown.iter().take_while(|line| **line != "...") {
            let line = lines.next().unwrap_or("(nothing)");
            let agrees = expected.strip_suffix("...").map_or(line == *expected, |start| line.starts_with(start));
            assert!(agrees, "{command}\ndoes not print\n{expected}\nbut\n{printed}");
        }
        assert!(shown.last() == Some(&"...") || lines.next().is_none(), "{command}\nprints more:\n{printed}");
    }
}
