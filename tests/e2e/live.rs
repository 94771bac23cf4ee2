//! `up`, `status`, `fault` and `down`.

use serde_json::{Value, json};

use crate::support::*;

/// Taken down when dropped.
pub(crate) struct Live(pub(crate) Desk);

impl Live {
    pub(crate) fn up(line: &str) -> Self {
        Self::on(Desk::new(), line)
    }

    pub(crate) fn on(desk: Desk, line: &str) -> Self {
        let live = Self(desk);
        live.0.ok(&format!("up {line} --out live"));
        live
    }

    pub(crate) fn until(&self, what: &str, condition: impl Fn(&Value) -> bool) -> Value {
        wait_for(what, || Some(self.0.ask("status")).filter(&condition))
    }

    /// The URL of the first controller's.
    pub(crate) fn page(&self) -> String {
        self.0.ask("status")["pages"][0].as_str().unwrap().to_owned()
    }

    pub(crate) fn record(&self) -> Value {
        self.0.json("home/clusters/default/cluster.json")
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        self.0.call("down");
    }
}

#[test]
fn a_live_cluster_takes_faults_heals_and_leaves_results() {
    let live = Live::up("failover --set faults= --set warmup=0s --set duration=1ms");
    let desk = &live.0;
    assert_eq!(desk.call("up demo").code, Some(2));
    let typo = desk.call("fault kill nroth");
    assert!(typo.code == Some(2) && typo.err.contains("did you mean `north`?"), "{}", typo.err);
    live.until("requests beyond the duration", |status| number(status, "requests.completed") > 50.0);

    desk.ok("fault kill north");
    live.until("the death to be noticed", |status| {
        status["nodes"]["north"]["alive"] == false && status["links_down"].as_array().unwrap().len() == 2
    });
    desk.ok("fault heal");
    live.until("the return", |status| {
        status["nodes"]["north"]["starts"] == 2 && status["links_down"] == json!([])
    });
    desk.ok("fault cut south core --one-way");
    live.until("the cut", |status| status["links_down"] == json!([["core", "south"]]));
    desk.ok("fault degrade home edge --extra-delay 5ms --for 200ms");
    desk.ok("fault flush edge");
    desk.ok("fault kill-controller");
    assert_eq!(desk.ask("status")["leader"], false);
    assert_eq!(desk.call("fault cut edge north").code, Some(1));
    desk.ok("fault heal");
    live.until("all to be well", |status| status["links_down"] == json!([]) && status["faults"] == json!([]));
    desk.ok("fault pause south");

    let supervisor = number(&live.record(), "pid") as u32;
    let summary = desk.ask("down");
    assert_flawless(&summary);
    let kinds: Vec<_> =
        summary["faults"].as_array().unwrap().iter().map(|fault| fault["kind"].as_str().unwrap()).collect();
    assert_eq!(kinds, ["kill", "cut", "degrade", "flush", "kill-controller", "pause"]);
    assert_eq!(desk.call("status").code, Some(2));
    if cfg!(target_os = "linux") {
        wait_for("the supervisor to go", || state(supervisor).is_none().then_some(()));
    }
}
