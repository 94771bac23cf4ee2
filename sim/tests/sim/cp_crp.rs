//! C&P-CRP: its worked example, figures from an independent model of its rules, and its options.

use cachenet_engine::name::Name;
use cachenet_engine::units::Time;

use crate::policies::{at, request, store};
use crate::*;

/// Asks a cache of `capacity` for each name at its time, and gives what it holds in the end.
fn held_after(capacity: &str, set: &[&str], requests: &[(f64, &str)]) -> String {
    let (mut store, catalog) = (
        store("cp-crp", capacity, set),
        cachenet_engine::catalog::Catalog::unlisted(cachenet_engine::units::Size(1)),
    );
    requests.iter().for_each(|&(time, name)| _ = request(&mut store, &Name::text(name.into()), 1, at(time)));
    let mut held: Vec<_> =
        store.contents(at(requests[requests.len() - 1].0)).map(|(name, _)| catalog.text(name)).collect();
    held.sort();
    held.join(" ")
}

#[test]
fn the_smallest_total_lifetime_leaves_and_not_the_least_remaining() {
    let requests = [(0.0, "/naver/1.mp4"), (5.0, "/a/2"), (6.0, "/a/3")];
    assert_eq!(held_after("2", &[], &requests), "/a/3 /naver/1.mp4");
    assert_eq!(held_after("2", &["formula=sum"], &requests), "/a/2 /a/3");
}

#[test]
fn shares_by_extension_tell_two_kinds_of_video_apart() {
    let requests = ["/a/1.mp4", "/a/2.avi", "/a/3.mp4", "/a/4.mp4"].map(|name| (0.0, name));
    assert_eq!(held_after("3", &["weights=[0, 0, 0, 1]"], &requests), "/a/2.avi /a/3.mp4 /a/4.mp4");
    assert_eq!(
        held_after("3", &["weights=[0, 0, 0, 1]", "by_extension=true"], &requests),
        "/a/1.mp4 /a/3.mp4 /a/4.mp4"
    );
}

#[test]
fn learned_scores_take_the_place_of_the_tables() {
    let mut requests = vec![(0.0, "/busy/1"); 5];
    requests.extend([(2.0, "/busy/1"), (2.0, "/naver/2"), (2.0, "/other/3")]);
    assert_eq!(held_after("2", &["weights=[1, 0, 0, 0]"], &requests), "/naver/2 /other/3");
    assert_eq!(held_after("2", &["weights=[1, 0, 0, 0]", "learn_every=1s"], &requests), "/busy/1 /other/3");
}

#[test]
fn a_type_or_a_producer_at_its_limit_gives_up_its_own() {
    let requests =
        ["/a/1", "/naver/2.mp4", "/naver/3.mp4", "/naver/4.mp4", "/naver/5.mp4"].map(|name| (0.0, name));
    assert!(!held_after("4", &["weights=[1, 0, 0, 0]"], &requests).contains("/a/1"));
    for limit in ["type_limit=0.5", "producer_limit=0.5"] {
        let held = held_after("4", &["weights=[1, 0, 0, 0]", limit], &requests);
        assert!(held.starts_with("/a/1") && held.matches("naver").count() == 2, "{limit}: {held}");
    }
}

#[test]
fn the_tie_break_decides_the_hit_ratio_of_lfu() {
    for (ties, expected) in [("oldest", 0.290), ("random", 0.291), ("shuffled", 0.266), ("newest", 0.207)] {
        let ratio = |seed| {
            let set = ["caching.policy=lfu", &format!("caching.lfu.ties={ties}"), &format!("seed={seed}")];
            run(&built_in("cp-crp-paper"), &set).hit_ratio.unwrap()
        };
        assert_near((1..=3).map(ratio).sum::<f64>() / 3.0, expected, 0.01);
    }
}

#[test]
fn cp_crp_gives_the_lifetime_of_the_worked_example() {
    for (formula, lifetime) in [("formula=product", 19.05), ("formula=sum", 16.27), ("formula=paper", 16.27)]
    {
        let mut store = store("cp-crp", "10", &[formula]);
        // The last of these makes YouTube 4 of the 10 objects, and video 2 of them.
        let others = [
            "youtube.com/1.ppt",
            "youtube.com/2.ppt",
            "youtube.com/3.ppt",
            "a/4.AVI",
            "a/5",
            "a/6",
            "b/7",
            "b/8",
            "b/9",
        ];
        let example = Name::text("/youtube.com/Lee/A.mp4".into());
        others
            .iter()
            .for_each(|other| _ = request(&mut store, &Name::text(format!("/{other}")), 1, Time::ZERO));
        request(&mut store, &example, 1, Time::ZERO);
        assert!(store.peek(&example, at(lifetime - 0.001)).is_some());
        assert!(store.peek(&example, at(lifetime + 0.001)).is_none());
    }
}

#[test]
fn policies_under_the_three_workloads_of_the_cp_crp_paper() {
    let change = |step: u32| {
        format!(
            "{{ at = \"{}s\", shares = {{ naver = {}, youtube = 30, google = 20, yahoo = {} }} }}",
            100 * step,
            40 - 5 * step,
            10 + 5 * step
        )
    };
    let shifting = format!("clients.changes=[{}]", (1..=5).map(change).collect::<Vec<_>>().join(", "));
    for (workload, expected) in [
        (&["clients.popularity=uniform", "clients.shares="][..], [0.050, 0.050, 0.050]),
        (&[], [0.206, 0.293, 0.287]),
        (&[&shifting, "caching.cp-crp.weights=[0.1, 0.4, 0.1, 0.4]"], [0.194, 0.268, 0.259]),
    ] {
        for (policy, expected) in
            ["caching.policy=lru", "caching.policy=lfu", "caching.policy=cp-crp"].iter().zip(expected)
        {
            let seeds = ["seed=1", "seed=2"].map(|seed| {
                run(&built_in("cp-crp-paper"), &[workload, &[policy, seed]].concat()).hit_ratio.unwrap()
            });
            assert_near((seeds[0] + seeds[1]) / 2.0, expected, 0.01);
        }
    }
}
