//! Whether a Z3 library is one that lustrum can use.

use std::path::Path;

pub const OLDEST: [u32; 2] = [4, 15];

/// Loads it, as lustrum will, and asks for its version.
pub fn check(library: &Path) -> Result<[u32; 2], String> {
    type GetVersion = unsafe extern "C" fn(&mut u32, &mut u32, &mut u32, &mut u32);
    let [mut major, mut minor, mut build, mut revision] = [0; 4];
    let unusable = |error: libloading::Error| {
        let cause = std::error::Error::source(&error).map_or_else(|| error.to_string(), ToString::to_string);
        format!("{} does not load ({cause})", library.display())
    };
    // Safety: lustrum runs this library anyway, and the function has had this type in every Z3.
    unsafe {
        let loaded = libloading::Library::new(library).map_err(unusable)?;
        loaded.get::<GetVersion>("Z3_get_version").map_err(unusable)?(
            &mut major,
            &mut minor,
            &mut build,
            &mut revision,
        );
    }
    if [major, minor] < OLDEST {
        Err(format!("{} is Z3 {major}.{minor}.{build}, which is too old", library.display()))
    } else {
        Ok([major, minor])
    }
}
