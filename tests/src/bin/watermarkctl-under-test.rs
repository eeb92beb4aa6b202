//! The command line, as a binary of this package, for the same reason as the daemon beside it.

fn main() -> std::process::ExitCode {
    watermarkctl::main()
}
