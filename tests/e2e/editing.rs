//! Help for shells and editors.

use crate::manual::example;
use crate::support::*;

#[test]
fn bash_completes_commands_flags_and_values() {
    let desk = Desk::new();
    desk.write("completions", &desk.ok("completions bash"));
    let complete = |line: &str| {
        desk.shell(&format!(
            "source completions; COMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); set +e\n\
             _cachenet cachenet \"${{COMP_WORDS[COMP_CWORD]}}\" \"${{COMP_WORDS[COMP_CWORD-1]}}\"; echo \"${{COMPREPLY[@]}}\""
        ))
    };
    let lines = ["cachenet sw", "cachenet sweep demo --sh", "cachenet run --on d", "cachenet superv"];
    assert_eq!(lines.map(complete), ["sweep", "--shard", "docker", ""]);
    assert!(desk.ok("completions zsh").starts_with("#compdef cachenet"));
}

#[test]
#[ignore = "needs Python's jsonschema"]
fn the_schema_takes_sound_scenarios_and_refuses_mistakes() {
    let desk = Desk::new();
    desk.write("schema.json", &desk.ok("schema"));
    desk.shell("mkdir good bad");
    for (name, text) in cachenet_experiments::builtin::FILES {
        desk.write(&format!("good/{name}.toml"), text);
        if !text.contains("\nscenario = ") {
            desk.call(&format!("deploy compose {name} --out {name}"));
            desk.shell(&format!(
                "[ ! -d {name} ] || cp {name}/inputs/scenario.toml good/resolved-{name}.toml"
            ));
        }
    }
    for page in ["tutorial", "scenarios", "sweeps", "mobility", "real-content", "ndn"] {
        desk.write(&format!("good/page-{page}.toml"), &example(&format!("docs/{page}.md")));
    }
    let mistakes = [
        ("capacity", "capacty"),
        ("capacity = 100", "policy = \"lur\""),
        ("capacity = 100", "hc-lru.hot = 1"),
        ("\"1s\"", "1"),
        ("\"2ms\"", "\"2\""),
        ("rate = 100", "rate = -1"),
        ("at = \"origin\"", "at = { exept = \"cache\" }"),
        ("at = \"client\", ", ""),
    ];
    for (position, (right, wrong)) in mistakes.iter().enumerate() {
        desk.write(&format!("bad/{position}.toml"), &CHAIN.replace(right, wrong));
        assert_eq!(desk.call(&format!("plan bad/{position}.toml")).code, Some(2), "{wrong}");
    }
    let refused = desk.shell(
        "cp chain.toml good; python3 - good/* bad/* <<'END'
import json, sys, tomllib, jsonschema
schema = json.load(open('schema.json'))
jsonschema.Draft7Validator.check_schema(schema)
for path in sys.argv[1:]:
    if not jsonschema.Draft7Validator(schema).is_valid(tomllib.load(open(path, 'rb'))):
        print(path)
END",
    );
    assert_eq!(refused, desk.shell("ls bad/*"));
}
