//! The `cachenet` command, with two more schemes.

mod mru;
mod near_client;

fn main() -> std::process::ExitCode {
    cachenet::main(cachenet::Registry::built_in().with_policy(mru::SPEC).with_strategy(near_client::SPEC))
}
