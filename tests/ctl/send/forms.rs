//! Small files in odd forms, and how columns are matched to a stream's values.

use watermark_client::JsonField;

use super::*;

/// Sends the file to a new stream made by `stream`, and gives its [`sums`].
async fn send(rig: &Rig, stream: StreamConfig, file: impl AsRef<[u8]>, flags: &str) -> Vec<String> {
    let name = stream.name().to_owned();
    rig.client.create_stream(stream).await.unwrap();
    rig.file("in", file);
    rig.ok(&format!("send {name} in {flags} --finish")).await;
    sums(rig, &name).await
}

#[tokio::test]
async fn each_form_gives_the_clean_result() {
    let files: [(&[u8], &str); 12] = [
        (b"time,key,price\n1000,a,1.5\n2000,a,1234\n", ""),
        (b"price|key|time\n1.5|a|1000\n1234|a|2000", ""),
        (b"time,key,price,\n1000,a,1.5,\n2000,a,1234\n\x1a", ""),
        (b"time,key,price\n1000,a,1.5,\n2000,a,1234,\n", ""),
        (b"time;key;price\n2000;a;1.234\n1000;a;1,5\n", ""),
        (b"# time,key,price\n1000, \"a\" ,1.5\n2000,\xc2\xa0a , 1234\n", ""),
        (b"time,key,price\n1000,a,1.5\n\xef\xbb\xbftime,key,price\n2000,a,1234\n", ""),
        (b"\"A\ntitle\"\ntime,\"a\nnote\",key,price\n1000,\"x,\n\n\"\"y\",a,1.5\n2000,,a,1234\n", ""),
        (b"time,key,price,st\xe4dte\n1000,a,1.5,K\xf6ln\n2000,a,1234,\n", ""),
        (b"1000;a;1,5\n2000;a;1234\n", "--header time,key,price"),
        (b"time:key:price\n1000:a:1.5\n2000:a:1234\n", "--delimiter :"),
        (b"{\"time\":1e3,\"key\":\"a\",\"price\":\"1,5\"}\r\n\r\n{\"TIME\":\"2000\",\"key\":\"a\",\"price\":1234}", ""),
    ];
    let rig = rig().await;
    for (index, (file, flags)) in files.into_iter().enumerate() {
        let sums = send(&rig, sales(&format!("s{index}")), file, &format!("{COLUMNS} {flags}")).await;
        assert_eq!(sums, ["0 a 2 1235.5"], "{}", file.escape_ascii());
    }
}

#[tokio::test]
async fn value_columns_go_by_name_and_then_in_order() {
    let cases = [
        ("", "1 2"),
        ("--value-column Tax --value-column net", "1 2"),
        ("--value-column x --value-column y", "3 4"),
        ("--value-column x --value-column net", "1 3"),
        ("--value-column tax=x", "1 3"),
        ("--value-column tax=net --value-column net=tax", "2 1"),
    ];
    let rig = rig().await;
    for (index, (flags, expected)) in cases.into_iter().enumerate() {
        let stream = windowed(&format!("s{index}")).value_names(["net", "tax"]);
        let sums = send(&rig, stream, "time,tax,net,x,y\n1,2,1,3,4\n", &format!("--time-column time {flags}")).await;
        assert_eq!(sums, [format!("0  1 {expected}")], "{flags}");
    }
    rig.run("send s0 in --time-column time --value-column x").await.fails_with(&["\"net\", \"tax\"", "NAME=COLUMN"]);
}

#[tokio::test]
async fn a_missing_value_is_left_out_and_reported() {
    let rig = rig().await;
    rig.file("in", "time,key,price\n1,a,\n2,a,N/A\n3,a,1.125\n");
    let summary = rig.json(&format!("send s in {COLUMNS} --finish")).await;
    assert_eq!((summary["accepted"].as_u64(), summary["incomplete"].as_u64()), (Some(3), Some(2)));
    let aggregate = results(&rig, "s").await[0].aggregates[0];
    assert_eq!((aggregate.count, aggregate.min), (1, 1.125));
}

#[tokio::test]
async fn json_fields_may_be_nested_or_read_by_the_strategy() {
    let rig = rig().await;
    let lines = r#"{"at": {"s": 12}, "user": {"id": 12345678901234567890123}, "price": 2.5}"#;
    let flags = "--key-column user.id";
    let expected = ["10000 12345678901234567890123 1 2.5"];
    assert_eq!(send(&rig, sales("a"), lines, &format!("{flags} --time-column at.s")).await, expected);

    let strategy = WatermarkStrategy::for_source_watermarks().with_json_timestamp(JsonField::seconds("/at/s"));
    rig.client.register_strategy("json", strategy).await.unwrap();
    rig.client.switch_strategy("s", "json").await.unwrap();
    rig.pipe("time,key,price\n1,a,1\n", &format!("send s {COLUMNS}")).await.fails_with(&["JSON Lines"]);
    rig.ok(&format!("send s in {flags} --finish")).await;
    assert_eq!(sums(&rig, "s").await, expected);
}
