//! Any text is a topology that both exports give back, or is refused at a line. `FORMAT` may list
//! the formats to read it in.
#![no_main]

use cachenet_scenario::topology::export;
use cachenet_scenario::topology::import::{self, Format, Options};

fn check(text: &str, options: &Options) {
    match import::parse_with("net", text, options) {
        // The exports of a large network would take all the time.
        Ok(draft) if draft.names.len() > 1000 => {}
        Ok(draft) => {
            for exported in [export::graphml(&draft), export::dot(&draft)] {
                let again = import::parse("again", &exported).unwrap();
                assert_eq!((again.names.len(), &again.links), (draft.names.len(), &draft.links));
            }
        }
        Err(error) => {
            let line = error.to_string().split(':').nth(1).and_then(|line| line.parse().ok());
            assert!(line.is_some_and(|line| (1..=text.split('\n').count()).contains(&line)), "{error}");
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    if let Ok(only) = std::env::var("FORMAT") {
        let formats: Vec<Format> = only.split(',').map(|key| key.parse().unwrap()).collect();
        return check(
            &text,
            &Options { format: Some(formats[bytes.len() % formats.len()]), ..Options::default() },
        );
    }
    check(&text, &Options::default());
    // The length chooses options, so that any sample file is a seed as it is.
    let format = Format::all().nth(bytes.len() % (Format::all().count() + 3));
    let ends = (format.is_none() && bytes.len() % 3 > 0).then(|| ["2", "1"].map(str::to_owned));
    let values = (bytes.len() % 4 == 0).then(|| "delay_ms".to_owned()).into_iter().collect();
    check(&text, &Options { format, ends, values, ..Options::default() });
});
