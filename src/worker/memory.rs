//! Holds a worker to `--worker-memory`.

/// In bytes.
struct Footprint {
    resident: u64,
    /// Set aside for writing, whether or not it has been touched.
    reserved: u64,
}

fn footprint() -> Option<Footprint> {
    let pages = std::fs::read_to_string("/proc/self/statm").ok()?;
    let page_size = u64::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).ok()?;
    let field = |at| Some(pages.split(' ').nth(at)?.parse::<u64>().ok()? * page_size);
    Some(Footprint { resident: field(1)?, reserved: field(5)? })
}

#[derive(Clone, Copy)]
pub struct MemoryLimit {
    bytes: u64,
}

impl MemoryLimit {
    /// The system refuses a sudden growth. It counts what is only reserved, and the allocator starts with a gibibyte
    /// of that, so its limit lies above what is reserved by now.
    pub fn impose(mebibytes: u64) -> MemoryLimit {
        let bytes = mebibytes.saturating_mul(1 << 20);
        let most = bytes.saturating_add(footprint().map_or(0, |own| own.reserved)) as libc::rlim_t;
        unsafe { libc::setrlimit(libc::RLIMIT_DATA, &libc::rlimit { rlim_cur: most, rlim_max: most }) };
        MemoryLimit { bytes }
    }

    pub fn is_passed(self) -> bool {
        footprint().is_some_and(|own| own.resident > self.bytes)
    }
}
