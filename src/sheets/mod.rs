//! Runs as people write them in spreadsheets.

mod literals;
pub mod runs;
pub mod spreadsheet;
