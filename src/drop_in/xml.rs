//! XML as the peers' clients cut it up: ASCII only, with each element's tags on lines of their own.

use std::fmt::{self, Display, Formatter, Write};

use crate::report::printable;

pub const DECLARATION: &str = "<?xml version=\"1.0\"?>\n";
pub const END: &str = "</Results>\n";

pub struct Xml {
    name: &'static str,
    attributes: Vec<(&'static str, String)>,
    text: Option<String>,
    children: Vec<Xml>,
}

fn escaped(text: &str) -> String {
    let escape = |letter: char| match letter {
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '&' => "&amp;".into(),
        '"' => "&quot;".into(),
        _ if letter.is_ascii() => letter.to_string(),
        _ => format!("&#{};", u32::from(letter)),
    };
    printable(text).chars().map(escape).collect()
}

impl Xml {
    pub fn new(name: &'static str) -> Xml {
        Xml { name, attributes: Vec::new(), text: None, children: Vec::new() }
    }

    /// The root of both peers' outputs.
    pub fn results() -> Xml {
        Xml::new("Results").with("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
    }

    pub fn with(self, attribute: &'static str, value: impl Display) -> Xml {
        self.with_some(attribute, Some(value))
    }

    pub fn with_some(mut self, attribute: &'static str, value: Option<impl Display>) -> Xml {
        self.attributes.extend(value.map(|value| (attribute, value.to_string())));
        self
    }

    pub fn text(self, text: impl Display) -> Xml {
        Xml { text: Some(text.to_string()), ..self }
    }

    pub fn child(self, child: Xml) -> Xml {
        self.children([child])
    }

    pub fn children(mut self, children: impl IntoIterator<Item = Xml>) -> Xml {
        self.children.extend(children);
        self
    }

    /// For an element whose children come one by one.
    pub fn opening(&self) -> String {
        format!("<{}>\n", self.tag())
    }

    fn tag(&self) -> String {
        let attributes = self.attributes.iter().map(|(name, value)| format!(" {name}=\"{}\"", escaped(value)));
        format!("{}{}", self.name, String::from_iter(attributes))
    }

    fn write(&self, out: &mut impl Write, indent: usize) -> fmt::Result {
        let (margin, tag, name) = (" ".repeat(indent), self.tag(), self.name);
        match &self.text {
            Some(text) => writeln!(out, "{margin}<{tag}>{}</{name}>", escaped(text)),
            None if self.children.is_empty() => writeln!(out, "{margin}<{tag}/>"),
            None => {
                writeln!(out, "{margin}<{tag}>")?;
                self.children.iter().try_for_each(|child| child.write(out, indent + 2))?;
                writeln!(out, "{margin}</{name}>")
            }
        }
    }
}

impl Display for Xml {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        self.write(out, 0)
    }
}
