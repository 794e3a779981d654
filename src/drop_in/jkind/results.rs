//! Where JKind's results go: the XML that clients follow as it grows, and a line of text for each.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::flags::{Flags, Format};
use crate::console::print;
use crate::destinations::Destinations;
use crate::drop_in::xml::{DECLARATION, END, Xml};
use crate::report::printable;

pub struct Results {
    xml: Option<Box<dyn Write>>,
    prints_text: bool,
}

/// The input's, with a further extension.
pub fn path(flags: &Flags, extension: &str) -> PathBuf {
    flags.file.with_added_extension(extension)
}

/// The start of a result. Only an open one has no source.
pub fn property(name: &str, seconds: f64, answer: &str, source: Option<&str>) -> Xml {
    let runtime = Xml::new("Runtime").with("unit", "sec").text(seconds);
    Xml::new("Property")
        .with("name", name)
        .child(runtime)
        .child(Xml::new("Answer").with_some("source", source).text(answer))
}

impl Results {
    pub fn begin(flags: &Flags, destinations: &Destinations) -> Result<Results> {
        let xml: Option<Box<dyn Write>> = match flags.format {
            Format::XmlFile => Some(Box::new(destinations.create(&path(flags, "xml"))?)),
            Format::XmlOnStandardOutput => Some(Box::new(std::io::stdout())),
            Format::Text | Format::JsonFile => None,
        };
        let mut results = Results { xml, prints_text: flags.format != Format::XmlOnStandardOutput };
        results.append(&format!("{DECLARATION}{}", Xml::results().opening()))?;
        Ok(results)
    }

    fn append(&mut self, text: &str) -> Result<()> {
        let Some(xml) = &mut self.xml else { return Ok(()) };
        xml.write_all(text.as_bytes()).and_then(|()| xml.flush()).context("cannot write the results")
    }

    pub fn has_xml(&self) -> bool {
        self.xml.is_some()
    }

    pub fn write(&mut self, element: Xml) -> Result<()> {
        self.append(&element.to_string())
    }

    /// Between rules, as JKind has it and FRET looks for it.
    pub fn announce(&self, line: &str, details: &str) {
        let rule = "+".repeat(72);
        self.say(&format!("{rule}\n{}\n{details}{rule}\n\n", printable(line)));
    }

    pub fn say(&self, text: &str) {
        if self.prints_text {
            print(text);
        }
    }

    pub fn end(mut self) -> Result<()> {
        self.append(END)
    }
}
