//! SARIF 2.1.0: a result for each problem, and for each property that is not known to hold.

use std::path::Path;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde_json::{Value as Json, json};

use super::terminal::{conflict, detail};
use super::{Report, printable};

const RULES: [(&str, &str); 5] = [
    ("falsified", "A run breaks the property."),
    ("unreachable", "No run reaches the goal."),
    ("unknown", "The property is neither proven nor broken."),
    ("error", "The source has an error."),
    ("warning", "The source may not mean what it seems to."),
];

fn uri(path: &Path) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b'/');
    let scheme = if path.is_absolute() { "file://" } else { "" };
    format!("{scheme}{}", percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED))
}

fn repository_of(folder: &Path) -> Option<&Path> {
    folder.ancestors().find(|above| above.join(".git").exists())
}

/// Code scanning looks for a file from the root of the repository. Outside one it is as the report has it.
fn artifact(file: &str) -> Json {
    let here = std::env::current_dir().unwrap_or_default();
    let path = here.join(file);
    let mut roots = repository_of(&here).into_iter().chain(repository_of(&path));
    json!({"uri": uri(roots.find_map(|root| path.strip_prefix(root).ok()).unwrap_or(Path::new(file)))})
}

fn message(text: &str) -> Json {
    // Square brackets would make a link, and braces a placeholder.
    let text = printable(text)
        .replace('\\', "\\\\")
        .replace('[', "\\[")
        .replace(']', "\\]")
        .replace('{', "{{")
        .replace('}', "}}");
    json!({"text": text})
}

fn result(rule: &str, text: &str, file: &str, line: u32) -> Json {
    let location = json!({"physicalLocation": {"artifactLocation": artifact(file), "region": {"startLine": line}}});
    let level = if matches!(rule, "unknown" | "warning") { "warning" } else { "error" };
    json!({"ruleId": rule, "level": level, "message": message(text), "locations": [location]})
}

pub fn render(report: &Report) -> String {
    let (mut results, mut notifications) = (Vec::new(), Vec::new());
    for property in report.properties.iter().filter(|property| !property.verdict.is_success()) {
        let text = [vec![format!("{} of {}: {}", property.name, property.node, detail(property))], conflict(property)]
            .concat()
            .join("; ");
        results.push(result(&property.verdict.word(), &text, &property.file, property.line));
    }
    for (level, messages) in [("error", &report.errors), ("warning", &report.warnings)] {
        for own in messages {
            // GitHub refuses the whole file for one result with no place.
            match own.file.as_deref().zip(own.line) {
                Some((file, line)) => results.push(result(level, &own.message, file, line)),
                None => notifications.push(json!({"level": level, "message": message(&own.message)})),
            }
        }
    }
    let has_run = notifications.iter().all(|own| own["level"] != "error");
    let rules = RULES.map(|(id, text)| json!({"id": id, "shortDescription": {"text": text}}));
    let run = json!({
        "tool": {"driver": {"name": "lustrum", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
        "invocations": [{"executionSuccessful": has_run, "toolExecutionNotifications": notifications}],
        "results": results,
    });
    format!(
        "{:#}\n",
        json!({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]})
    )
}
