//! The daemon, as a binary of this package: Cargo rebuilds it before every test run, which it would not do for another
//! package's.

fn main() -> std::process::ExitCode {
    watermarkd::main()
}
