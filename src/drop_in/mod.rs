//! `lustrum drop-in`, and the programs that it writes: Kind 2's and JKind's command lines and outputs over lustrum.

mod analysis;
mod cancel;
mod jkind;
mod kind2;
mod launchers;
mod session;
mod signals;
mod words;
mod xml;

use std::ffi::OsString;

pub use self::launchers::install;
use self::session::Configure;
pub use self::session::Peer;

const VERSION: &str = concat!("lustrum ", env!("CARGO_PKG_VERSION"));

/// Gives the exit code that the peer would.
pub fn run_as(peer: Peer, configure: Configure, words: &[OsString], is_tied: bool) -> u8 {
    cancel::watch_signals();
    if is_tied {
        cancel::watch_parent();
    }
    match peer {
        Peer::Kind2 => kind2::run(configure, words),
        Peer::Jkind | Peer::Jrealizability => jkind::run(peer, configure, words),
    }
}
