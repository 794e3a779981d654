//! A record as bytes: version, content, checksum.

use crate::{Error, Key, Record, VERSION};

pub const MAX_RECORD_BYTES: usize = 64 << 20;
const CHECKSUM_BYTES: usize = 8;

/// The key is covered too, so a record under the wrong key counts as damaged.
fn checksum(key: Key, bytes: &[u8]) -> [u8; CHECKSUM_BYTES] {
    Key(*blake3::keyed_hash(&key.0, bytes).as_bytes()).short().to_le_bytes()
}

pub fn encode(key: Key, record: &Record) -> Vec<u8> {
    let mut bytes = crate::to_bytes(&(VERSION, record));
    bytes.extend(checksum(key, &bytes));
    bytes
}

pub fn decode(key: Key, bytes: &[u8]) -> Result<Record, Error> {
    if bytes.len() > MAX_RECORD_BYTES {
        return Err(Error::TooLarge { what: "a record", limit: MAX_RECORD_BYTES });
    }
    let (content, sum) = bytes.split_last_chunk().ok_or(Error::Damaged)?;
    if *sum != checksum(key, content) {
        return Err(Error::Damaged);
    }
    match content.split_first() {
        Some((&VERSION, record)) => postcard::from_bytes(record).map_err(|_| Error::Damaged),
        Some((&newer, _)) if newer > VERSION => Err(Error::Newer(newer)),
        _ => Err(Error::Damaged),
    }
}
