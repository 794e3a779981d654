/// Reading a large repository is mostly small allocations, and glibc grows a thread's heap a page at a time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    lustrum::cli::main()
}
