//! Many records in one compressed file. Equal records give equal bytes.

use std::collections::BTreeMap;

use miniz_oxide::{deflate, inflate};

use crate::{Error, Key, Record, VERSION};

const MAGIC: &[u8] = b"lustrum-pack";
pub const MAX_UNPACKED_BYTES: usize = 256 << 20;

pub type Pack = BTreeMap<Key, Record>;

pub fn write(pack: &Pack) -> Vec<u8> {
    let mut bytes = [MAGIC, &[VERSION], &deflate::compress_to_vec(&crate::to_bytes(pack), 9)].concat();
    bytes.extend(blake3::hash(&bytes).as_bytes());
    bytes
}

pub fn read(bytes: &[u8]) -> Result<Pack, Error> {
    match bytes.strip_prefix(MAGIC).ok_or(Error::NotAPack)?.first() {
        Some(&newer) if newer > VERSION => return Err(Error::Newer(newer)),
        Some(&VERSION) => {}
        _ => return Err(Error::Damaged),
    }
    let (content, sum) = bytes.split_last_chunk().ok_or(Error::Damaged)?;
    let compressed = content.get(MAGIC.len() + 1..).filter(|_| blake3::hash(content).as_bytes() == sum);
    let unpacked = inflate::decompress_to_vec_with_limit(compressed.ok_or(Error::Damaged)?, MAX_UNPACKED_BYTES)
        .map_err(|error| match error.status {
            inflate::TINFLStatus::HasMoreOutput => {
                Error::TooLarge { what: "the unpacked size of a pack", limit: MAX_UNPACKED_BYTES }
            }
            _ => Error::Damaged,
        })?;
    postcard::from_bytes(&unpacked).map_err(|_| Error::Damaged)
}
