//! Kind 2's output: a sequence of messages on standard output, each written as soon as it is known.

use serde_json::{Value as Json, json};

use super::flags::{Flags, Task};
use crate::console::print;
use crate::drop_in::cancel::cancel;
use crate::drop_in::session::Place;
use crate::drop_in::xml::{DECLARATION, END, Xml};
use crate::report::printable;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Text,
    Xml,
    /// One array.
    Json,
    /// The same objects, one after another.
    JsonStream,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Level {
    Off,
    Fatal,
    Error,
    Warn,
    Note,
    Info,
}

#[derive(Clone, Copy)]
pub struct Style {
    pub format: Format,
    /// The least severe that is logged.
    pub level: Level,
    /// The names and arrays of Kind 2 up to 1.8, and exit codes that AGREE takes. It passes `-xml` and `--timeout_wall`.
    pub is_old: bool,
}

pub trait Message {
    fn json(&self) -> Json;
    fn xml(&self) -> Xml;
    /// Whole lines.
    fn text(&self) -> String;
}

/// A message that is cheap to have in all three forms.
pub struct Plain {
    pub json: Json,
    pub xml: Xml,
    pub text: String,
}

pub struct Output {
    pub style: Style,
    has_written: bool,
}

/// Adds the fields of `more` to an object, but for those that are null.
pub fn merged(mut object: Json, more: Json) -> Json {
    if let (Json::Object(object), Json::Object(more)) = (&mut object, more) {
        object.extend(more.into_iter().filter(|(_, value)| !value.is_null()));
    }
    object
}

impl Place {
    pub fn json(&self) -> Json {
        json!({"file": self.file, "line": self.line, "column": self.column})
    }

    pub fn on(&self, element: Xml) -> Xml {
        element.with("line", self.line).with("column", self.column).with_some("file", self.file.as_ref())
    }
}

pub fn runtime_json(seconds: f64) -> Json {
    json!({"unit": "sec", "timeout": false, "value": seconds})
}

pub fn runtime_xml(seconds: f64) -> Xml {
    Xml::new("Runtime").with("unit", "sec").with("timeout", false).text(seconds)
}

impl Output {
    pub fn begin(style: Style, flags: &Flags) -> Output {
        let mut output = Output { style, has_written: false };
        let enabled = match flags.task() {
            Task::Cuts => Some("mcs"),
            Task::Realizability => Some("contractck"),
            Task::Interpreter => Some("interpreter"),
            _ => None,
        };
        let (timeout, is_compositional) = (flags.limits.run.unwrap_or_default().as_secs_f64(), flags.is_compositional);
        match style.format {
            Format::Text => {}
            Format::Xml => {
                let root = Xml::results().with("enabled", enabled.unwrap_or_default()).with("timeout", timeout);
                let root =
                    root.with("bmc_max", 0).with("compositional", is_compositional).with("modular", flags.is_modular);
                output.write(&format!("{DECLARATION}{}", root.opening()));
            }
            Format::Json | Format::JsonStream => output.write_json(json!({
                "objectType": "kind2Options", "enabled": Vec::from_iter(enabled), "timeout": timeout, "bmcMax": 0,
                "compositional": is_compositional, "modular": flags.is_modular,
            })),
        }
        output
    }

    /// A client that has stopped reading has no use for the rest of the run.
    fn write(&mut self, text: &str) {
        if !print(text) {
            cancel();
        }
    }

    pub fn write_json(&mut self, object: Json) {
        let lead = match (self.style.format, std::mem::replace(&mut self.has_written, true)) {
            (Format::Json, false) => "[\n",
            (Format::Json, true) => ",\n",
            _ => "",
        };
        self.write(&format!("{lead}{object}\n"));
    }

    pub fn send(&mut self, message: &impl Message) {
        match self.style.format {
            Format::Text => self.write(&message.text()),
            Format::Xml => self.write(&message.xml().to_string()),
            Format::Json | Format::JsonStream => self.write_json(message.json()),
        }
    }

    pub fn send_plain(&mut self, Plain { json, xml, text }: Plain) {
        match self.style.format {
            Format::Text => self.write(&text),
            Format::Xml => self.write(&xml.to_string()),
            Format::Json | Format::JsonStream => self.write_json(json),
        }
    }

    pub fn log(&mut self, level: Level, text: &str) {
        self.log_at(level, text, None);
    }

    pub fn log_at(&mut self, level: Level, text: &str, place: Option<Place>) {
        if level > self.style.level {
            return;
        }
        let word = format!("{level:?}").to_lowercase();
        let json = json!({"objectType": "log", "level": word, "source": "parse", "value": text});
        let xml = Xml::new("Log").with("class", &word).with("source", "parse").text(text);
        self.send_plain(match place {
            None => Plain { json, xml, text: format!("{word}: {}\n", printable(text)) },
            Some(place) => {
                let file = place.file.as_deref().unwrap_or("<stdin>");
                let text = printable(&format!("{word}: {file}:{}:{}: {text}", place.line, place.column)) + "\n";
                Plain { json: merged(json, place.json()), xml: place.on(xml), text }
            }
        });
    }

    pub fn stop_analysis(&mut self) {
        self.send_plain(Plain {
            json: json!({"objectType": "analysisStop"}),
            xml: Xml::new("AnalysisStop"),
            text: "\n".into(),
        });
    }

    pub fn end(mut self) {
        match self.style.format {
            Format::Xml => self.write(END),
            Format::Json => self.write("]\n"),
            Format::Text | Format::JsonStream => {}
        }
    }
}
