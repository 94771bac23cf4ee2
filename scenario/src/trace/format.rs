//! Tells a text's format from its first lines. A file that fits none is refused, and never taken for the nearest.

use super::choice::{Sample, position};
use super::columns::Columns;
use super::header::{self, Header};
use super::json::Fields;
use super::layouts::{self, Fit, LAYOUTS};
use super::logs;
use super::options::{Column, Options};
use super::role::Role;
use super::syntax::{self, Format, Syntax, field_names, is_blank, is_comment, is_lone_name, unquoted};
use crate::cells::{self, Cells, Delimiter, Splitter};

/// With its line.
type Refusal = (u64, String);
type Line<'a> = (u64, &'a str);

#[derive(Default)]
pub(super) struct Remarks {
    pub(super) notices: Vec<String>,
    pub(super) warnings: Vec<String>,
}

struct Detector<'a> {
    /// The lines that are not blank.
    filled: Vec<Line<'a>>,
    /// And of those, the ones that are no comments.
    data: Vec<Line<'a>>,
    options: &'a Options,
    remarks: &'a mut Remarks,
}

/// `lines` are the file's first.
pub(super) fn detect(lines: &[&str], options: &Options, remarks: &mut Remarks) -> Result<Format, Refusal> {
    let filled: Vec<Line<'_>> =
        (1..).zip(lines.iter().copied()).filter(|(_, line)| !is_blank(line)).collect();
    let data = filled.iter().copied().filter(|(_, line)| !is_comment(line)).collect();
    let mut detector = Detector { filled, data, options, remarks };
    let attempts = [
        Detector::access_log,
        Detector::json,
        Detector::with_field_names,
        Detector::with_known_header,
        Detector::known_layout,
        Detector::with_other_header,
        Detector::numbered,
    ];
    attempts.iter().find_map(|attempt| attempt(&mut detector)).unwrap_or_else(|| detector.names())
}

fn owned(headings: &[&str]) -> Vec<String> {
    headings.iter().map(|&heading| heading.to_owned()).collect()
}

impl Detector<'_> {
    fn first_line(&self) -> u64 {
        self.data.first().map_or(1, |(number, _)| *number)
    }

    /// The rows below line `head` that `split` can read.
    fn rows(&self, head: u64, mut split: impl FnMut(&str, &mut Cells) -> Option<()>) -> Vec<Cells> {
        let (below, mut row) = (self.data.iter().filter(|(number, _)| *number > head), Cells::default());
        below.filter_map(|(_, line)| split(line, &mut row).map(|()| row.clone())).collect()
    }

    fn cells(&self, head: u64, splitter: &mut Splitter) -> Vec<Cells> {
        self.rows(head, |line, row| splitter.split_into(line, row).then_some(()))
    }

    /// A log's line is not like anything else, so damaged lines among them do not count against it.
    fn is_log(&self, format: &str, rows: &[Cells]) -> bool {
        self.options.format.map_or(2 * rows.len() >= self.data.len().max(1), |given| given == format)
    }

    fn format(
        &mut self,
        name: &'static str,
        syntax: Syntax,
        head: u64,
        sample: &Sample<'_>,
    ) -> Result<Format, Refusal> {
        let line = if head > 0 { head } else { self.first_line() };
        let columns = Columns::new(sample, self.options, self.remarks).map_err(|problem| (line, problem))?;
        let width = match syntax {
            Syntax::Headerless(..) => sample.rows.iter().map(Cells::filled_len).min().unwrap_or(0),
            _ => sample.width(),
        };
        Ok(Format { name, syntax, columns, head, width, row: Cells::default(), has_read: false })
    }

    fn access_log(&mut self) -> Option<Result<Format, Refusal>> {
        let logs = [
            ("log", Syntax::Common, logs::COMMON_HEADINGS, logs::common as fn(&str, &mut Cells) -> _),
            ("squid", Syntax::Squid, logs::SQUID_HEADINGS, logs::squid),
        ];
        logs.into_iter().find_map(|(name, syntax, headings, split)| {
            let rows = Some(self.rows(0, split)).filter(|rows| self.is_log(name, rows))?;
            let format = self.format(
                name,
                syntax,
                0,
                &Sample { headings: &owned(&headings), rows: &rows, is_known: true },
            );
            Some(format.map(|format| Format {
                columns: Columns { names_as_written: false, ..format.columns },
                ..format
            }))
        })
    }

    fn json(&mut self) -> Option<Result<Format, Refusal>> {
        let mut fields = Fields::default();
        let rows =
            self.rows(0, |line, row| fields.split(line.trim_start().starts_with('{').then_some(line)?, row));
        if !self.is_log("json", &rows) {
            let first = self.data.first()?.1.trim();
            let is_document =
                ["[", "{"].contains(&first) || first.starts_with("[{") || first.starts_with("{\"");
            let cure = "expected one JSON object a line; `jq -c '.[]'` makes such lines of a list, and `jq -c .` of objects";
            return (is_document && self.options.format.is_none())
                .then(|| Err((self.first_line(), cure.to_owned())));
        }
        if fields.headings.is_empty() {
            return Some(Err((self.first_line(), "expected one JSON object a line, with fields".to_owned())));
        }
        let headings = fields.headings.clone();
        Some(self.format(
            "json",
            Syntax::Json(fields),
            0,
            &Sample { headings: &headings, rows: &rows, is_known: false },
        ))
    }

    fn with_field_names(&mut self) -> Option<Result<Format, Refusal>> {
        let mut directives =
            self.filled.iter().filter_map(|&(number, line)| Some((number, line, field_names(line)?)));
        let (number, line, headings) = directives.next()?;
        let end = directives.next().map_or(u64::MAX, |(number, ..)| number);
        let name = if line.trim_start().starts_with("#fields\t") { "zeek" } else { "w3c" };
        // With commas it is a table whose header is a comment.
        if headings.len() < 2
            || line.contains(',')
            || !(self.options.allows(name) || self.options.allows("table"))
        {
            return None;
        }
        let mut tabs = Splitter::with_quoting(Delimiter::Tab, name == "w3c");
        let below = self.data.iter().find(|(at, _)| *at > number).and_then(|(_, line)| tabs.split(line));
        let has_tabs =
            name == "zeek" || below.is_some_and(|row| row.len() > 1 && row.len() + 1 >= headings.len());
        let mut splitter = if has_tabs { tabs } else { Splitter::new(Delimiter::Space) };
        let section = self.data.iter().filter(|(at, _)| (number..end).contains(at));
        let mut rows: Vec<Cells> = section.filter_map(|(_, line)| splitter.split(line)).collect();
        rows.retain(|row| syntax::has_width(row, headings.len()));
        let head = if self.first_line() > number { number } else { 0 };
        Some(self.format(
            name,
            Syntax::Fields(splitter),
            head,
            &Sample { headings: &headings, rows: &rows, is_known: true },
        ))
    }

    fn table(&mut self, Header { line, delimiter, headings }: Header) -> Result<Format, Refusal> {
        let mut splitter = Splitter::new(delimiter);
        let mut rows = self.cells(line, &mut splitter);
        rows.retain(|row| headings.is_empty() || !row.iter().eq(&headings));
        self.format(
            "table",
            Syntax::Table(splitter),
            line,
            &Sample { headings: &headings, rows: &rows, is_known: false },
        )
    }

    fn may_have_header(&self) -> bool {
        self.options.allows("table") && self.options.header != Some(false)
    }

    fn with_known_header(&mut self) -> Option<Result<Format, Refusal>> {
        let header = self.may_have_header().then(|| header::by_its_words(&self.filled, self.options))??;
        Some(self.table(header))
    }

    fn with_other_header(&mut self) -> Option<Result<Format, Refusal>> {
        let header = self.may_have_header().then(|| header::by_its_shape(&self.data, self.options))??;
        if header.headings.len() == 1 && self.options.columns[Role::Name] == Column::Usual {
            self.remarks.notices.push(format!(
                "the first line, `{}`, is unlike the others and is taken for a header; {} makes it a name",
                header.headings[0],
                self.options.advise("header", false)
            ));
            return Some(self.names().map(|format| Format { head: header.line, ..format }));
        }
        Some(self.table(header))
    }

    fn known_layout(&mut self) -> Option<Result<Format, Refusal>> {
        let options = self.options;
        // A column that is given by number overrules a layout that has its names elsewhere, or is only numbers.
        let agrees = |layout: &&layouts::Layout| match options.columns[Role::Name] {
            Column::Numbered(_) if options.format.is_some() => true,
            Column::Numbered(column) => ["key", "url", "cs-uri-stem"]
                .iter()
                .any(|name| position(&layout.headings(), name) == Some(column)),
            _ => true,
        };
        let candidates = LAYOUTS.iter().filter(|layout| options.allows(layout.format)).filter(agrees);
        let skipped = usize::from(options.header == Some(true)).min(self.data.len());
        let (head, lines) = (self.data[..skipped].first().map_or(0, |line| line.0), &self.data[skipped..]);
        let is_eligible =
            |fit: &Fit| options.format.is_some() || (fit.columns_fit && 2 * fit.rows.len() > lines.len());
        let fits = candidates.flat_map(|layout| layout.fits(lines)).filter(is_eligible);
        let Fit { layout, splitter, rows, misfit, .. } =
            fits.min_by_key(|fit| std::cmp::Reverse(fit.rows.len()))?;
        let headings = layout.headings();
        let listed = cells::listed(headings.iter().map(String::as_str));
        match misfit.filter(|_| options.format.is_none()) {
            // It may be a header in other words.
            Some(line) if line == self.first_line() || options.columns[Role::Name] != Column::Usual => {
                return None;
            }
            Some(line) => {
                let problem = format!(
                    "most lines have {listed}, as in {}, and this one does not; mend it or remove it",
                    layout.owner
                );
                return Some(Err((line, problem)));
            }
            None if options.format.is_some() => {}
            None => self.remarks.notices.push(format!(
                "there is no header, and the columns are taken to be {listed}, as in {}",
                layout.owner
            )),
        }
        if layout.format == "time-id-size"
            && options.format.is_none()
            && !layouts::sizes_are_steady(&rows, 1, 2)
        {
            self.remarks.warnings.push(format!(
                "most ids that come again have another size, so the columns may be something else; choose them by number, as in {}",
                options.advise("name", 2)
            ));
        }
        let sample = Sample { headings: &headings, rows: &rows, is_known: true };
        Some(self.format(layout.format, Syntax::Headerless(splitter, layout), head, &sample))
    }

    /// The first that every line has, and if possible one that does not cut through quotes.
    fn delimiter(&self) -> Option<Delimiter> {
        let fits = |delimiter: Delimiter, is_sound: fn(&Cells) -> bool| {
            let mut splitter = Splitter::new(delimiter);
            let mut rows = self.data.iter().filter_map(|(_, line)| splitter.split(line)).peekable();
            rows.peek().is_some() && rows.all(|row| row.len() > 1 && is_sound(&row))
        };
        let first = Delimiter::ALL.into_iter().find(|&it| fits(it, |_| true))?;
        let keeps_quotes = |row: &Cells| row.iter().all(|cell| !cell.contains(" \""));
        Some([first, Delimiter::Space].into_iter().find(|&it| fits(it, keeps_quotes)).unwrap_or(first))
    }

    fn numbered(&mut self) -> Option<Result<Format, Refusal>> {
        let Column::Numbered(_) = self.options.columns[Role::Name] else { return None };
        if !self.options.allows("table") {
            return None;
        }
        if self.options.header.is_none() {
            let cure = self.options.advise("header", true);
            self.remarks.notices.push(format!("the first line is taken as a request; {cure} skips it"));
        }
        let line = if self.options.header == Some(true) { self.first_line() } else { 0 };
        Some(self.table(Header {
            line,
            delimiter: self.delimiter().unwrap_or(Delimiter::Comma),
            headings: Vec::new(),
        }))
    }

    fn names(&mut self) -> Result<Format, Refusal> {
        let options = self.options;
        if let Some(problem) = self.objection_to_names().filter(|_| options.format != Some("names")) {
            return Err(problem);
        }
        let head = if options.header == Some(true) { self.first_line() } else { 0 };
        // An empty file is refused for having no requests, whatever was asked of it.
        if self.data.is_empty() {
            let (name, syntax, columns) = ("names", Syntax::Names, Columns::default());
            return Ok(Format {
                name,
                syntax,
                columns,
                head,
                width: 1,
                row: Cells::default(),
                has_read: false,
            });
        }
        let format = self.format(
            "names",
            Syntax::Names,
            head,
            &Sample { headings: &owned(&["name"]), rows: &[], is_known: true },
        )?;
        Ok(Format { columns: Columns { names_as_written: true, ..format.columns }, ..format })
    }

    fn objection_to_names(&self) -> Option<Refusal> {
        let (options, &(first_line, first)) = (self.options, self.data.first()?);
        if let Some(format @ ("w3c" | "zeek")) = options.format {
            return Some((
                first_line,
                format!("a {format} log names its fields in a `#Fields` line, and none was found"),
            ));
        }
        if first.trim_start().starts_with('<') {
            return Some((first_line, "this looks like XML or HTML, and not like a trace".to_owned()));
        }
        let has_quotes_only = self.data.iter().all(|(_, line)| unquoted(line).len() < line.trim().len());
        if let Some(delimiter) = self.delimiter().filter(|_| !has_quotes_only) {
            let rows = self.cells(0, &mut Splitter::new(delimiter));
            let sample = Sample { headings: &[], rows: &rows, is_known: false };
            let mut problem = match &options.columns[Role::Name] {
                Column::Named(name) => {
                    format!("no header has a column `{name}`: {}", sample.no_name(options))
                }
                _ => sample.no_name(options),
            };
            if self.data.iter().all(|(_, line)| is_lone_name(unquoted(line))) {
                problem += &format!(". If each line is one name, give {}", options.advise("format", "names"));
            }
            return Some((first_line, problem));
        }
        if let Column::Named(name) = &options.columns[Role::Name] {
            return Some((
                first_line,
                format!("no header has a column `{name}`; the first line is {}", cells::listed([first])),
            ));
        }
        let (line, _) = self.data.iter().find(|(_, line)| !is_lone_name(unquoted(line)))?;
        Some((*line, syntax::not_a_name(options)))
    }
}
