fn main() -> std::process::ExitCode {
    placeorder::run()
}
