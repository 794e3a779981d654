//! The editor's messages, from standard input.

use std::io::{self, BufRead, Read};

use lsp_server::Message;

/// Nothing at the end of the input.
fn frame(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut length = None;
    for line in input.lines() {
        match line?.split_once(':') {
            Some((name, value)) if name.eq_ignore_ascii_case("content-length") => length = value.trim().parse().ok(),
            Some(_) => {}
            None => {
                let length = length.ok_or_else(|| io::Error::other("a message has no Content-Length"))?;
                let mut body = Vec::new();
                return input.take(length).read_to_end(&mut body).map(|_| Some(body));
            }
        }
    }
    Ok(None)
}

/// An editor may hold half of a surrogate pair, which is no character. U+FFFD takes its place, and is as wide.
fn without_lone_surrogates(json: &mut [u8]) {
    let unit_at = |json: &[u8], at: usize| {
        let digits = json.get(at..at + 6)?.strip_prefix(b"\\u")?;
        u16::from_str_radix(std::str::from_utf8(digits).ok()?, 16).ok()
    };
    let mut at = 0;
    while let Some(offset) = json.get(at..).and_then(|rest| rest.iter().position(|&byte| byte == b'\\')) {
        at += offset;
        at += match (unit_at(json, at), unit_at(json, at + 6)) {
            (Some(0xD800..=0xDBFF), Some(0xDC00..=0xDFFF)) => 12,
            (Some(0xD800..=0xDFFF), _) => {
                json[at + 2..at + 6].copy_from_slice(b"FFFD");
                6
            }
            _ => 2,
        };
    }
}

pub fn complain(why: &dyn std::fmt::Display) {
    eprintln!("lustrum: the editor's message cannot be read: {why}");
}

/// Until the input ends. What is no message is passed over, with a word on standard error.
pub fn messages(mut input: impl BufRead) -> impl Iterator<Item = Message> {
    std::iter::from_fn(move || frame(&mut input).inspect_err(|why| complain(why)).ok()?).filter_map(move |mut body| {
        without_lone_surrogates(&mut body);
        serde_json::from_str(&String::from_utf8_lossy(&body)).inspect_err(|why| complain(why)).ok()
    })
}
