//! The `muster` binary is the command line with the built-in games and those of the benchmarks.

// A step allocates many small buffers, and a crowd's arrays gain from large pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    muster_cli::main(muster_games::catalog().unlisted(muster_benches::catalog()))
}
