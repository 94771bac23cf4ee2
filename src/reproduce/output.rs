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
use crate::terminal;

fn badge(verdict: Verdict) -> Markup {
    let class = match verdict {
        Verdict::Holds => "good",
        Verdict::DoesNotHold => "bad",
        Verdict::CannotBeTested => "aside",
    };
    html! { span class={ "verdict " (class) } { (verdict.text()) } }
}

fn rescue(claim: &Claim) -> String {
    let readings = claim.rescued_by();
    if readings.is_empty() { String::new() } else { format!(" (holds under: {})", readings.join("; ")) }
}

pub(super) fn show(paper: &Paper, findings: &Findings) {
    terminal::print(format_args!("{}: {}", paper.name, paper.title));
    terminal::columns(
        findings
            .claims
            .iter()
            .map(|it| vec![format!("  {}", it.verdict().text()), format!("{}{}", it.statement, rescue(it))]),
    );
    findings.table.iter().for_each(terminal::table);
    terminal::print("");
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
        let cells = [files::flatten(&head), files::flatten(&rest), Estimate::cells(test.measured)];
        rows.push(cells.into_iter().flatten().collect());
    }
    if rows.is_empty() { vec![head] } else { rows }
}

fn claim_section(claim: &Claim) -> Markup {
    html! {
        h3 { (claim.statement) " — " (badge(claim.verdict())) }
        @if !claim.background.is_empty() { p.aside { (claim.background) } }
        @if !claim.readings.is_empty() {
            table {
                thead { tr { th { "reading" } th { "test" } th { "claimed" } th { "measured" } th { "verdict" } } }
                @for reading in &claim.readings { @for (position, test) in reading.tests.iter().enumerate() {
                    tr {
                        @if position == 0 {
                            td rowspan=(reading.tests.len()) { (reading.name) br; (badge(reading.verdict())) }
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
        @if let Some(table) = &findings.table { (page::table(table)) }
        @if !findings.claims.is_empty() {
            h2 { "Claims" }
            p.aside { (RULES) }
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
        p.aside { (RULES) }
        @for (paper, findings) in papers {
            h2 { a href={ (paper.name) "/report.html" } { (paper.title) } }
            @if let Some(table) = &findings.table { (page::table(table)) }
            table { @for claim in &findings.claims {
                tr { td { (badge(claim.verdict())) } td { (claim.statement) span.aside { (rescue(claim)) } } }
            } }
        }
    };
    Ok(files::write(&out.join("report.html"), &page::document("The papers' claims, measured", &body))?)
}
