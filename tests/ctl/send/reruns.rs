//! The same input counts once however often it is sent, and other input always counts.

use std::io::{Seek, SeekFrom, Write};

use super::*;

const BATCH: u64 = 16_384;

/// Rows whose prices are 1 to `count`, so that their sum tells which were counted.
fn rows(count: u64) -> String {
    (1..=count).fold("time,key,price\n".into(), |text, price| text + &format!("1,a,{price}\n"))
}

fn total(count: u64) -> [String; 1] {
    [format!("0 a {count} {}", count * (count + 1) / 2)]
}

fn send(file: &str) -> String {
    format!("send s {file} {COLUMNS} --output json")
}

/// A rig whose stream `s` takes the first batch of `file` and then has no room, which holds the send there.
async fn held_after_one_batch(file: &str, flags: &str) -> (Rig, Running) {
    hold(rig().await, file, flags).await
}

async fn hold(mut rig: Rig, file: &str, flags: &str) -> (Rig, Running) {
    rig.daemon.reconfigure(|launch| launch.flag("--max-backlog", "1KiB"));
    rig.daemon.restart().await.unwrap();
    until(&rig, "s", |_| true).await;
    drop(rig.client.subscribe("s", ReadOptions::new().subscription("unread")).await.unwrap());
    // A row beyond the year 9999 comes back rejected, and these fill the backlog.
    rig.file("in", file.replacen('\n', &format!("\n{}", "999999999999999,a,0\n".repeat(100)), 1));
    let running = rig.spawn(&send(&format!("in --time-format ms --finish {flags}")));
    until(&rig, "s", |status| status.events_rejected > 0).await;
    (rig, running)
}

async fn make_room(rig: &Rig) {
    until(rig, "s", |_| true).await;
    rig.client.delete_subscription("s", "unread").await.unwrap();
}

#[tokio::test]
async fn a_killed_send_goes_on_also_from_a_pipe() {
    let (rig, mut running) = held_after_one_batch(&rows(BATCH * 2), "").await;
    running.child.kill().await.unwrap();
    make_room(&rig).await;
    let file = std::fs::read(rig.directory.path().join("in")).unwrap();
    let counts = counts(&rig.pipe(file, &send("- --time-format ms --finish")).await.ok());
    assert!(counts[0] > 0 && counts[3] >= BATCH && counts[0] + counts[3] == BATCH * 2 + 100, "{counts:?}");
    assert_eq!(sums(&rig, "s").await, total(BATCH * 2));
}

#[tokio::test]
async fn a_send_rides_out_a_kill_of_the_daemon() {
    let (mut rig, running) = held_after_one_batch(&rows(BATCH * 2), "").await;
    rig.daemon.restart().await.unwrap();
    make_room(&rig).await;
    assert_eq!(counts(&running.end().await.ok()), [BATCH * 2, 0, 100, 0]);
    assert_eq!(sums(&rig, "s").await, total(BATCH * 2));
}

#[tokio::test]
async fn a_send_that_gave_up_can_be_run_again() {
    let (mut rig, running) = held_after_one_batch(&rows(BATCH * 2), "--give-up-after 0s").await;
    let ran = running.end().await;
    assert_eq!((ran.code, counts(&ran.stdout)), (Some(1), [BATCH - 100, 0, 100, 0]));
    assert_has(&ran.stderr, &["gave up", "the same command"]);
    rig.daemon.restart().await.unwrap();
    make_room(&rig).await;
    assert_eq!(counts(&rig.ok(&send("in --time-format ms --finish")).await), [BATCH + 100, 0, 0, BATCH]);
    assert_eq!(sums(&rig, "s").await, total(BATCH * 2));
}

#[tokio::test]
async fn a_batch_that_is_too_large_goes_in_pieces_and_is_resumed_in_pieces() {
    let mut rig = rig().await;
    rig.daemon.reconfigure(|launch| launch.flag("--max-request-size", "16KiB"));
    let (mut rig, running) = hold(rig, &rows(2000), "--give-up-after 0s").await;
    assert_eq!(counts(&running.end().await.stdout), [28, 0, 100, 0]);
    rig.daemon.reconfigure(|launch| launch.flag("--max-request-size", "16MiB"));
    rig.daemon.restart().await.unwrap();
    make_room(&rig).await;
    for expected in [[1972, 0, 0, 128], [0, 0, 0, 2100]] {
        assert_eq!(counts(&rig.ok(&send("in --time-format ms --finish")).await), expected);
    }
    assert_eq!(sums(&rig, "s").await, total(2000));
}

#[tokio::test]
async fn a_file_that_changes_midway_is_not_sent_mixed() {
    // The reader runs at most three batches ahead of the one that is held.
    let (rig, running) = held_after_one_batch(&rows(BATCH * 6), "").await;
    let mut file = std::fs::OpenOptions::new().write(true).open(rig.directory.path().join("in")).unwrap();
    file.seek(SeekFrom::End(-2)).unwrap();
    file.write_all(b"0").unwrap();
    make_room(&rig).await;
    let ran = running.end().await;
    assert_eq!((ran.code, counts(&ran.stdout)), (Some(1), [BATCH * 6 - 100, 0, 100, 0]));
    assert_has(&ran.stderr, &["in changed"]);
}

#[tokio::test]
async fn a_mended_file_counts_once_and_a_finished_send_may_be_repeated() {
    let rig = rig().await;
    rig.file("in", rows(BATCH) + "1,a,oops\n");
    rig.run(&send("in --finish")).await.fails_with(&["line 16386", "nothing was sent"]);
    rig.file("in", rows(BATCH + 1));
    assert_eq!(counts(&rig.ok(&send("in")).await), [BATCH + 1, 0, 0, 0]);
    for _ in 0..2 {
        assert_eq!(counts(&rig.ok(&send("in --finish")).await), [0, 0, 0, BATCH + 1]);
    }
    let other = rig.pipe(rows(1), &send("-")).await;
    other.fails_with(&["finished"]);
    assert_eq!(sums(&rig, "s").await, total(BATCH + 1));
}

#[tokio::test]
async fn other_input_is_never_a_duplicate() {
    let rig = rig().await;
    let (june, july) = ("time,key,price,month\n1,a,1,June\n", "time,key,price,month\n1,a,1,July\n");
    let sends = [
        (rows(BATCH + 1), "", BATCH + 1),
        (rows(BATCH) + "1,a,0\n", "", BATCH + 1),
        (june.into(), "", 1),
        (july.into(), "", 1),
        (july.into(), "--partition-column month", 1),
        (july.into(), "--id second", 1),
    ];
    for (file, flags, count) in sends {
        rig.file("in", file);
        assert_eq!(counts(&rig.ok(&send(&format!("in {flags}"))).await), [count, 0, 0, 0], "{flags}");
    }
    assert_eq!(counts(&rig.ok(&send("in --id second")).await), [0, 0, 0, 1]);
}

#[tokio::test]
async fn positions_make_a_growing_file_and_a_live_pipe_count_once() {
    let rig = rig().await;
    let flags = "- --position-column price";
    assert_eq!(counts(&rig.pipe(rows(3), &send(flags)).await.ok()), [3, 0, 0, 0]);
    assert_eq!(counts(&rig.pipe(rows(5), &send(flags)).await.ok()), [2, 0, 0, 3]);
    assert_eq!(counts(&rig.pipe(rows(6), &send(&format!("{flags} --follow --finish"))).await.ok()), [1, 0, 0, 5]);
    assert_eq!(sums(&rig, "s").await, total(6));
}

#[tokio::test]
async fn a_half_written_last_line_does_not_use_up_its_position() {
    let (rig, flags) = (rig().await, "- --position-column n");
    let log = "n,time,key,price\n1,1,a,100\n2,1,a,12345\n";
    let half = &log[..log.len() - 4];
    rig.pipe(half, &send(flags)).await.fails_with(&["line 3", "half written"]);
    let ran = rig.pipe(half, &send(&format!("{flags} --skip-bad-rows"))).await;
    assert_has(&ran.stderr, &["counts only without --position-column"]);
    assert_eq!(counts(&ran.ok()), [1, 0, 0, 0]);
    assert_eq!(counts(&rig.pipe(log.trim_end(), &send(&format!("{flags} --finish"))).await.ok()), [1, 0, 0, 1]);
    assert_eq!(sums(&rig, "s").await, ["0 a 2 12445"]);
}

/// If this fails, a send that an earlier release began would be counted again.
#[tokio::test]
async fn the_name_of_a_send_never_changes() {
    let rig = rig().await;
    rig.pipe(rows(BATCH + 1), &send("-")).await.ok();
    let options = watermark_client::ProducerOptions::new().name("send-49e9fa4e8aa4a58dad2e37c1c2f0923c");
    assert_eq!(rig.client.producer("s", options).await.unwrap().opened().sequence, 2);
}
