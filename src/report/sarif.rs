//! SARIF 2.1.0: a result for each problem, and for each property that is not known to hold.

use serde_json::{Value as Json, json};

use super::terminal::detail;
use super::{Report, printable};

const RULES: [(&str, &str); 5] = [
    ("falsified", "A run breaks the property."),
    ("unreachable", "No run reaches the goal."),
    ("unknown", "The property is neither proven nor broken."),
    ("error", "The source has an error."),
    ("warning", "The source may not mean what it seems to."),
];

fn uri(file: &str) -> String {
    let encode = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"-._~/".contains(&byte) {
            char::from(byte).into()
        } else {
            format!("%{byte:02X}")
        }
    };
    format!("{}{}", if file.starts_with('/') { "file://" } else { "" }, file.bytes().map(encode).collect::<String>())
}

fn result(rule: &str, text: &str, place: Option<(&str, u32)>) -> Json {
    // Square brackets would make a link, and braces a placeholder.
    let text = printable(text)
        .replace('\\', "\\\\")
        .replace('[', "\\[")
        .replace(']', "\\]")
        .replace('{', "{{")
        .replace('}', "}}");
    let location = |(file, line)| json!({"physicalLocation": {"artifactLocation": {"uri": uri(file)}, "region": {"startLine": line}}});
    let level = if matches!(rule, "unknown" | "warning") { "warning" } else { "error" };
    json!({"ruleId": rule, "level": level, "message": {"text": text}, "locations": Vec::from_iter(place.map(location))})
}

pub fn render(report: &Report) -> String {
    let open = report.properties.iter().filter(|property| !property.verdict.is_success()).map(|property| {
        let text = format!("{} of {}: {}", property.name, property.node, detail(property));
        result(&property.verdict.word(), &text, Some((&property.file, property.line)))
    });
    let messages =
        [("error", &report.errors), ("warning", &report.warnings)].into_iter().flat_map(|(rule, messages)| {
            messages
                .iter()
                .map(move |message| result(rule, &message.message, message.file.as_deref().zip(message.line)))
        });
    let rules = RULES.map(|(id, text)| json!({"id": id, "shortDescription": {"text": text}}));
    let run = json!({
        "tool": {"driver": {"name": "lustrum", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
        "results": open.chain(messages).collect::<Vec<_>>(),
    });
    format!(
        "{:#}\n",
        json!({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]})
    )
}
