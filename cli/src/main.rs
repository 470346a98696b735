//! The `muster` binary.

fn main() -> std::process::ExitCode {
    muster_cli::main(muster_games::catalog().unlisted(muster_benches::catalog()))
}
