//! `watermarkctl`, the command line for watermarkd.

pub mod schema;
pub mod session;
pub mod show;

pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::FAILURE
}
