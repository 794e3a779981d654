//! A peer's command line, a word at a time. Its options start with one dash or two, which clap does not read.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, bail};

use crate::running_time::limit_of_seconds;

pub enum Word {
    Option(String),
    File(PathBuf),
}

pub struct Words<'a> {
    rest: std::slice::Iter<'a, OsString>,
    /// The last one read.
    option: String,
    /// What stands after its `=`.
    attached: Option<&'a OsStr>,
}

impl<'a> Words<'a> {
    pub fn new(words: &'a [OsString]) -> Words<'a> {
        Words { rest: words.iter(), option: String::new(), attached: None }
    }

    pub fn next(&mut self) -> Result<Option<Word>> {
        if self.attached.is_some() {
            bail!("{} takes no value", self.option);
        }
        let Some(word) = self.rest.next() else { return Ok(None) };
        let Some(option) = word.to_str().filter(|text| text.starts_with('-')) else {
            return Ok(Some(Word::File(word.into())));
        };
        let (option, attached) = option.split_once('=').map_or((option, None), |(name, value)| (name, Some(value)));
        (self.option, self.attached) = (option.into(), attached.map(OsStr::new));
        Ok(Some(Word::Option(option.into())))
    }

    pub fn path(&mut self) -> Result<PathBuf> {
        let value = self.attached.take().or_else(|| self.rest.next().map(OsString::as_os_str));
        Ok(value.with_context(|| format!("{} needs a value", self.option))?.into())
    }

    pub fn text(&mut self) -> Result<String> {
        Ok(self.path()?.to_string_lossy().into_owned())
    }

    pub fn truth(&mut self) -> Result<bool> {
        match self.text()?.as_str() {
            "true" | "on" => Ok(true),
            "false" | "off" => Ok(false),
            other => bail!("{} takes true or false, not `{other}`", self.option),
        }
    }

    pub fn skip_truth(&mut self) {
        if self.rest.as_slice().first().is_some_and(|word| word == "true" || word == "false") {
            self.rest.next();
        }
    }

    pub fn number<T: FromStr>(&mut self) -> Result<T> {
        let text = self.text()?;
        text.parse().ok().with_context(|| format!("{} takes a number, not `{text}`", self.option))
    }

    /// Nothing for zero, which is no limit.
    pub fn seconds(&mut self) -> Result<Option<Duration>> {
        self.number().map(limit_of_seconds)
    }
}
