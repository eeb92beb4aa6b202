//! Bad and ambiguous files: the message names the line, the value and the way out, and nothing is sent.

use super::*;

async fn refuses(cases: &[(&[u8], &[&str])]) {
    let rig = rig().await;
    for (file, parts) in cases {
        rig.file("in.csv", file);
        rig.run(&format!("send s in.csv {COLUMNS} --finish")).await.fails_with(parts);
    }
    let status = rig.client.get_stream("s").await.unwrap().status;
    assert!(status.partitions.is_empty() && !status.finished, "{status:?}");
}

#[tokio::test]
async fn what_is_ambiguous_names_its_flag() {
    refuses(&[
        (b"time,key,price\n1/1/2013,a,1\n1/2/2013,a,1\n", &["line 3", "\"1/2/2013\"", "--date-order dmy", "mdy"]),
        (b"time,key,price\n13/1/2013,a,1\n1/13/2013,a,1\n", &["line 3", "line 2", "--date-order"]),
        (b"time;key;price\n1;a;1.234\n", &["line 2", "\"1.234\"", "--decimal point", "--decimal comma"]),
        (b"time,key,price\n1,a,1.400\n2,a,762\n", &["line 2", "\"1.400\"", "--decimal"]),
        (b"time,key,price\n1,a,\"1,234\"\n", &["line 2", "\"1,234\"", "--decimal"]),
        (b"time;key;price\n1;a;1.5\n2;a;1,5\n", &["line 3", "line 2", "--decimal"]),
        (b"time,key,price\n1,a,1\n2,K\xf6ln,1\n", &["line 3", "ln", "--encoding"]),
        (b"{\"time\":1,\"key\":\"K\xf6ln\"}", &["line 1", "ln", "--encoding"]),
        (b"time,key,price\n41275.5,a,1\n", &["line 2", "\"41275.5\"", "--time-format excel"]),
        (b"time,key,price\n1700000000000,a,1\n1700000000,a,1\n", &["line 3", "line 2", "--time-format s"]),
    ])
    .await;
}

#[tokio::test]
async fn a_bad_row_is_named_by_its_line() {
    refuses(&[
        (
            b"Title\r\n\r\ntime,key,price\r\n1,\"a\r\nb\",1\r\n\r\n2,a,lots\r\n",
            &["in.csv, line 7", "\"lots\"", "price"],
        ),
        (b"time,key,price\r1,a,1\r,a,1\r", &["line 3", "empty"]),
        (b"time,key,price\n1,a,1\nTotal,,1\n", &["line 3", "\"Total\""]),
        (b"time,key,price\n1,a,1\n2,a,1,5\n", &["line 3", "4 cells"]),
        (b"time,key,price,note\n1,a,1,\n2,a,1,5,\n", &["line 3", "5 cells"]),
        (b"time,key,price\n1,a,1\n2,1\n", &["line 3", "2 cells"]),
        (b"time,key,price,note\n1,a,1,\"oops\n2,a,1,\n", &["line 2", "quote"]),
        (b"time,key,price,note\n1,a,1,\"oops\n2,a,1,\"fine\"\n", &["line 2", "quote"]),
        (b"time,key,price\n1,a,1\n2,a,\x1b[2J\n", &["line 3", "\\u{1b}[2J"]),
        (format!("time,key,price\n1,{},1\n", "k".repeat(1025)).as_bytes(), &["line 2", "1 KiB"]),
        (format!("time,key,price\n{}", "k".repeat(2 << 20)).as_bytes(), &["line 2", "1 MiB"]),
        (b"{\"time\":1,\"key\":\"a\"}\n{\"time\":2,\n", &["line 2", "JSON"]),
        (b"{\"time\":1,\"key\":\"a\"}\n{\"time\":2}\n", &["line 2", "no field \"key\""]),
        (b"{\"time\":1,\"key\":\"a\",\"price\":1,\"price\":2}\n", &["line 1", "more than one"]),
    ])
    .await;
}

#[tokio::test]
async fn a_file_that_does_not_fit_the_flags_says_what_it_has() {
    refuses(&[
        (b"Title\nwhen,key,price\n1,a,1\n", &["line 2", "--time-column", "\"when\", \"key\", \"price\""]),
        (b"time,key,Price,PRICE\n1,a,1,2\n", &["more than one column", "price"]),
        (b"1,a,1\n", &["--header"]),
        (b"\r\n", &["empty"]),
        (b"1,a,1\n\ntime,key,price\n2,a,1\n", &["line 3", "above the header"]),
        (b"// Sales\n{\"time\":1}\n", &["line 2", "JSON Lines"]),
        (b"{\"time\":1,\"key\":\"a\",\"prize\":1}\n", &["\"price\"", "--value-column"]),
        (b"[{\"time\":1}]", &["array", "jq"]),
        (b"PK\x03\x04....", &["workbook"]),
    ])
    .await;
    let rig = rig().await;
    rig.pipe("when,price\n1,1\n", "send s").await.fails_with(&["--time-column", "\"when\""]);
    rig.run("send s nowhere.csv").await.fails_with(&["nowhere.csv"]);
    rig.run("send other").await.fails_with(&["other"]);
}

#[tokio::test]
async fn the_flag_that_was_named_settles_it() {
    let rig = rig().await;
    rig.file("in", b"time;key;price\n02/01/1970;\xcc\xe8\xf0;1.234\n");
    rig.ok(&format!("send s in {COLUMNS} --date-order dmy --decimal comma --encoding windows-1251 --finish")).await;
    assert_eq!(sums(&rig, "s").await, ["86400000 Мир 1 1234"]);
}

#[tokio::test]
async fn bad_rows_are_listed_and_may_be_skipped_but_doubts_may_not() {
    let rig = rig().await;
    rig.file("in", "time,key,price\n1,a,x\n2,a,5\nsoon,a,1\n");
    let refused = rig.run(&format!("send s in {COLUMNS}")).await;
    assert_eq!(refused.code, Some(1));
    assert_has(&refused.stderr, &["line 2", "line 4", "2 bad rows", "--skip-bad-rows"]);

    let skipping = format!("{COLUMNS} --skip-bad-rows --finish");
    rig.pipe("time;key;price\n1;a;1\n2;a;1.234\n", &format!("send s {skipping}")).await.fails_with(&["--decimal"]);
    let ran = rig.run(&format!("send s in {skipping}")).await;
    assert_has(&ran.stderr, &["line 2", "\"1,a,x\"", "line 4", "\"soon,a,1\""]);
    assert_has(&ran.ok(), &["1 accepted", "2 skipped"]);
    assert_eq!(sums(&rig, "s").await, ["0 a 1 5"]);
}
