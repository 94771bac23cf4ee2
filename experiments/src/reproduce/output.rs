//! The pages, tables and plots of `reproduce`.

use std::path::Path;

use anyhow::Result;
use cachenet_report::files::{self, Table};
use cachenet_report::page;
use cachenet_report::stats::Estimate;
use maud::{Markup, html};
use serde_json::{Value, json};

use super::claims::{Claim, Findings, RULES, Verdict};
use super::lab::Lab;
use super::papers::Paper;

fn badge(verdict: Verdict) -> Markup {
    let class = match verdict {
        Verdict::Holds => "good",
        Verdict::DoesNotHold => "bad",
        Verdict::Depends | Verdict::CannotBeTested => "aside",
    };
    html! { span class={ "verdict " (class) } { (verdict.text()) } }
}

/// How the readings fell, where they did not all hold.
fn tally(claim: &Claim) -> String {
    let (holding, failing, all) = claim.tally();
    let lack = match (claim.verdict(), claim.lacking) {
        (Verdict::Holds, _) => return String::new(),
        (Verdict::CannotBeTested, Some(what)) => format!("; we lack {what}"),
        _ => String::new(),
    };
    format!(" (of {all} readings, it holds in {holding} and fails in {failing}{lack})")
}

/// What came of one paper, in short.
pub struct Overview<'a> {
    pub title: String,
    /// The verdict, the section and the statement of each.
    pub claims: Vec<[String; 3]>,
    /// With their titles.
    pub tables: &'a [(&'static str, Table)],
}

impl<'a> Overview<'a> {
    pub(super) fn new(paper: &Paper, findings: &'a Findings) -> Self {
        let claims = findings.claims.iter().map(|it| {
            let verdict = if it.verdict() == Verdict::Depends { "depends" } else { it.verdict().text() };
            [verdict.to_owned(), format!("§{}", it.section), format!("{}{}", it.statement, tally(it))]
        });
        Self {
            title: format!("{}: {}", paper.name, paper.title),
            claims: claims.collect(),
            tables: &findings.tables,
        }
    }
}

/// How many claims got each verdict. `None` if there are no claims.
pub(super) fn counts(papers: &[(&Paper, Findings)]) -> Option<String> {
    let claims = || papers.iter().flat_map(|(_, findings)| &findings.claims);
    let count = |verdict: Verdict| {
        format!("{}: {}", verdict.text(), claims().filter(|claim| claim.verdict() == verdict).count())
    };
    claims().next().map(|_| format!("{} claims; {}", claims().count(), Verdict::ALL.map(count).join("; ")))
}

fn tables(findings: &Findings) -> Markup {
    html! { @for (title, table) in &findings.tables { h3 { (title) } (page::table(table)) } }
}

fn rules() -> Markup {
    html! { @for rule in RULES { p.aside { (rule) } } }
}

/// One row for each test.
fn rows(paper: &Paper, claim: &Claim) -> Vec<Value> {
    let head = json!({ "paper": paper.name, "claim": claim.statement, "verdict": claim.verdict().text() });
    let mut rows = Vec::new();
    for (reading, test) in
        claim.readings.iter().flat_map(|reading| reading.tests.iter().map(move |test| (reading, test)))
    {
        let rest = json!({
            "reading": reading.name, "reading_verdict": reading.verdict().text(),
            "test": test.what, "test_verdict": test.verdict.text(), "claimed": test.claimed,
        });
        let last = json!({ "section": claim.section, "reading_counts": reading.counts });
        let cells = [
            files::flatten(&head),
            files::flatten(&rest),
            Estimate::cells(test.measured),
            files::flatten(&last),
        ];
        rows.push(cells.into_iter().flatten().collect());
    }
    rows
}

fn claim_section(claim: &Claim) -> Markup {
    html! {
        h3 { (claim.statement) " (section " (claim.section) ")" }
        p { (badge(claim.verdict())) (tally(claim)) }
        @if !claim.background.is_empty() { p.aside { (claim.background) } }
        @if !claim.readings.is_empty() {
            table {
                thead { tr { th { "reading" } th { "test" } th { "claimed" } th { "measured" } th { "verdict" } } }
                @for reading in &claim.readings { @for (position, test) in reading.tests.iter().enumerate() {
                    tr {
                        @if position == 0 {
                            td rowspan=(reading.tests.len()) {
                                (reading.name)
                                @if !reading.counts { span.aside { " (for comparison only)" } }
                                @if reading.tests.len() > 1 { br; (badge(reading.verdict())) }
                            }
                        }
                        td { (test.what) }
                        td.number { (test.claimed) }
                        td.number { (test.measured.map_or("no data".to_owned(), |it| it.to_string())) }
                        td { (badge(test.verdict)) }
                    }
                } }
            }
        }
    }
}

pub(super) fn write_paper(
    paper: &Paper,
    findings: &Findings,
    lab: &Lab,
    changes: &[String],
    folder: &Path,
) -> Result<()> {
    findings.figures.iter().try_for_each(|chart| chart.save(folder, &files::slug(&chart.title)))?;
    let failed: f64 = lab.samples().filter_map(|sample| sample.metric("requests.failed")).sum();
    let unfaithful = lab.samples().filter(|sample| !sample.faithful).count();
    let body = html! {
        p { (paper.source) }
        p { (paper.setting) }
        @if !changes.is_empty() { p.warning { "Run with these changes: " (changes.join(", ")) } }
        @if failed > 0.0 { p.warning { (failed) " requests failed in these runs, and are in no mean." } }
        @if unfaithful > 0 { p.warning { (unfaithful) " runs did not keep real time." } }
        (tables(findings))
        @if !findings.claims.is_empty() {
            h2 { "Claims" }
            (rules())
            @for claim in &findings.claims { (claim_section(claim)) }
        }
        h2 { "Figures" }
        (page::charts(&findings.figures))
        h2 { "Experiments" }
        p {
            (lab.samples().count()) " runs. Print an experiment with " code { "cachenet scenarios NAME" }
            ", and run a changed one with " code { "cachenet sweep FILE" } "."
        }
        ul { @for name in paper.sweeps {
            li {
                code { (name) } ": " a href={ (name) "-means.csv" } { "means" }
                ", " a href={ (name) "-runs.csv" } { "runs" }
            }
        } }
    };
    Ok(files::write(&folder.join("report.html"), &page::document(paper.title, &body))?)
}

pub(super) fn write_index(papers: &[(&Paper, Findings)], out: &Path) -> Result<()> {
    let tests = Table::of(
        papers
            .iter()
            .flat_map(|(paper, findings)| findings.claims.iter().flat_map(|claim| rows(paper, claim))),
    );
    if !tests.rows.is_empty() {
        tests.write_csv(&out.join("claims.csv"))?;
    }
    let body = html! {
        @if let Some(counts) = counts(papers) { p { (counts) } (rules()) }
        @for (paper, findings) in papers {
            h2 { a href={ (paper.name) "/report.html" } { (paper.title) } }
            @if findings.claims.is_empty() { (tables(findings)) }
            table { @for claim in &findings.claims {
                tr {
                    td { (badge(claim.verdict())) }
                    td { "§" (claim.section) }
                    td { (claim.statement) span.aside { (tally(claim)) } }
                }
            } }
        }
    };
    Ok(files::write(&out.join("report.html"), &page::document("The papers' claims, measured", &body))?)
}
