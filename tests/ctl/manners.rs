//! What holds for all commands: exit statuses, help, completions, and users' text that stays text.

use watermark_client::{Batch, Control, Event};

use crate::support::*;

#[tokio::test]
async fn wrong_usage_exits_with_2_before_any_connection() {
    let mut rig = Rig::start().await;
    rig.daemon.kill().await.unwrap();
    for (line, part) in [
        ("", "Usage"),
        ("create strategy s", "--bounded"),
        ("create strategy s --bounded 3", "unit"),
        ("create strategy s --bounded 3s --monotonous", "--monotonous"),
        ("create strategy s --bounded 3s --lag 1s", "--lag"),
        ("create stream s --strategy s --sliding 1m", "SIZE/SLIDE"),
        ("create stream s --strategy s --session 1m --offset 1s", "--tumbling"),
        ("delete --ignore-not-found", "by name or with -f"),
        ("rewind s 01/02/2030", "write a date"),
        ("tail s --from 0", "from 1 on"),
        ("get streams --tls-cert c", "--tls-key"),
        ("get streams --token t --token-file f", "not both"),
    ] {
        let ran = rig.run(line).await;
        assert_eq!(ran.code, Some(2), "{line}: {ran:#?}");
        assert_has(&ran.stderr, &[part]);
    }
}

#[tokio::test]
async fn the_version_and_completions_need_no_daemon() {
    let mut rig = Rig::start().await;
    rig.daemon.kill().await.unwrap();
    assert_eq!(rig.ok("--version").await, format!("watermarkctl {}\n", env!("CARGO_PKG_VERSION")));
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert_has(&rig.ok(&format!("completion {shell}")).await, &["watermarkctl", "rewind", "idle-timeout"]);
    }
    rig.file("completion", rig.ok("completion bash").await);
    let script = "source ./completion; COMP_WORDS=(watermarkctl rew); COMP_CWORD=1; \
                  _watermarkctl watermarkctl rew watermarkctl; echo $COMPREPLY";
    assert_eq!(Running::start(rig.command("bash").args(["-c", script])).end().await.ok(), "rewind\n");
}

#[tokio::test]
async fn users_text_cannot_act_on_the_terminal() {
    const TEXT: &str = "x\x1b[2J\r\n\t\x07\x7f\u{9b}\u{85}\u{202e}y";
    let rig = Rig::start().await;
    let create = |line: &str| Running::start(rig.ctl(line).arg(TEXT)).end();
    create("create strategy s --punctuated --punctuation-key").await.ok();
    create("create stream clicks --strategy s --tumbling 10s --reorder --manual-clock --values").await.ok();
    let event = |event: Event<'static>| event.key(TEXT).partition(TEXT).values(&[1.0][..]).payload(TEXT.as_bytes());
    let events = [Event::at(1000), Event::at(20_000), Event::at(2000), Event::without_timestamp()].map(event);
    rig.publish(Batch::new().events(events).control(Control::set_timer(TEXT, 0, TEXT))).await;

    let mut printed = create("get stream").await.stderr;
    for format in ["table", "json", "yaml"] {
        for line in ["tail clicks --no-follow", "get stream clicks", "explain clicks", "get strategies"] {
            let text = rig.ok(&format!("{line} -o {format}")).await;
            assert_has(&text, &["[2J"]);
            printed += &text;
        }
    }
    assert_eq!(printed.chars().find(|it| (it.is_control() && *it != '\n') || *it == '\u{202e}'), None);

    let outputs = json_lines(&rig.ok("tail clicks --no-follow -o json").await);
    assert!(outputs.iter().any(|output| output["result"]["key"] == TEXT));
    assert_eq!(rig.ok("tail clicks --no-follow").await.lines().count(), outputs.len());
}
