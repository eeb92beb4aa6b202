//! Each way of writing a time, one cell at a time.

use clap::{Args as _, Command, FromArgMatches};

use super::super::cell;
use super::*;

fn times(column: &str, flags: &str) -> Times {
    let words = ["send", "stream"].into_iter().chain(flags.split_whitespace());
    let args = Args::from_arg_matches(&Args::augment_args(Command::new("send")).get_matches_from(words)).unwrap();
    Times::new(&args, Some(column))
}

fn read_in(column: &str, flags: &str, text: &str) -> Result<String, Fault> {
    times(column, flags).read(cell(text)).map(show::date)
}

fn read(flags: &str, text: &str) -> Result<String, Fault> {
    read_in("time", flags, text)
}

#[test]
fn a_time_with_one_reading_needs_no_flag() {
    let forms = [
        "1359659700",
        "1359659700000",
        "1,359,659,700,000",
        "1359659700,0",
        "1359659700000999",
        "1359659700000999999",
        "2013-01-31T19:15:00Z",
        "2013-01-31 19:15",
        "2013/1/31 7:15 pm",
        "2013-01-31T14:15:00.0009-05:00[America/New_York]",
        "2013-02-01 00:45:00 +0530",
        "2013-01-31 20:15:00+01",
        "31.01.2013, 19:15:00",
        "1/31/13 7:15\u{202f}PM",
        "31-Jan-13 19:15",
        "January 31st, 2013 at 7:15PM",
        "Thu, 31 Jan 2013 19:15:00 GMT",
        "Thu Jan 31 19:15:00 UTC 2013",
        "31/Jan/2013:11:15:00 -0800",
    ];
    for text in forms {
        assert_eq!(read("", text).as_deref(), Ok("2013-01-31T19:15:00Z"), "{text}");
    }
    assert_eq!(read("", "2013-01-31 12:05 AM").unwrap(), "2013-01-31T00:05:00Z");
    assert_eq!(read("", "1969-12-31T23:59:59.9995").unwrap(), "1969-12-31T23:59:59.999Z");
    assert_eq!(read("", "01.02.2013").unwrap(), "2013-02-01T00:00:00Z");
    assert_eq!(read("", "10000").unwrap(), "1970-01-01T00:00:10Z");
}

#[test]
fn a_time_with_several_readings_names_the_flag_that_settles_it() {
    let cases = [
        ("01/02/2013", "--date-order dmy", "2013-02-01T00:00:00Z"),
        ("01/02/2013", "--date-order mdy", "2013-01-02T00:00:00Z"),
        ("13/01/02", "--date-order ymd", "2013-01-02T00:00:00Z"),
        ("41305", "--time-format excel", "2013-01-31T00:00:00Z"),
        ("41305", "--time-format ms", "1970-01-01T00:00:41.305Z"),
        ("41305.80208", "--time-format excel", "2013-01-31T19:15:00Z"),
        ("41305,8020890", "--time-format excel", "2013-01-31T19:15:00.490Z"),
        ("999999999", "--time-format s", "2001-09-09T01:46:39Z"),
        ("12.5", "--time-format s", "1970-01-01T00:00:12.500Z"),
        ("20130131", "--time-format %Y%m%d", "2013-01-31T00:00:00Z"),
        ("2013013119", "--time-format %Y%m%d%H", "2013-01-31T19:00:00Z"),
        ("20130131191500", "--time-format %Y%m%d%H%M%S", "2013-01-31T19:15:00Z"),
        ("1.35966E+12", "--time-format", "2013-01-31T19:20:00Z"),
    ];
    for (text, flag, expected) in cases {
        let fault = read("", text).unwrap_err();
        assert!(!matches!(fault, Fault::Bad(_)) && fault.message().contains(flag), "{text}: {fault:?}");
        let flags = if flag.contains(' ') { flag.into() } else { format!("{flag} ms") };
        assert_eq!(read(&flags, text).unwrap(), expected, "{text}");
    }
    assert_eq!(read("--time-format excel1904", "39843.5").unwrap(), "2013-01-31T12:00:00Z");
}

#[test]
fn what_is_not_quite_a_time_is_refused() {
    let texts = "10:15|2013-01|2013-02-30|2013-01-31 25:00|2013-01-31 13:00 PM|2013-01-31 10|2013-01-31 10:15 EST|\
        2013-01-31 10:15 +99:00|2013-01-31 10:15 11:15|2013-01-31 -05:00|Jan 31 10:15 -2013|\
        Total|1e99|é|Jan Feb 1 2013";
    for text in texts.split('|') {
        assert!(matches!(read("", text), Err(Fault::Bad(_))), "{text}: {:?}", read("", text));
    }
}

#[test]
fn a_unit_in_the_name_of_the_column_counts_but_is_not_trusted_blindly() {
    for column in ["event_ms", "timestampMs", "Time (MS)"] {
        assert_eq!(read_in(column, "", "41305").unwrap(), "1970-01-01T00:00:41.305Z");
        assert!(matches!(read_in(column, "", "1359659700"), Err(Fault::NeedsFlag(_))));
    }
    for (column, text) in [("time_us", "5000"), ("time_usec", "5000"), ("t (nsec)", "5000000")] {
        assert_eq!(read_in(column, "", text).unwrap(), "1970-01-01T00:00:00.005Z", "{column}");
    }
    assert_eq!(read_in("seconds", "", "10").unwrap(), "1970-01-01T00:00:10Z");
    assert_eq!(read_in("TS", "", "10").unwrap(), "1970-01-01T00:00:00.010Z");
}

#[test]
fn a_slip_or_a_placeholder_does_not_change_how_the_rest_is_read() {
    let mut column = times("time", "");
    for slip in ["31-Apr-13", "05.13.2013"] {
        assert!(matches!(column.read(cell(slip)), Err(Fault::Bad(_))), "{slip}");
    }
    assert_eq!(column.read(cell("01-Apr-13")).map(show::date).unwrap(), "2013-04-01T00:00:00Z");
    assert_eq!(read("--date-order ymd", "31-Apr-13").unwrap(), "2031-04-13T00:00:00Z");

    for text in ["20130131", "41275"] {
        let mut column = times("time", "");
        assert_eq!(column.read(cell("0")), Ok(0));
        assert!(matches!(column.read(cell(text)), Err(Fault::Ambiguous(_))), "{text}");
    }
}

#[test]
fn local_times_follow_the_clocks_of_the_zone() {
    let new_york = |flags: &str, text| read(&format!("--time-zone America/New_York {flags}"), text);
    assert_eq!(new_york("", "2013-07-01 12:00").unwrap(), "2013-07-01T16:00:00Z");
    assert_eq!(new_york("", "2013-07-01 12:00Z").unwrap(), "2013-07-01T12:00:00Z");
    assert!(matches!(new_york("", "2013-03-10 02:30"), Err(Fault::Bad(_))));
    assert!(new_york("", "2013-11-03 01:30").unwrap_err().message().contains("--repeated-hour"));
    assert_eq!(new_york("--repeated-hour earlier", "2013-11-03 01:30").unwrap(), "2013-11-03T05:30:00Z");
    assert_eq!(new_york("--repeated-hour later", "2013-11-03 01:30").unwrap(), "2013-11-03T06:30:00Z");
    assert_eq!(read("--time-zone America/Sao_Paulo", "2013-10-20").unwrap(), "2013-10-20T03:00:00Z");
    assert_eq!(read("--time-zone -05:00", "2013-07-01").unwrap(), "2013-07-01T05:00:00Z");
}
