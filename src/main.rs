//! The `cachenet` command.

fn main() -> std::process::ExitCode {
    cachenet::main(cachenet::Registry::built_in())
}
