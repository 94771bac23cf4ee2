//! What counts as a request, and what is said about a trace.

use crate::assert_refused;
use crate::traces::read;

const SERVER: &str =
    "time,method,url,status,pop\n1,GET,/a,200,fra\n2,HEAD,/b,200,fra\n3,GET,/c,404,ams\n4,GET,/d,200,ams\n";

#[track_caller]
fn names(text: &str, flags: &[&str]) -> String {
    let requests = read(text, false, flags).unwrap_or_else(|error| panic!("{error}")).requests;
    requests.iter().map(|request| request.split(' ').nth(1).unwrap()).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_user_may_filter_by_any_column_or_turn_our_filters_off() {
    for (flags, expected) in [
        (&[][..], "a d"),
        (&["filters=false"], "a b c d"),
        (&["status=false"], "a c d"),
        (&["keep.pop=ams"], "d"),
        (&["skip.url=/d*"], "a"),
        (&["keep.method=GET,HEAD"], "a b d"),
        (&["keep.status=[404]"], "c"),
        (&["filters=false", "keep.5=a?s", "skip.status=2*"], "c"),
    ] {
        assert_eq!(names(SERVER, flags), expected, "{flags:?}");
    }
    let nested = "{\"a\":{\"b\":1,\"c\":\"x\"}}\n{\"a\":{\"b\":2,\"c\":\"y\"}}\n";
    assert_eq!(names(nested, &["name=a.c", "keep.a.b=2"]), "y");
    assert_refused(read(SERVER, false, &["keep.site=x"]), 1, "the headings are `time`, `method`");
    assert_refused(read(SERVER, false, &["keep.pop=lhr"]), 1, "4 by `keep` or `skip`");
}

#[test]
fn without_filters_each_row_is_one_request_under_its_name_as_written() {
    let text = "url,op,op_count,query_string\nhttp://A.example/x,get,2,v=1\nk,set,1,\n";
    assert_eq!(names(text, &[]), "a.example/x?v=1 a.example/x?v=1");
    assert_eq!(names(text, &["filters=false"]), "http://A.example/x k");
}

#[test]
fn a_doubtful_reading_gets_a_warning_and_a_sound_one_none() {
    for (text, warning) in [
        ("time,key\n5,a\n1,a\n", "go back in time"),
        ("key\na\nb\nc\n", "no name repeats"),
        ("key,op\na,get\na,get\na,frob\n", "an operation that is not known"),
        ("url,host\n/a,web1\n/a,web2\n", "`host` is taken for a machine"),
    ] {
        let warnings = read(text, false, &[]).unwrap().warnings;
        assert!(warnings.contains(warning), "{text}: {warnings}");
    }
    for text in ["time,key\n1,a\n1,b\n2,a\n", "key,op,op_count\na,get,2\nb,get,1\n"] {
        assert_eq!(read(text, false, &[]).unwrap().warnings, "");
    }
    assert!(read(SERVER, false, &[]).unwrap().notices.contains("the status is `status`; not used: `pop`"));
}

#[test]
fn a_long_file_that_is_sorted_by_user_is_played_in_the_order_of_its_times() {
    let rows =
        (0..3).flat_map(|user| (0..70_000).map(move |turn| format!("{user},{turn},{}\n", 3 * turn + user)));
    let requests = read(format!("user,item,time\n{}", rows.collect::<String>()), true, &[]).unwrap().requests;
    assert!(requests.into_iter().eq((0..210_000).map(|second| format!("{second}s {} -", second / 3))));
}

#[test]
fn a_layout_must_fit_all_of_the_first_lines() {
    assert_refused(read("1 7 20\n2 8 30\n3 9\n4 7 20\n", false, &[]), 3, "this one does not");
    assert_refused(read("1|10\n2|20\n", false, &[]), 1, "several columns");
    assert_eq!(names("a|1\nb|2\n", &["format=names"]), "a|1 b|2");
    assert_refused(read("[\n{\"url\": \"/a\"}\n]\n", false, &[]), 1, "one JSON object a line");
}

#[test]
fn a_semicolon_within_quotes_parts_no_columns() {
    let text = "1 \"GET /a HTTP/1.1\" \"x (y; z)\"\n2 \"PUT /b HTTP/1.1\" \"x (y; z)\"\n";
    assert_eq!(names(text, &["name=2"]), "a");
}
