//! Input that is sent as it comes.

use tokio::io::AsyncWriteExt;

use super::*;

async fn type_in(running: &mut Running, text: &str) {
    running.stdin.as_mut().unwrap().write_all(text.as_bytes()).await.unwrap();
}

#[tokio::test]
async fn typed_lines_show_results_while_the_input_is_open() {
    let rig = rig().await;
    rig.client.switch_strategy("s", "eager").await.unwrap();
    let mut running = rig.spawn("send s --finish");
    type_in(&mut running, "10000 a\n").await;
    assert_has(&running.line().await, &["watermark", "00:00:10Z"]);
    type_in(&mut running, "# and now\n1970-01-01T00:00:30Z b 2.5\n\n").await;
    assert_has(&running.line().await, &["result", "key=a count=1"]);
    type_in(&mut running, "11000 a 1").await;
    assert_has(&running.end().await.ok(), &["late", "key=b count=1", "sum=2.5", "2 accepted, 1 late, 0 rejected"]);
}

#[tokio::test]
async fn the_end_of_typed_lines_brings_a_periodic_emit() {
    let rig = rig().await;
    let strategy = WatermarkStrategy::for_bounded_out_of_orderness(Duration::from_secs(3));
    rig.client.register_strategy("bounded", strategy).await.unwrap();
    let stream = StreamConfig::new("clicks", "bounded").window(Window::tumbling("w", Duration::from_secs(10)));
    rig.client.create_stream(stream.emit_interval(Duration::from_hours(1))).await.unwrap();
    let lines = json_lines(&rig.pipe("10000 a\n11000 a\n23000 a\n", "send clicks --output json").await.ok());
    assert_eq!(lines.len(), 3);
    assert_eq!([&lines[0]["result"]["count"], &lines[1]["watermark"]["timestamp_ms"]], [2, 19_999]);
    assert_eq!(lines[2]["accepted"], 3);
}

#[tokio::test]
async fn a_bad_line_is_named_and_keeps_the_stream_open_for_its_mending() {
    let rig = rig().await;
    let ran = rig.pipe("1 a 1\nten a 2\n3 a 4 5\n2013-01-01 10:15\n4 a 8\n", "send s --finish").await;
    assert_eq!(ran.code, Some(1));
    assert_has(&ran.stderr, &["line 2", "\"ten a 2\"", "line 3", "line 4", "unfinished"]);
    assert_has(&ran.stdout, &["2 accepted", "3 skipped"]);
    rig.pipe("10 a 2\n", "send s --finish").await.ok();
    assert_eq!(sums(&rig, "s").await, ["0 a 3 11"]);
}

#[tokio::test]
async fn follow_sends_whole_rows_as_they_come_and_an_interrupt_gives_the_count() {
    let rig = rig().await;
    let mut running = rig.spawn(&format!("send s {COLUMNS} --follow --show --finish --output json"));
    rig.client.switch_strategy("s", "eager").await.unwrap();
    type_in(&mut running, "time,key,price\r\n1,a,1\r\n2,a,1").await;
    assert_has(&running.line().await, &["watermark"]);
    type_in(&mut running, "0\r\n20000,a,0\r\n").await;
    until(&rig, "s", |status| status.events_accepted == 3).await;
    assert_eq!(sums(&rig, "s").await, ["0 a 2 11"]);

    let pid = rustix::process::Pid::from_raw(running.child.id().unwrap() as i32).unwrap();
    let _still_open = running.stdin.take();
    rustix::process::kill_process(pid, rustix::process::Signal::INT).unwrap();
    let ran = running.end().await;
    assert_eq!(ran.code, Some(130));
    assert_has(&ran.stdout, &["\"accepted\":", "\"finished\":false"]);
}
