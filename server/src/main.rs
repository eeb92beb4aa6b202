fn main() -> std::process::ExitCode {
    watermarkd::main()
}
