//! `demo`: what it shows, and that it leaves the daemon as it found it.

use crate::support::*;

#[tokio::test]
async fn it_tells_the_same_story_on_any_daemon_and_beside_another_demo() {
    let rig = Rig::with(launch().flag("--emit-interval", "0s")).await;
    rig.ok("create strategy demo --monotonous").await;
    rig.ok("create stream demo --strategy demo").await;
    let (first, second) = tokio::join!(rig.ok("demo"), rig.ok("demo"));
    assert_eq!(first, second);
    let story =
        ["out of order by 2s", "12:00:10.999", "12:00:00 to 12:00:10 fires: a = 2", "8 events accepted, 1 late"];
    assert_has(&first, &story);

    let outputs = json_lines(&rig.ok("demo -o json").await);
    assert_eq!(outputs.iter().filter_map(|output| output["result"]["count"].as_u64()).sum::<u64>(), 8);

    let streams = rig.json("get streams").await;
    assert_eq!((streams.as_array().unwrap().len(), &streams[0]["status"]["next_offset"]), (1, &1.into()));
    assert_eq!(rig.client.list_strategies().await.unwrap().len(), 1);
}

#[tokio::test]
async fn it_cleans_up_when_it_is_cut_short() {
    let rig = Rig::with(launch().flag("--max-streams", "1")).await;
    let mut unread = rig.spawn("demo");
    unread.stdout = None;
    unread.end().await.ok();

    rig.ok("create strategy mine --monotonous").await;
    rig.ok("create stream mine --strategy mine").await;
    rig.run("demo").await.fails_with(&["--max-streams"]);
    assert_eq!(rig.client.list_strategies().await.unwrap().len(), 1);
}
