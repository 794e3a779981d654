//! lustrec's standard libraries, which are known by name and lie on no disk.

use std::path::{Path, PathBuf};

const FOLDER: &str = "/<lustrec>";
const MODULES: [(&str, &str); 3] = [
    ("conv.lusi", include_str!("library/conv.lusi")),
    ("lustrec_math.lusi", include_str!("library/lustrec_math.lusi")),
    ("simulink_math_fcn.lusi", include_str!("library/simulink_math_fcn.lusi")),
];

/// The path that stands for the module of this name.
pub fn path(module: &str) -> Option<PathBuf> {
    // `math` is the older name.
    let module = if module == "math" { "lustrec_math" } else { module };
    Some(Path::new(FOLDER).join(format!("{module}.lusi"))).filter(|path| text(path).is_some())
}

pub fn text(path: &Path) -> Option<&'static str> {
    let name = path.strip_prefix(FOLDER).ok()?;
    MODULES.iter().find(|(known, _)| Path::new(known) == name).map(|(_, text)| *text)
}
