//! Any bytes as a source file: decoding, parsing, typing and lowering end in nodes or in errors that can be shown.
#![no_main]

use std::path::PathBuf;

use lustrum::project::Workspace;
use lustrum::report::{Report, terminal};
use lustrum::syntax::{Dialect, decode};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let dialect = [None, None, Some(Dialect::JKind), Some(Dialect::Lustrec), Some(Dialect::Kind2V1)][bytes.len() % 5];
    let (text, path) = (decode(bytes), PathBuf::from("/nonexistent/fuzzed.lus"));
    // An `include` or an `#open` would have the fuzzer read this machine's files.
    if !text.contains("include") && !text.contains("open") {
        let mut workspace = Workspace::new(dialect, &[]);
        workspace.overlay([(path.as_path(), &*text)].into_iter());
        workspace.select(&[path]);
        terminal::messages(&Report::of_diagnostics(
            lustrum::catalog::Plan::of_node(&workspace, None).diagnostics,
            Some(&workspace),
        ));
    }
});
