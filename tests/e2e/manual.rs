//! The manual against the product.

use cachenet_engine::telemetry::DropReason;
use cachenet_schemes::POLICIES;
use cachenet_schemes::STRATEGIES;

use crate::support::*;

pub(crate) fn page(name: &str) -> String {
    std::fs::read_to_string(repository().join(name)).unwrap()
}

#[test]
fn every_scheme_and_parameter_is_in_the_manual_with_its_default() {
    let pages = repository().join("docs/schemes").read_dir().unwrap();
    let manual: String = pages.map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap()).collect();
    let schemes = POLICIES
        .iter()
        .map(|spec| (spec.name, spec.params))
        .chain(STRATEGIES.iter().map(|spec| (spec.name, spec.params)));
    for (name, params) in schemes {
        assert!(manual.contains(&format!("`{name}`")), "{name}");
        params.iter().for_each(|param| {
            assert!(
                manual.contains(&format!("`{} = {}`", param.name, param.default)),
                "{name}.{}",
                param.name
            )
        });
    }
}

#[test]
fn every_field_of_the_summary_and_every_reason_for_a_drop_is_explained() {
    let (results, summary) = (
        page("docs/results.md") + &page("docs/faults.md") + &page("docs/tracing.md"),
        Desk::new().ask("run failover --on sim"),
    );
    let parts = [
        &summary,
        &summary["requests"],
        &summary["bytes"],
        &summary["theory"],
        &summary["load"],
        &summary["plan"],
        &summary["tracing"],
        &summary["faults"][0],
        &summary["links"][0],
        &summary["nodes"]["edge"],
    ];
    let fields = parts.into_iter().flat_map(|part| part.as_object().unwrap().keys().map(String::as_str));
    fields
        .chain(DropReason::ALL.iter().map(|reason| reason.name()))
        .for_each(|word| assert!(results.contains(&format!("`{word}`")), "{word}"));
}

pub(crate) fn first_block(name: &str, language: &str) -> String {
    page(name).split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap().to_owned()
}

/// A page's first example, which is a whole scenario.
pub(crate) fn example(name: &str) -> String {
    first_block(name, "toml")
}

#[test]
fn the_scenarios_in_the_manual_run() {
    let desk = Desk::new();
    for name in ["docs/scenarios.md", "docs/mobility.md"] {
        desk.write("example.toml", &example(name));
        assert_whole(&desk.ask("run example.toml --on sim"));
    }
    desk.write("site.toml", &example("docs/real-content.md"));
    std::fs::create_dir(desk.path("public")).unwrap();
    desk.ok("plan site.toml");
    desk.write("ndn.toml", &example("docs/ndn.md"));
    desk.ok("plan ndn.toml");
}
