//! Any bytes as a source file: decoding, parsing, typing and lowering end in nodes or in errors that can be shown.
#![no_main]

use std::path::PathBuf;

use lustrum::incremental::Workspace;
use lustrum::report::{Report, terminal};
use lustrum::syntax::{Dialect, decode};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let dialect = [None, None, Some(Dialect::JKind), Some(Dialect::Lustrec)][bytes.len() % 4];
    let (text, path) = (decode(bytes), PathBuf::from("/nonexistent/fuzzed.lus"));
    // An `include` would have the fuzzer read this machine's files.
    if !text.contains("include") {
        let mut workspace = Workspace::new(dialect, &[]);
        workspace.overlay(&path, Some(&text));
        workspace.select(&[path]);
        terminal::messages(&Report::of_diagnostics(workspace.plan(None).diagnostics, Some(&workspace)));
    }
});
