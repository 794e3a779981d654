//! JUnit XML: a suite for each node, and a case for each property.

use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};
use rustc_hash::FxHashSet;

use super::headings::Headings;
use super::terminal::{Layout, conflict, detail, progress, table};
use super::{Property, Report, printable};
use crate::trace::numbered;

/// GitLab keeps one of the cases that have the same class and name, so later ones get a number.
#[derive(Default)]
struct CaseNames(FxHashSet<(String, String)>);

impl CaseNames {
    fn make(&mut self, class: &str, name: &str) -> String {
        (1..)
            .map(|count| numbered(name.into(), count))
            .find(|own| self.0.insert((class.into(), own.clone())))
            .expect("numbers do not run out")
    }
}

fn case(property: &Property, heading: &str, names: &mut CaseNames) -> TestCase {
    let mut status = match property.verdict {
        verdict if verdict.is_success() => TestCaseStatus::success(),
        verdict if verdict.is_failure() => TestCaseStatus::non_success(NonSuccessKind::Failure),
        // A skipped case would look like a pass.
        _ => TestCaseStatus::non_success(NonSuccessKind::Error),
    };
    let trace = property.trace.as_ref().map(|trace| table(trace, Layout { width: 120, quiet: false, full: false }, 0));
    let trace = anstream::adapter::strip_str(trace.as_deref().unwrap_or_default()).to_string();
    status.set_message(detail(property)).set_type(property.verdict.word());
    // GitLab shows this and not the message, and links a case by its `file`.
    let place = format!("{}:{}: {}", printable(&property.file), property.line, detail(property));
    let lines = [place].into_iter().chain(progress(property)).chain(conflict(property)).chain([trace]);
    status.set_description(Vec::from_iter(lines).join("\n"));
    let mut case = TestCase::new(names.make(heading, &printable(&property.name)), status);
    case.set_classname(heading).set_time(std::time::Duration::ZERO);
    case.extra.insert("file".into(), printable(&property.file).into());
    case
}

pub fn render(report: &Report) -> anyhow::Result<String> {
    let mut junit = quick_junit::Report::new("lustrum");
    junit.set_time(std::time::Duration::from_secs_f64(report.stats.seconds));
    let (headings, mut names) = (Headings::of(report), CaseNames::default());
    for unit in report.properties.chunk_by(Property::is_beside) {
        let heading = printable(&headings.of_node(&unit[0]));
        let mut suite = TestSuite::new(heading.as_str());
        suite.add_test_cases(unit.iter().map(|property| case(property, &heading, &mut names)));
        junit.add_test_suite(suite);
    }
    if !report.errors.is_empty() {
        let mut suite = TestSuite::new("errors in the sources");
        for error in &report.errors {
            let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
            status.set_message(printable(&error.message)).set_type("error");
            let place =
                format!("{}:{}", printable(error.file.as_deref().unwrap_or("lustrum")), error.line.unwrap_or(0));
            status.set_description(format!("{place}: {}", printable(&error.message)));
            let mut case = TestCase::new(names.make("", &place), status);
            case.extra.extend(error.file.as_deref().map(|file| ("file".into(), printable(file).into())));
            suite.add_test_case(case);
        }
        junit.add_test_suite(suite);
    }
    // Jenkins's schema has no such attribute on the root, which is where it first stands.
    Ok(junit.to_string()?.replacen(" skipped=\"0\"", "", 1))
}
