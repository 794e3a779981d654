//! The bytes that lustrum keeps: keys, records and packs. `SPEC.md` is the specification.
//!
//! This crate knows neither salsa nor Z3, and gives no meaning to a proof. Variants and fields are encoded by
//! position, so a released type only ever gains variants at its end.

mod audit;
mod envelope;
mod key;
pub mod pack;
mod progress;
mod record;
mod term;

pub use audit::{Answer, Finding};
pub use envelope::{MAX_RECORD_BYTES, decode, encode};
pub use key::Key;
pub use progress::*;
pub use record::*;
pub use term::*;

/// The version of the store, of each record and of packs.
pub const VERSION: u8 = 1;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("it is cut short or its checksum is wrong")]
    Damaged,
    #[error("it is in format {0}, and this lustrum reads up to format {VERSION}")]
    Newer(u8),
    #[error("it is not a lustrum pack")]
    NotAPack,
    #[error("it passes the limit of {} MiB on {what}", .limit >> 20)]
    TooLarge { what: &'static str, limit: usize },
}

pub(crate) fn to_bytes(value: &impl serde::Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data always encodes")
}
