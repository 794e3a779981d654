//! `jkind.jar` on a real JVM.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use crate::project::{Project, children, eventually, is_running, repository, signal};
use crate::tool;

const MODEL: &str = "node main(x, y, z: int) returns (); var easy, hard: bool;
    let easy = x + 1 > x; hard = x > 0 and y > 0 and z > 0 => x * x * x + y * y * y <> z * z * z;
    --%PROPERTY easy; --%PROPERTY hard;\ntel;";

#[test]
fn the_class_in_the_sources_is_what_javac_makes() {
    let (project, folder) = (Project::new(&[]), repository("src/drop_in/launchers"));
    let words = ["--release", "8", "-g:none", "-Xlint:all,-options", "-Werror", "-d", "."];
    let source = folder.join("Launcher.java");
    assert_eq!(tool(&project, "javac", &[&words[..], &[source.to_str().unwrap()]].concat()).code, Some(0));
    assert_eq!(
        fs::read(project.path("lustrum/Launcher.class")).unwrap(),
        fs::read(folder.join("Launcher.class")).unwrap()
    );
}

#[test]
fn the_jar_passes_on_streams_exit_codes_and_each_way_to_cancel() {
    let project = Project::of(MODEL);
    project.run(&["drop-in", "bin"]);
    let jar = |words: &[&str]| tool(&project, "java", &[&["-jar", "bin/jkind.jar"], words].concat());
    assert!(jar(&["-jrealizability", "-version"]).out.contains("lustrum"));
    assert_eq!([jar(&["-jkind", "gone.lus"]).code, jar(&["-jlustre2kind"]).code], [Some(253), Some(255)]);
    for cancel in [None, Some(libc::SIGTERM), Some(libc::SIGKILL)] {
        project.write("model.lus.xml", "");
        let mut command =
            project.prepared(Command::new("java"), &["-jar", "bin/jkind.jar", "-jkind", "-xml", "model.lus"]);
        let mut java = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
        eventually("the first result", || project.read("model.lus.xml").contains("</Property>").then_some(()));
        let lustrum = children(java.id())[0];
        match cancel {
            None => java.stdin.as_mut().unwrap().write_all(&[3]).unwrap(),
            Some(number) => signal(java.id(), number),
        }
        assert_eq!(java.wait().unwrap().success(), cancel.is_none());
        eventually("lustrum ends", || (!is_running(lustrum)).then_some(()));
        assert!(project.read("model.lus.xml").ends_with("</Property>\n</Results>\n"));
    }
}

#[test]
fn a_plug_ins_jar_keeps_its_classes() {
    let source = "public class Theirs { public static void main(String[] words) { System.out.print(\"theirs\"); } }";
    let project = Project::new(&[("Theirs.java", source), ("manifest", "Bundle-Version: 4.5.0\nMain-Class: Theirs\n")]);
    tool(&project, "javac", &["Theirs.java"]);
    tool(&project, "jar", &["cfm", "theirs.jar", "manifest", "Theirs.class"]);
    for jar in ["theirs.jar", "bin/jkind.jar"] {
        assert_eq!(project.run(&["drop-in", "bin", "--classes-from", jar]).code, Some(0));
        assert!(tool(&project, "java", &["-jar", "bin/jkind.jar", "-jkind", "-version"]).out.contains("lustrum"));
        assert_eq!(tool(&project, "java", &["-cp", "bin/jkind.jar", "Theirs"]).out, "theirs");
    }
    tool(&project, "jar", &["xf", "bin/jkind.jar", "META-INF/MANIFEST.MF"]);
    assert!(project.read("META-INF/MANIFEST.MF").contains("Bundle-Version: 4.5.0"));
    assert_eq!(project.run(&["drop-in", "bin", "--classes-from", "Theirs.java"]).code, Some(2));
}
