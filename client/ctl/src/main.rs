fn main() -> std::process::ExitCode {
    watermarkctl::main()
}
