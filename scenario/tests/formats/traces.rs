use cachenet_scenario::Result;
use cachenet_scenario::trace::{Account, Options, Report, TraceFile};

use crate::{assert_refused, file, packed, saved};

const LOG: &str = r#"10.0.0.1 - - [17/May/2015:10:05:00 +0000] "GET /7 HTTP/1.1" 200 1500 "-" "an agent
10.0.0.2 - ann [17/May/2015:12:05:02 +0200] "GET /8 HTTP/1.1" 200 20
10.0.0.1 - - [17/May/2015:10:05:03 +0000] "GET /7 HTTP/2.0" 206 1500 "-" "-"
"#;
const SQUID: &str = "1431857100.000  12 10.0.0.1 TCP_MISS/200 1500 GET http://7 - DIRECT/10.9.9.9 text/html\n\
    1431857102.000 0 10.0.0.2 TCP_HIT/200 20 GET http://8 - NONE/- -\n\
    1431857103.000 0 10.0.0.1 TCP_HIT/200 1500 GET http://7 - NONE/- -\n";
/// Each has the requests of [`PLAYED`].
pub(crate) const SAMPLES: [(&str, &str); 5] = [
    ("log", LOG),
    ("squid", SQUID),
    ("table", "version,time,size,lbn\n1,5,1500,7\n1,7,20,8\n1,8,1500,7\n"),
    (
        "table",
        "Timestamp\tURL\tBytes\n2015-05-17T10:05:00Z\t/7\t1500\n2015-05-17T11:05:02+01:00\t/8\t20\n2015-05-17 10:05:03\t/7\t1500\n",
    ),
    ("time-id-size", "5 7 1500\n7 8 20\n8 7 1500\n"),
];
const PLAYED: [&str; 3] = ["0s 7 1500", "2s 8 20", "3s 7 1500"];

pub(crate) fn records(requests: &[(u32, u64, u32)]) -> Vec<u8> {
    let record = |(time, id, size): &(u32, u64, u32)| {
        [&time.to_le_bytes()[..], &id.to_le_bytes(), &size.to_le_bytes(), &[0xff; 8]].concat()
    };
    requests.iter().flat_map(record).collect()
}

pub(crate) struct Read {
    pub(crate) requests: Vec<String>,
    pub(crate) account: Account,
    pub(crate) notices: String,
    pub(crate) warnings: String,
}

pub(crate) fn read(bytes: impl AsRef<[u8]>, timed: bool, flags: &[&str]) -> Result<Read> {
    let (file, mut requests) = (file(bytes), Vec::new());
    let mut options = Options::from_flags(&flags.iter().map(ToString::to_string).collect::<Vec<_>>())?;
    options.timed = timed;
    let mut trace = TraceFile::new(file.path(), options)?.requests()?;
    while let Some((entry, at)) = trace.next_request()? {
        let size = entry.size.map_or("-".to_owned(), |size| size.0.to_string());
        requests.push(format!("{}s {} {size}", at.secs(), entry.name.trim_start_matches('/')));
    }
    let Report { account, notices, warnings, .. } = trace.finish()?;
    Ok(Read { requests, account, notices: notices.join("\n"), warnings: warnings.join("\n") })
}

#[track_caller]
fn played(bytes: impl AsRef<[u8]>, flags: &[&str]) -> Vec<String> {
    let shown = String::from_utf8_lossy(bytes.as_ref()).into_owned();
    read(bytes, true, flags).unwrap_or_else(|error| panic!("{error}\n{shown}")).requests
}

#[test]
fn each_format_is_known_by_its_content_however_it_was_saved() {
    for (format, text) in SAMPLES {
        assert_eq!(read(text, true, &[]).unwrap().account.format, format);
        saved(text).iter().for_each(|bytes| assert_eq!(played(bytes, &[]), PLAYED, "{format}"));
    }
    let binary = records(&[(5, 7, 1500), (7, 8, 20), (8, 7, 1500)]);
    packed(&binary).iter().chain([&binary]).for_each(|bytes| assert_eq!(played(bytes, &[]), PLAYED));
    for bytes in saved("/뉴스/a b\n# no request\nc\n") {
        assert_eq!(read(bytes, false, &[]).unwrap().requests, ["0s 뉴스/a b -", "0s c -"]);
    }
}

#[test]
fn packed_files_that_were_joined_are_read_to_their_end() {
    for bytes in packed(b"a\nb\n") {
        assert_eq!(read(bytes.repeat(2), false, &[]).unwrap().account.requests, 4);
    }
}

#[test]
fn a_table_may_come_from_a_spreadsheet() {
    for (text, flags) in [
        ("Requests of May\n;;\nTIME;Object ID;Size (KB)\n0,5;7;1,5\n\n2,5;8;0,02\n;;\n3,5;7;1,5\n", &[][..]),
        (
            "\"url\",\"time_ms\",\"size\"\n\"7\",0,\"1,500\"\n\"8\",2000,20 B\nurl,time_ms,size\n7,3000,1.5KB\n",
            &[],
        ),
        ("ts,key,size\n1431857100000,7,1500\n1431857102000,8,20\n1431857103000,7,1500\n", &[]),
        (
            "#Fields: date time cs-uri-stem sc-bytes\n2015-05-17 23:59:59 /7 1500\n2015-05-18 00:00:01 /8 20\n2015-05-18 00:00:02 /7 1500\n",
            &[],
        ),
        ("시각,이름,크기\n0,7,1500\n2,8,20\n3,7,1500\n", &["time=시각", "name=이름", "size=크기"]),
        ("7|x|0|1500\n8|x|2000000|20\n7|x|3000000|1500\n", &["name=1", "time=3", "size=4", "time_unit=us"]),
        (
            "time,id,size\n01/02/2015 23:59:59,7,1500\n02/02/2015 00:00:01,8,20\n02/02/2015 00:00:02,7,1500\n",
            &["time_format=%d/%m/%Y %H:%M:%S"],
        ),
    ] {
        assert_eq!(played(text, flags), PLAYED, "{text}");
    }
    assert_eq!(played("time,url\n45355.25,a\n45355.75,b\n", &["time_unit=d"]), ["0s a -", "43200s b -"]);
    let korean = encoding_rs::EUC_KR.encode("name\na\n서울\n").0;
    assert_refused(read(&korean, false, &[]), 3, "give its `encoding`");
    assert_eq!(read(&korean, false, &["encoding=euc-kr"]).unwrap().requests, ["0s a -", "0s 서울 -"]);
}

#[test]
fn every_line_of_a_log_is_a_request_or_has_a_reason() {
    let line = |rest: &str| format!("10.0.0.1 - - [17/May/2015:10:05:01 +0000] {rest}\n");
    let long = format!("\"GET /{} HTTP/1.1\" 200 1", "x".repeat(70_000));
    let others = [
        r#""POST /7 HTTP/1.1" 200 5"#,
        r#""GET /9 HTTP/1.1" 404 5"#,
        r#""HEAD /7 HTTP/1.1" 200 -"#,
        r#""GET /7 HT"#,
        &long,
    ];
    let log = [LOG, "\n", &others.map(line).concat(), &line(r#""GET /a\"b HTTP/1.1" 304 -"#)].concat();
    let Read { requests, account, notices, .. } = read(log, true, &[]).unwrap();
    assert_eq!(requests, [PLAYED[0], r#"1s a\"b -"#, PLAYED[1], PLAYED[2]]);
    let skipped: Vec<_> =
        account.skipped.iter().map(|(reason, it)| (reason.as_str(), it.lines, it.first_line)).collect();
    assert_eq!(
        skipped,
        [("blank", 1, 4), ("malformed", 1, 8), ("method", 2, 5), ("status", 1, 6), ("too_long", 1, 9)]
    );
    assert_eq!((account.lines, account.requests), (10, 4));
    assert!(notices.contains("1 requests (first in line 10) go back in time"), "{notices}");
}

#[test]
fn a_bad_or_ambiguous_trace_is_refused_at_its_line() {
    for (text, timed, line, cause) in [
        ("", false, 1, "no requests"),
        ("time,url\n", false, 1, "no requests, only 1 of title and header"),
        ("a\nb\n", true, 1, "no timestamps"),
        ("1,7,20\n2,8,30\n", false, 1, "several columns"),
        ("a\nb,c\n", false, 2, "several columns"),
        ("url,key\na,b\n", false, 1, "both `url` and `key` could be the name"),
        ("time,url,size\n1,a,5\n2,b", false, 3, "expected 3 columns, and found 2"),
        ("time,url\n1,\"a\n", false, 2, "quote is not closed"),
        ("", true, 1, "no requests"),
        ("time,url\n45355.25,a\n", true, 1, "a spreadsheet's date"),
        ("time,url\n1,a\n#REF!,b\n", false, 3, "a spreadsheet's error"),
        ("time,url\n01/02/2015 10:00:00,a\n", true, 2, "order of day and month"),
        ("url;size\na;1,000\n", false, 2, "could be 1 or 1000"),
        ("url,size\na,17GB\n", false, 2, "16GB at most"),
        ("time,url\n0,a\n99999999999,b\n", true, 3, "`time_unit`"),
        (&format!("a\n{}\n", "n".repeat(8193)), false, 2, "longer than 8192"),
        (&format!("a\n{}\n", "n".repeat(1 << 20)), false, 2, "longer than"),
        ("<?xml version=\"1.0\"?>\n<graphml/>\n", false, 1, "looks like XML"),
        ("\u{7f}ELF\0\0\0", false, 1, "neither text nor"),
    ] {
        assert_refused(read(text, timed, &[]), line, cause);
    }
    assert_refused(read("a\nb\n", false, &["format=log"]), 1, "not those of a log");
    let cut = &records(&[(1, 1, 1), (2, 2, 2)])[..40];
    assert!(read(cut, false, &[]).err().unwrap().to_string().contains("record 2: the file is cut short"));
    for bytes in packed(LOG.as_bytes()) {
        assert!((10..bytes.len()).all(|end| read(&bytes[..end], false, &[]).is_err()));
    }
}
