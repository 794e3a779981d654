/// Reading a large repository is mostly small allocations, Z3 starts by filling large tables, and glibc grows a heap a
/// page at a time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[used]
#[unsafe(link_section = ".preinit_array")]
static BEFORE_MAIN: unsafe extern "C" fn(std::ffi::c_int, *const *const std::ffi::c_char) = lustrum::cli::before_main;

fn main() {
    lustrum::cli::main()
}
