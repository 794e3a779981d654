fn main() -> std::process::ExitCode {
    lustrum::cli::main()
}
